"""A worker's regular contact with the service: its heartbeat, and the checks that go with it."""

import time
from collections.abc import Sequence
from contextlib import suppress

from subsetlab_core.errors import SubsetlabError
from subsetlab_core.logs import cause
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE, cannot_write
from subsetlab_db.fleet import service, workers
from subsetlab_db.fleet.service import Bulletin
from subsetlab_db.fleet.workers import Health, Registration
from subsetlab_dispatch.broker import BROKER_UNAVAILABLE, Broker
from subsetlab_dispatch.reconciler import Reconciler
from subsetlab_worker.supervisor.idleness import Idleness

_BEAT_SECONDS = 3.0
_RECONCILE_SECONDS = 1.0
# A broker that has just restarted lacks the mark too, but not while the service renews it thrice.
_UNMARKED_SECONDS = 3 * service.MARK_SECONDS


class Presence:
    """`needed` are the solvers for which jobs wait in queues of their own."""

    def __init__(
        self,
        database: Database,
        broker: Broker,
        me: Registration,
        max_attempts: int,
        exit_when_idle: float | None,
    ) -> None:
        self._database, self._broker, self._me = database, broker, me
        self._reconciler = Reconciler(database, broker, max_attempts)
        self._idleness = Idleness(exit_when_idle)
        self._health: Health | None = None
        self._beat_due = self._reconcile_due = 0.0
        self._is_served = True
        self._unmarked_since: float | None = None
        self.needed: Sequence[str] = ()

    def keep(self, health: Health) -> bool:
        """Do what is due. False once the worker has been idle for as long as it may."""
        now = time.monotonic()
        if not self._is_served and now >= self._reconcile_due:
            self._reconcile_due = now + _RECONCILE_SECONDS
            self._reconciler.take_turn(unless_within=_RECONCILE_SECONDS / 2)
        if now < self._beat_due and health == self._health:
            return True
        self._beat_due, self._health = now + _BEAT_SECONDS, health
        self._beat(health)
        return not self._idleness.is_over(self._database, self._broker, self._me.name, health)

    def _beat(self, health: Health) -> None:
        try:
            with self._database.write() as connection:
                bulletin = service.bulletin(connection)
                if bulletin.version != schema.VERSION:
                    schema.check_matches(connection)
                workers.heartbeat(connection, self._me, health)
        except UNAVAILABLE as error:
            if cannot_write(error):
                raise SubsetlabError(
                    f"{self._database} cannot be written: {cause(error)}"
                ) from None
        else:
            self._is_served, self.needed = bulletin.is_served, bulletin.needed
            self._check_broker(bulletin)

    def _check_broker(self, bulletin: Bulletin) -> None:
        since, self._unmarked_since = self._unmarked_since, None
        with suppress(*BROKER_UNAVAILABLE):
            if bulletin.mark and bulletin.is_served and not self._broker.has_mark(bulletin.mark):
                self._unmarked_since = since or bulletin.marked_at
        if self._unmarked_since and bulletin.marked_at - self._unmarked_since > _UNMARKED_SECONDS:
            raise SubsetlabError(
                "the service publishes its jobs in another broker, or in another of its numbered "
                "databases; give this worker the same SUBSETLAB_BROKER_URL as the service"
            )
