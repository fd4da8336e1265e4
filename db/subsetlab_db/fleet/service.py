"""The one row in which the service tells its workers how things stand."""

import secrets
from dataclasses import dataclass

from sqlalchemy import Connection, func, select, update

from subsetlab_db.database import now
from subsetlab_db.models import Service

MARK_SECONDS = 1.5

_READ = select(Service.version, Service.mark, Service.marked_at, now(), Service.needed)


@dataclass(frozen=True)
class Bulletin:
    """Every API process keeps `mark` in its broker, and notes the time when it has done so.

    `needed` are the solvers for which jobs wait in queues of their own.
    """

    version: str
    mark: str | None
    marked_at: float
    now: float
    needed: list[str]

    @property
    def is_served(self) -> bool:
        """Whether an API process is alive, and reaches its broker."""
        return abs(self.now - self.marked_at) < 4 * MARK_SECONDS


def bulletin(connection: Connection) -> Bulletin:
    return Bulletin(*connection.execute(_READ).one())


def note_mark(connection: Connection) -> str:
    """The mark, which is drawn on first use."""
    mark = func.coalesce(Service.mark, secrets.token_hex(8))
    noted = update(Service).values(mark=mark, marked_at=now()).returning(Service.mark)
    return str(connection.scalar(noted))
