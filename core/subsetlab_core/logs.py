"""One log format for every process. Messages about work start with its ids, as `job=17`."""

import logging
from typing import IO


def configure(stream: IO[str] | None = None) -> None:
    """Log our packages from INFO and all others from WARNING, to `stream` or standard error."""
    logging.basicConfig(
        stream=stream, format="%(asctime)s %(levelname)s [%(process)d] %(message)s", force=True
    )
    for package in ("subsetlab", "subsetlab_api", "subsetlab_dispatch", "subsetlab_worker"):
        logging.getLogger(package).setLevel(logging.INFO)


def cause(error: BaseException) -> str:
    """A failure in one line: the driver's message, without the SQL statement."""
    error = getattr(error, "orig", None) or error
    return str(error).strip().partition("\n")[0] or type(error).__name__
