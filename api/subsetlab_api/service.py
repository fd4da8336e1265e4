"""The settings, database and broker that routes share."""

import threading
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated

import pandas as pd
from fastapi import Depends, Request

from subsetlab_core.cluster import ClusterAccess
from subsetlab_core.settings import Settings
from subsetlab_db.database import Database
from subsetlab_db.results import frames, known
from subsetlab_db.results.filters import RunFilter, filtered
from subsetlab_dispatch.broker import Broker
from subsetlab_dispatch.reconciler import Reconciler
from subsetlab_experiments.analysis import with_known, with_proofs


@dataclass(frozen=True)
class Service:
    """`stopping` is set when the process is to end, so that open event streams close."""

    settings: Settings
    database: Database
    broker: Broker
    reconciler: Reconciler
    stopping: threading.Event = field(default_factory=threading.Event)
    cluster: ClusterAccess | None = None

    def frame(
        self, experiment_id: int, where: RunFilter | None = None, *, for_tuning: bool = False
    ) -> pd.DataFrame:
        """The runs are cached until one changes, as a page and each of its figures ask for them.

        With `for_tuning`, it may lack runs that validation would not pick, which are most of them.
        """
        where = where or RunFilter()
        thinned = for_tuning and not (where.k or where.stop_reason)
        with self.database.read() as connection:
            thinned = thinned and frames.has_held_out(connection, experiment_id)
            revision = frames.revision(connection, experiment_id)
            outside = known.outside(connection, experiment_id)
        stored = _frame(self.database, experiment_id, thinned, revision)
        return filtered(with_proofs(with_known(stored, outside)), where)


@lru_cache(maxsize=4)
def _frame(
    database: Database, experiment_id: int, thinned: bool, _revision: object
) -> pd.DataFrame:
    with database.read() as connection:
        return frames.frame(connection, experiment_id, thinned)


async def _of_request(request: Request) -> Service:
    return request.app.state.service


ServiceDep = Annotated[Service, Depends(_of_request)]
