"""The pool process, which runs Celery for a worker.

Started as `python -m subsetlab_worker.supervisor.pool PARENT LINK`, with its `PoolConfig` on
standard input. Over the socket LINK, reports go to the worker and lists of solvers come from it.
"""

import socket
import sys

from subsetlab_core.startup import lasting_imports
from subsetlab_worker.host import lifetime


def main(parent: int, link: int) -> None:
    lifetime.die_with(parent)
    with lasting_imports():
        from subsetlab_worker.protocol.messages import PoolConfig
        from subsetlab_worker.supervisor.consumer import Pool

    Pool(PoolConfig.model_validate_json(sys.stdin.read()), socket.socket(fileno=link)).run()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
