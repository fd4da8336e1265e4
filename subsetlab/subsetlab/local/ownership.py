"""One owner for a home across hosts, where file locks may hold on a single host only.

Each owner creates the next numbered file in a folder, which only one can do, and touches it every
second. Others time its silence by their own clock, so the hosts' clocks need not agree.
"""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from subsetlab_worker.host.lifetime import die_with, python_command

_BEAT_SECONDS = 1.0
# A file with this time was given up.
_RELEASED = 0


@dataclass(frozen=True)
class _Claim:
    number: int
    touched_at: int
    host: str
    pid: str

    def has_ended(self) -> bool:
        died_here = self.host == socket.gethostname() and not is_running(int(self.pid))
        return self.touched_at == _RELEASED or died_here


class Ownership:
    """`beats` counts the signs of life that another owner has given while we tried to take it."""

    def __init__(self, folder: Path, patience: float) -> None:
        self._folder, self.patience = folder, patience
        self._seen: _Claim | None = None
        self._seen_at = 0.0
        self._number: int | None = None
        self._heart: subprocess.Popen[bytes] | None = None
        self.beats = 0

    @property
    def holder(self) -> str:
        return f"process {self._seen.pid} on {self._seen.host}" if self._seen else "another process"

    def take(self) -> bool:
        """Whether we have it now. Call it until an owner that died elsewhere has timed out."""
        if self._number is not None:
            return self._keep(self._number)
        self._folder.mkdir(exist_ok=True)
        latest = self._latest()
        if latest and not latest.has_ended() and not self._has_timed_out(latest):
            return False
        number = latest.number + 1 if latest else 1
        try:
            with (self._folder / str(number)).open("x") as file:
                file.write(f"{socket.gethostname()} {os.getpid()}\n")
        except FileExistsError:
            return False
        # We may have read an old listing, and made a file that a later owner had cleared away.
        if not self._keep(number):
            return False
        self._number = number
        for old in self._numbers()[:-2]:
            (self._folder / str(old)).unlink(missing_ok=True)
        return True

    def release(self) -> None:
        if self._heart:
            self._heart.kill()
            self._heart.wait()
        if self._number is not None:
            with suppress(OSError):
                os.utime(self._folder / str(self._number), (_RELEASED, _RELEASED))
        self._heart = self._number = None

    def _keep(self, number: int) -> bool:
        if self._numbers()[-1:] != [number]:
            return False
        if not self._heart or self._heart.poll() is not None:
            # Not a thread: Ctrl-Z stops this process, while its PostgreSQL goes on.
            self._heart = subprocess.Popen(
                python_command(__name__, os.getpid(), self._folder / str(number)),
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
        return True

    def _has_timed_out(self, latest: _Claim) -> bool:
        if latest != self._seen:
            same_owner = self._seen and self._seen.number == latest.number
            self.beats = self.beats + 1 if same_owner else 0
            self._seen, self._seen_at = latest, time.monotonic()
        return time.monotonic() - self._seen_at > self.patience

    def _numbers(self) -> list[int]:
        return sorted(int(file.name) for file in self._folder.iterdir() if file.name.isdecimal())

    def _latest(self) -> _Claim | None:
        if not (numbers := self._numbers()):
            return None
        # Opening the file makes NFS ask its server, where `stat` may answer from a cache.
        with (self._folder / str(numbers[-1])).open() as file:
            host, _, pid = file.read().strip().partition(" ")
            return _Claim(numbers[-1], os.fstat(file.fileno()).st_mtime_ns, host, pid)


def is_running(pid: int) -> bool:
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


if __name__ == "__main__":
    die_with(int(sys.argv[1]))
    while True:
        with suppress(OSError):
            os.utime(sys.argv[2])
        time.sleep(_BEAT_SECONDS)
