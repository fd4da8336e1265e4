"""When a batch worker should give its allocation back."""

import time
from contextlib import suppress

from subsetlab_core.errors import SubsetlabError
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.fleet import queue, workers
from subsetlab_db.fleet.workers import Health
from subsetlab_dispatch.broker import Broker

LONGEST_OUTAGE_SECONDS = 900.0
# If the worker has never been able to work, a wrong address is more likely than an outage.
FIRST_CONTACT_SECONDS = 15.0
_LONGEST_PAUSE = 15.0


class Idleness:
    """Time during an outage does not count, or a short one would end a whole job array."""

    def __init__(self, limit_seconds: float | None) -> None:
        self._limit = limit_seconds
        self._busy_at = self._look_at = time.monotonic()
        self._give_up_at = self._busy_at + FIRST_CONTACT_SECONDS

    def is_over(self, database: Database, broker: Broker, worker: str, health: Health) -> bool:
        if self._limit is None or time.monotonic() < self._look_at:
            return False
        # In a large fleet these queries add up, and a long limit needs few of them.
        self._look_at = time.monotonic() + min(self._limit / 20, _LONGEST_PAUSE)
        has_work, now = _has_work(database, broker, worker, health), time.monotonic()
        if has_work is not None:
            self._give_up_at = now + LONGEST_OUTAGE_SECONDS
        elif now > self._give_up_at:
            raise SubsetlabError("leaving, as the database or the broker has been away too long")
        if has_work is not False:
            self._busy_at = now
        return now - self._busy_at > self._limit


def _has_work(database: Database, broker: Broker, worker: str, health: Health) -> bool | None:
    """None during an outage. Jobs that need a solver which the worker lacks are not its work."""
    lacking = list(health.lacks)
    with suppress(*UNAVAILABLE):
        with database.read() as connection:
            if workers.holds_a_job(connection, worker, lacking):
                return True
            if not queue.has_jobs(connection, queue.UNCLAIMED_STATES, lacking):
                return False
        return ((health.ready > 0 or not health.trouble) and broker.is_reachable()) or None
    return None
