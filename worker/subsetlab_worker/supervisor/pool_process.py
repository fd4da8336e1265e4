"""A worker's handle on its Celery pool: it restarts the pool, and collects its slots' reports."""

import json
import logging
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from subsetlab_core.errors import SubsetlabError
from subsetlab_core.wording import describe_exit
from subsetlab_db.fleet.workers import Health
from subsetlab_worker.host import lifetime
from subsetlab_worker.protocol.messages import RELOAD_SECONDS, PoolConfig, Report
from subsetlab_worker.supervisor.solver_process import ONE_THREAD

log = logging.getLogger(__name__)

_MOST_FAILED_STARTS = 3
# A pool that ends sooner than this, or before any slot has reported, failed to start.
_START_SECONDS = 5.0
# Celery warns root of pickle, which is not used.
_CELERY_NOISE = "ignore:You're running the worker with"


class PoolProcess:
    """It must be used from one long-lived thread, as the pool dies with the one that starts it."""

    _link: socket.socket
    # The trouble of each slot that has reported, and the solvers whose queues the pool listens to.
    _slots: dict[int, str | None]
    _listening: list[str]

    def __init__(self, config: PoolConfig, output: IO[str] | None) -> None:
        self._config, self._output = config, output
        # Why each solver failed to load, and when.
        self._lacks: dict[str, tuple[str, float]] = {}
        self._failed_starts = 0
        self._start()

    def check(self) -> Health:
        """Restart the pool if it has ended. Raises SubsetlabError if this host cannot run jobs."""
        with suppress(BlockingIOError):
            while True:
                self._note(Report.model_validate_json(self._link.recv(2**16)))
        if (status := self._popen.poll()) is not None:
            self._restart(describe_exit(status))
        troubles = list(filter(None, self._slots.values()))
        lacks = {solver: reason for solver, (reason, _) in self._lacks.items()}
        return Health(len(self._slots) - len(troubles), next(iter(troubles), None), lacks)

    def listen_for(self, needed: Iterable[str]) -> None:
        """Take jobs that need these solvers too, but for those that have just failed to load."""
        since = time.monotonic() - RELOAD_SECONDS
        lacking = {solver for solver, (_, failed_at) in self._lacks.items() if failed_at > since}
        if (solvers := sorted(set(needed) - lacking)) != self._listening:
            with suppress(OSError):
                self._link.send(json.dumps(solvers).encode())
                self._listening = solvers

    def terminate(self) -> None:
        """Ask its slots to hand their jobs back."""
        self._popen.terminate()

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._popen.pid, signal.SIGKILL)
        self._popen.wait()
        self._link.close()

    def _note(self, report: Report) -> None:
        if report.fatal:
            raise SubsetlabError(f"this host cannot run jobs: {report.trouble}")
        if report.solver is None:
            if report.trouble and report.trouble != self._slots.get(report.slot):
                log.warning("slot %d takes no jobs, as %s", report.slot, report.trouble)
            self._slots[report.slot] = report.trouble
        elif report.trouble:
            if report.solver not in self._lacks:
                log.warning("runs of %s are left to others: %s", report.solver, report.trouble)
            self._lacks[report.solver] = report.trouble, time.monotonic()
        else:
            self._lacks.pop(report.solver, None)

    def _restart(self, how: str) -> None:
        had_started = self._slots and time.monotonic() - self._started_at > _START_SECONDS
        self._failed_starts = 0 if had_started else self._failed_starts + 1
        if self._failed_starts >= _MOST_FAILED_STARTS:
            raise SubsetlabError(
                f"this host cannot run jobs: the pool {how} at each of {self._failed_starts} "
                "starts; the log above says why"
            )
        log.warning("the pool %s; restarting it", how)
        self.kill()
        self._start()

    def _start(self) -> None:
        self._slots, self._listening = {}, []
        self._started_at = time.monotonic()
        # Datagrams arrive whole, so all the pool's children can share one end.
        self._link, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
        self._link.setblocking(False)
        # Celery would let its own variables override our URL.
        env = {name: value for name, value in os.environ.items() if not name.startswith("CELERY_")}
        with theirs:
            self._popen = subprocess.Popen(
                lifetime.python_command(f"{__package__}.pool", os.getpid(), theirs.fileno()),
                stdin=subprocess.PIPE,
                stdout=self._output or 2,
                stderr=self._output,
                pass_fds=[theirs.fileno()],
                env=env | ONE_THREAD | {"PYTHONWARNINGS": _CELERY_NOISE},
                # Ctrl-C must not reach the pool: we stop it, once its jobs are handed back.
                start_new_session=True,
            )
        assert self._popen.stdin
        with suppress(BrokenPipeError), self._popen.stdin:
            self._popen.stdin.write(self._config.model_dump_json().encode())
