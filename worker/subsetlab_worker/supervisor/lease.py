"""Renewing a job's lease and storing its results, in a thread so that the watchdog never waits."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from subsetlab_core.logs import cause
from subsetlab_db import jobs, queue
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.jobs import Claim, PendingRun, Result

log = logging.getLogger(__name__)

_STORE_SECONDS = 0.25
_RENEW_SECONDS = 1.0
# A job is handed back between runs after this long, so that other experiments get their turn.
_TURN_SECONDS = 30.0


class Lease:
    """Hands out the job's runs and stores their results in batches.

    `lost` turns true once the job was cancelled, deleted, or given to another worker.
    """

    def __init__(self, database: Database, claim: Claim, seconds: float) -> None:
        self._database, self._claim, self._seconds = database, claim, seconds
        self._pending = deque(claim.runs)
        self._results: deque[Result] = deque()
        self._current: PendingRun | None = None
        self._claimed_at = time.monotonic()
        self._storing, self._choosing = threading.Lock(), threading.Lock()
        self.ids = f"experiment={claim.experiment_id} job={claim.job_id}"
        self.lost = False

    @contextmanager
    def kept(self, leaving: Callable[[], bool]) -> Iterator[None]:
        """Renew while the job runs. Then store the rest and release it, waiting out any outage."""
        done = threading.Event()
        keeper = threading.Thread(target=self._keep, args=[done], daemon=True)
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join()
            while not self._checkpoint(self._release) and not leaving():
                time.sleep(_RENEW_SECONDS)

    def next_run(self) -> PendingRun | None:
        with self._choosing:
            turn_is_over = self._current and time.monotonic() - self._claimed_at > _TURN_SECONDS
            if turn_is_over or not self._pending:
                return None
            self._current = self._pending.popleft()
        # A run of this job may have killed a worker. Recording each start shows which one.
        if self._claim.interrupted:
            self._checkpoint()
        return self._current

    def record(self, result: Result) -> None:
        with self._choosing:
            self._results.append(result)

    def _keep(self, done: threading.Event) -> None:
        shared_at = self._claimed_at
        while not done.wait(_STORE_SECONDS):
            if time.monotonic() - shared_at >= _RENEW_SECONDS:
                self._checkpoint(self._share)
                shared_at = time.monotonic()
            elif self._results:
                self._checkpoint()

    def _checkpoint(self, then: Callable[[Connection], None] | None = None) -> bool:
        """Renew and store in one transaction. False if the database could not be reached."""
        with self._storing:
            if self.lost:
                return True
            with self._choosing:
                current, results = self._current, list(self._results)
            try:
                with self._database.write() as connection:
                    self.lost = not jobs.checkpoint(connection, self._claim, results, self._seconds)
                    if not self.lost:
                        if current and current.id not in (result.run_id for result in results):
                            jobs.mark_running(connection, current.id)
                        if then:
                            then(connection)
            except UNAVAILABLE as error:
                log.warning(
                    "%s keeps its results until the database is back: %s", self.ids, cause(error)
                )
                return False
            for _ in results:
                self._results.popleft()
            return True

    def _share(self, connection: Connection) -> None:
        """Give half of the runs that have not started to a worker that is idle."""
        if self._pending and queue.has_idle_slot(connection):
            with self._choosing:
                half = [self._pending.pop() for _ in range((len(self._pending) + 1) // 2)]
            if half:
                jobs.split(connection, self._claim, half)

    def _release(self, connection: Connection) -> None:
        jobs.release(connection, self._claim.job_id)
