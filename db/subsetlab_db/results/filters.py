"""Which runs are wanted. One filter applies to a query and to a frame alike."""

from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Select, func

from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.fields import Id, Text
from subsetlab_core.states import RunStatus, StopReason
from subsetlab_db.models import Instance, Run
from subsetlab_experiments.analysis.sweeps import has_value, swept_axes
from subsetlab_experiments.spec.axes import INSTANCE_AXES, NO_VARIANT, OTHER_QUERY_KEYS
from subsetlab_experiments.spec.model import Count, SubsetSize

Query = Select[*tuple[Any, ...]]


class RunFilter(BaseModel):
    """A run must match every field that is given, and any one of that field's values.

    Any other key must be the axis of a swept parameter.
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    dataset: list[Text] = []
    target: list[Text] = []
    variant: list[Text] = Field([], description=f"`{NO_VARIANT}` matches null.")
    size: list[Text] = []
    size_class: list[Text] = []
    regime: list[Text] = []
    n: list[Count] = []
    p: list[Count] = []
    correlation: list[Text] = []
    rho: list[float] = []
    example: list[Count] = []
    snr: list[float] = []
    snr_definition: list[Text] = []
    k0: list[Count] = []
    replicate: list[Count] = []
    ridge: list[float] = []
    k: list[SubsetSize] = []
    repeat: list[Annotated[int, Field(ge=0, le=10**9)]] = []
    instance_id: list[Id] = []
    method: list[Text] = []
    solver: list[Text] = []
    status: list[RunStatus] = []
    stop_reason: list[StopReason] = []

    def given(self) -> dict[str, list[Any]]:
        """The filters in use, without the fields that a subclass adds."""
        own = {name: values for name in RunFilter.model_fields if (values := getattr(self, name))}
        more = (self.model_extra or {}).items()
        return own | {name: each if isinstance(each, list) else [each] for name, each in more}


def filtered(runs: pd.DataFrame, where: RunFilter) -> pd.DataFrame:
    """The rows of a frame that match."""
    return _rows(runs, where.given())


def matching(query: Query, entries: pd.DataFrame, where: RunFilter) -> Query:
    """The query of runs and their instances, narrowed. `entries` is the spec's `entry_table`."""
    by_label = {}
    for name, values in where.given().items():
        if name == "method" or name not in RunFilter.model_fields:
            by_label[name] = values
            continue
        column = getattr(Instance if name in INSTANCE_AXES else Run, name)
        if name == "variant":
            column = func.coalesce(column, NO_VARIANT)
        query = query.where(column.in_(values))
    if by_label:
        query = query.where(Run.solver.in_(_rows(entries, by_label)["solver"].tolist()))
    return query


def _rows(table: pd.DataFrame, given: dict[str, list[Any]]) -> pd.DataFrame:
    swept = swept_axes(table)
    for name, values in given.items():
        if name in RunFilter.model_fields:
            column = table[name].fillna(NO_VARIANT) if name == "variant" else table[name]
            table = table[column.isin(values)]
        elif name in swept or name in swept.values():
            table = table[has_value(table[swept.get(name, name)], values)]
        else:
            known = (key for key in (*RunFilter.model_fields, *swept, *OTHER_QUERY_KEYS))
            hint = suggestion(name, (key for key in known if key != name))
            raise InputError(f"unknown key; {hint}", name)
    return table.reset_index(drop=True)
