"""Tying processes to their parents, so that a SIGKILL leaves no orphan."""

import ctypes
import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_LINUX = sys.platform == "linux"


def python_command(module: str, *arguments: object) -> list[str]:
    """Run one of our modules. -P keeps a user's own `db.py` or `redis.py` off the path."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def die_with(parent: int) -> None:
    """On Linux this follows the *thread* that started us, which must therefore be long-lived."""
    if _LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        threading.Thread(target=_exit_when_orphaned, args=[parent], daemon=True).start()
    if os.getppid() != parent:
        os._exit(1)


def adopt_orphans() -> None:
    """Become the parent of orphaned descendants, so that they can be counted and ended."""
    if _LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    # Run with the arguments PARENT PROGRAM…, this ties another program in the same way.
    die_with(int(sys.argv[1]))
    os.execv(sys.argv[2], sys.argv[2:])
