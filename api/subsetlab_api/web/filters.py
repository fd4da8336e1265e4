"""The filters that an experiment's pages offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from subsetlab_core.states import RunStatus, StopReason
from subsetlab_db.results.filters import RunFilter

OUTCOMES: dict[str, Sequence[str]] = {"status": list(RunStatus), "stop_reason": list(StopReason)}


@dataclass(frozen=True)
class Filter:
    name: str
    values: list[Any]
    chosen: list[Any]


def offered(values: Mapping[str, Sequence[Any]], where: RunFilter) -> list[Filter]:
    """The filters that tell some runs apart, and any filter that is in use."""
    filters = []
    given = where.given()
    for name in dict.fromkeys([*RunFilter.model_fields, *values]):
        taken, picked = values.get(name, ()), given.get(name, [])
        # A swept parameter's values come as text.
        picked = [{str(value): value for value in taken}.get(each, each) for each in picked]
        known = [value for value in dict.fromkeys([*taken, *picked]) if value is not None]
        if not any(isinstance(value, str) for value in known):
            known.sort()
        # One data set is worth choosing beside synthetic problems, whose data set is null.
        if picked or len(taken if name == "dataset" else known) > 1:
            filters.append(Filter(name, known, picked))
    return filters
