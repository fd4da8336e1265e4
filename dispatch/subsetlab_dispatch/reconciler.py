"""Keeps the broker in step with the database, which is the source of truth.

Every API process has a reconciler, and they take turns. Workers reconcile when no API does.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from subsetlab_core.logs import cause
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.fleet import queue, service
from subsetlab_dispatch.broker import BROKER_UNAVAILABLE, Broker

log = logging.getLogger(__name__)

_BUSY_PAUSE = 0.08


class Reconciler:
    def __init__(self, database: Database, broker: Broker, max_attempts: int) -> None:
        self._database, self._broker, self._max_attempts = database, broker, max_attempts
        self._wake = threading.Event()
        self._trouble: str | None = None
        self._mark: str | None = None
        self._mark_due = 0.0

    def wake(self) -> None:
        """There is new work: do not wait for the next turn."""
        self._wake.set()

    @contextmanager
    def running(self) -> Iterator[None]:
        stop = threading.Event()
        thread = threading.Thread(target=self._loop, args=[stop], name="reconciler", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            self.wake()
            thread.join(timeout=10)

    def take_turn(self, unless_within: float, *, marking: bool = False) -> bool:
        """Reconcile, unless another process just has. True if jobs were published."""
        try:
            if marking:
                self._keep_mark()
            published = self._reconcile(unless_within)
        except UNAVAILABLE as error:
            self._report(f"the database cannot be reached: {cause(error)}")
            return False
        except BROKER_UNAVAILABLE as error:
            self._report(f"the broker cannot be reached, so jobs wait: {cause(error)}")
            return False
        self._report(None)
        return published

    def _loop(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._wake.clear()
            try:
                busy = self.take_turn(unless_within=0.0, marking=True)
            except Exception:
                log.exception("reconciling failed, and will be tried again")
                busy = False
            self._wake.wait(_BUSY_PAUSE if busy else queue.TURN_SECONDS)

    def _keep_mark(self) -> None:
        if time.monotonic() >= self._mark_due:
            if self._mark:
                self._broker.set_mark(self._mark)
                self._mark_due = time.monotonic() + service.MARK_SECONDS
            with self._database.write() as connection:
                self._mark = service.note_mark(connection)

    def _reconcile(self, unless_within: float) -> bool:
        with self._database.read() as connection:
            if not queue.has_jobs(connection):
                return False
            queues = ["", *service.bulletin(connection).needed]
        lengths = {needs: self._broker.length(needs) for needs in queues}
        with self._database.write() as connection:
            if not queue.take_turn(connection, unless_within):
                return False
            for expiry in queue.expire_leases(connection, self._max_attempts):
                _log_expiry(expiry)
            lost = (queue.requeue_lost(connection, lengths[needs], needs) for needs in queues)
            if count := sum(lost):
                log.info("publishing %d jobs again, as the broker no longer holds them", count)
            messages = queue.fill_windows(connection)
        # Messages that fail to go out after the commit count as lost at a later turn.
        self._broker.publish(messages)
        return bool(messages)

    def _report(self, trouble: str | None) -> None:
        """Log an outage when it starts and ends, not at every turn."""
        if trouble and trouble != self._trouble:
            log.warning(trouble)
        elif self._trouble and not trouble:
            log.info("reconciling again")
        self._trouble = trouble


def _log_expiry(expiry: queue.Expiry) -> None:
    ids = f"experiment={expiry.experiment_id} job={expiry.job_id}"
    log.warning("%s taken back from %s, whose lease ran out", ids, expiry.worker)
    for run_id in expiry.failed_runs:
        log.warning("%s run=%d failed: it used up its attempts", ids, run_id)
