"""Renewing a lease and storing results, in a thread so that the watchdog never waits."""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection

from subsetlab_core.logs import cause
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE, cannot_write
from subsetlab_db.fleet import jobs
from subsetlab_db.fleet.jobs import Claim, PendingRun, Result

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
# Jobs that were claimed together should be done well within this time. The rest are handed back.
_FIRST_RENEWAL_SECONDS = 0.5
_LONGEST_RENEWAL_SECONDS = 3.4
# A job is handed back between runs after this long, so that other experiments get their turn.
_TURN_SECONDS = 30.0


class Lease:
    """Hands out the claim's runs and stores their results in batches.

    `lost` turns true once the work was cancelled, deleted or given to another worker, or cannot be
    stored.
    """

    def __init__(self, database: Database, claim: Claim, seconds: float) -> None:
        self._database, self._claim, self._seconds = database, claim, seconds
        self._pending = deque(claim.runs)
        self._results: deque[Result] = deque()
        self._deferred: defaultdict[str, list[PendingRun]] = defaultdict(list)
        self._current: PendingRun | None = None
        self._shown_running = claim.runs[0] if claim.runs else None
        self._claimed_at = time.monotonic()
        self._storing, self._choosing = threading.Lock(), threading.Lock()
        self._disk_error: OSError | None = None
        self.ids = f"experiment={claim.experiment_id} job={claim.job_ids[0]}"
        self.lost = False

    @property
    def age(self) -> float:
        return time.monotonic() - self._claimed_at

    @contextmanager
    def kept(self, leaving: Callable[[], bool]) -> Iterator[None]:
        """Renew while the work goes on. Then store the rest and release it, waiting out any outage.

        Raises OSError if the database's disk cannot be written.
        """
        done = threading.Event()
        keeper = threading.Thread(target=self._keep, args=[done], daemon=True)
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join()
            while not self._checkpoint(last=True) and not leaving():
                time.sleep(_RETRY_SECONDS)
        if self._disk_error:
            raise self._disk_error

    def next_run(self) -> PendingRun | None:
        with self._choosing:
            if not self._pending or (self._current and self.age > _TURN_SECONDS):
                return None
            self._current = self._pending.popleft()
        # A run of this job may have killed a worker. Recording each start shows which one.
        if self._claim.interrupted:
            self._checkpoint()
        return self._current

    def record(self, result: Result) -> None:
        with self._choosing:
            self._results.append(result)

    def defer(self, run: PendingRun) -> None:
        """Leave the current run to a worker that has its solver."""
        with self._choosing:
            self._current = None
            if run.solver.name != self._claim.needs:
                self._deferred[run.solver.name].append(run)

    def _keep(self, done: threading.Event) -> None:
        """The first renewal comes early if there are runs that an idle slot could take over."""
        longest = min(self._seconds / 3, _LONGEST_RENEWAL_SECONDS)
        pause = _FIRST_RENEWAL_SECONDS if len(self._claim.runs) > 1 else longest
        while not done.wait(pause):
            pause = min(4 * pause if self._checkpoint() else _RETRY_SECONDS, longest)

    def _checkpoint(self, *, last: bool = False) -> bool:
        """Renew and store in one transaction. False if it should be tried again."""
        with self._storing:
            try:
                if not self.lost:
                    with self._database.write() as connection:
                        stored = self._store(connection, last)
                    for _ in range(stored):
                        self._results.popleft()
            except Exception as error:
                if cannot_write(error):
                    self._disk_error = OSError(f"{self._database}: {cause(error)}")
                elif isinstance(error, UNAVAILABLE):
                    message = "%s keeps its results until the database is back: %s"
                    log.warning(message, self.ids, cause(error))
                    return False
                else:
                    log.exception("%s is given up", self.ids)
                self.lost = True
            return True

    def _store(self, connection: Connection, last: bool) -> int:
        """Returns the number of results stored.

        If the transaction fails, runs and jobs that were given away here stay in the database as
        they were. They return to the queue at the release, or when their lease runs out.
        """
        with self._choosing:
            claim, current, results = self._claim, self._current, list(self._results)
            deferred, self._deferred = self._deferred, defaultdict(list)
            released = claim.job_ids if last else self._keep_only(current)
        renewal = jobs.checkpoint(connection, claim, results, self._seconds)
        if renewal is None:
            self.lost = True
            return 0
        for solver, runs in deferred.items():
            jobs.split(connection, claim, runs, needs=solver)
        if released:
            jobs.release(connection, released)
        if not last:
            if current and current is not self._shown_running:
                jobs.mark_running(connection, current.id)
                self._shown_running = current
            if renewal.split_wanted:
                jobs.split(connection, self._claim, self._take_half(), claim.needs)
        return len(results)

    def _keep_only(self, current: PendingRun | None) -> list[int]:
        """Once a batch has proved slow, give up every job but the current one. Returns the rest."""
        held = self._claim.job_ids
        if len(held) == 1 or current is None or self.age < _FIRST_RENEWAL_SECONDS:
            return []
        self._claim = replace(self._claim, job_ids=[current.job_id])
        self._pending = deque(run for run in self._pending if run.job_id == current.job_id)
        return [job_id for job_id in held if job_id != current.job_id]

    def _take_half(self) -> list[PendingRun]:
        with self._choosing:
            return [self._pending.pop() for _ in range((len(self._pending) + 1) // 2)]
