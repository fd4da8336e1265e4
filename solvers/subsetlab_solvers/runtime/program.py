"""A child process that a solver talks to in lines, and whose CPU time it can read."""

import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from subsetlab_core.errors import SolverError
from subsetlab_core.wording import describe_exit

_POLL_SECONDS = 0.01
# Finding descendants reads the whole process table, so it is done less often.
_SCAN_SECONDS = 0.2
_LONGEST_LINE = 2**20


class Program:
    """It stays in our process group, so whatever ends us ends it too."""

    def __init__(
        self, arguments: Sequence[str], folder: Path, variables: Mapping[str, str], descriptor: int
    ) -> None:
        self.name = Path(arguments[0]).name
        try:
            self._popen = subprocess.Popen(
                arguments,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=folder,
                env={**os.environ, **variables},
                pass_fds=[descriptor],
            )
        except OSError as error:
            raise SolverError(f"{arguments[0]} cannot be started: {error.strerror}") from None
        self._process = psutil.Process(self._popen.pid)
        self._descendants: list[psutil.Process] = []
        self._scanned_at, self._cpu_time = time.monotonic(), 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.find_descendants()
        with self._popen:
            for process in self._process, *self._descendants:
                with suppress(psutil.Error):
                    process.send_signal(signal.SIGKILL)

    def say(self, line: str) -> None:
        assert self._popen.stdin
        with suppress(BrokenPipeError):
            self._popen.stdin.write(f"{line}\n".encode())

    def lines(self) -> Iterator[str | None]:
        """Its output until it exits, with None after each batch and while it is silent."""
        assert self._popen.stdout
        output, rest, is_open = self._popen.stdout, b"", True
        while True:
            has_exited = self._exit_status() is not None
            if is_open and select.select([output], [], [], 0 if has_exited else _POLL_SECONDS)[0]:
                chunk = output.read(2**16)
                is_open = bool(chunk)
                *whole, rest = (rest[-_LONGEST_LINE:] + (chunk or b"\n")).split(b"\n")
                yield from (line.decode(errors="replace") for line in whole if line.strip())
                if has_exited:
                    continue
            elif has_exited:
                return
            elif not is_open:
                time.sleep(_POLL_SECONDS / 20)
            yield None

    @property
    def failed(self) -> bool:
        return bool(self._exit_status())

    def ending(self) -> str:
        return describe_exit(self._exit_status() or 0)

    def cpu_time(self) -> float:
        """With its descendants. It never falls, though one of them may vanish."""
        if time.monotonic() - self._scanned_at > _SCAN_SECONDS:
            self.find_descendants()
        seconds = 0.0
        for process in self._process, *self._descendants:
            with suppress(psutil.Error, OSError):
                seconds += _cpu_time(process)
        self._cpu_time = max(self._cpu_time, seconds)
        return self._cpu_time

    def find_descendants(self) -> None:
        self._scanned_at = time.monotonic()
        with suppress(psutil.Error):
            self._descendants = self._process.children(recursive=True)

    def _exit_status(self) -> int | None:
        """On Linux it stays unreaped, so that its clock can still be read."""
        if sys.platform != "linux":
            return self._popen.poll()
        ended = os.waitid(os.P_PID, self._popen.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return ended and (ended.si_status if ended.si_code == os.CLD_EXITED else -ended.si_status)


def _cpu_time(process: psutil.Process) -> float:
    """With the children that it has reaped. Linux has a finer clock than psutil's 10 ms."""
    times = process.cpu_times()
    is_fine = sys.platform == "linux"
    own = time.clock_gettime(~process.pid << 3 | 2) if is_fine else times.user + times.system
    return own + times.children_user + times.children_system
