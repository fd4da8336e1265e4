"""The solver process: pinned, long-lived, and the only place where a solver's code runs.

Started as `python -m subsetlab_worker.solver.main PARENT CORE CHANNEL SHARED DATA`, where the last
three are inherited file descriptors.
"""

import faulthandler
import io
import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from subsetlab_core.startup import lasting_imports
from subsetlab_worker.host import cores, lifetime


def main(parent: int, core: int, channel: int, shared: int, data: int) -> None:
    # Slurm signals every process of a job. Our parent decides what to do about it.
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda *_: None)
    lifetime.die_with(parent)
    lifetime.adopt_orphans()
    cores.pin(core)
    # So that a crash leaves its traceback, and all that was printed before it.
    faulthandler.enable()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)

    # Only now, so that any thread a library starts on import is pinned too.
    with lasting_imports():
        from subsetlab_worker.protocol.messages import REPLIES, REQUESTS
        from subsetlab_worker.protocol.shared_state import SharedState
        from subsetlab_worker.solver.handler import RequestHandler

    with Connection(channel) as connection, os.fdopen(data, "rb", buffering=0) as data_file:
        handler = RequestHandler(SharedState(shared), data_file)
        with suppress(EOFError, ConnectionError):
            while True:
                request = REQUESTS.validate_json(connection.recv_bytes())
                reply = handler.answer(request)
                sys.stdout.flush()
                sys.stderr.flush()
                connection.send_bytes(REPLIES.dump_json(reply))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
