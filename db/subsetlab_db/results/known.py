"""The best values known for an experiment's problems, apart from its own runs."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, select
from sqlalchemy.orm import aliased

from subsetlab_db.models import Instance, Run
from subsetlab_experiments.analysis.known import KNOWN_TYPES, best_outside
from subsetlab_experiments.instances.best_known import shipped


def outside(
    connection: Connection, experiment_id: int, instance_ids: Collection[int] | None = None
) -> pd.DataFrame:
    """A row for each of its instances and each k with a value, as `with_known` takes them.

    Values come from other experiments, from an imported archive and from the shipped sets.
    """
    own = [Instance.experiment_id == experiment_id]
    own += [] if instance_ids is None else [Instance.id.in_(instance_ids)]
    twin = aliased(Instance)
    others = (
        select(Instance.id, Run.k, func.min(Run.objective))
        .join(twin, (twin.identity == Instance.identity) & (twin.experiment_id != experiment_id))
        .join(Run, Run.instance_id == twin.id)
        .where(*own, Run.objective.is_not(None))
        .group_by(Instance.id, Run.k)
    )
    instances = connection.execute(
        select(Instance.id, Instance.identity, Instance.known).where(*own)
    )
    ids, identities, imported = [], [], []
    for instance_id, identity, known in instances:
        ids.append(instance_id)
        identities.append(identity)
        imported += [(instance_id, k, rss) for k, rss in known or ()]
    stored = pd.DataFrame(
        [*connection.execute(others), *imported], columns=["instance_id", "k", "outside_rss"]
    )
    named = pd.DataFrame({"instance_id": np.array(ids, dtype=int), "identity": identities})
    presets = named.astype({"identity": "str"}).merge(shipped(), on="identity")
    return best_outside(stored, presets).astype(KNOWN_TYPES)
