"""A container's health check: it fails unless a worker on this host has lately reported.

A worker that is stuck, or has lost the database, stops reporting.
"""

import socket
import sys
from contextlib import closing

from subsetlab_core.logs import cause
from subsetlab_core.settings import load_settings
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.fleet import workers

_EVERY_WORKER = 10**6


def trouble() -> str | None:
    address, host = load_settings().database_address(), socket.gethostname()
    try:
        with closing(Database(address)) as database, database.read() as connection:
            live = workers.page(connection, _EVERY_WORKER).items
    except UNAVAILABLE as error:
        return f"the database cannot be reached: {cause(error)}"
    if not any(worker.host == host and worker.ready for worker in live):
        return f"no worker on {host} has been ready in the last {workers.SILENT_SECONDS:g} s"
    return None


if __name__ == "__main__":
    sys.exit(trouble())
