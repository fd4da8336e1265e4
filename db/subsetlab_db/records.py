"""What queries return. The API sends these as they are, so their fields are public."""

from datetime import datetime
from typing import Any, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from subsetlab_core.outcome import HELD_OUT_MEASURES
from subsetlab_core.states import ExperimentStatus, RunStatus, StopReason
from subsetlab_experiments.spec.entries import Entry, entries_of


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Counts(Record):
    """Runs by status."""

    total: int
    queued: int = 0
    running: int = 0
    done: int = 0
    failed: int = 0
    cancelled: int = 0

    @property
    def unfinished(self) -> int:
        return self.queued + self.running

    @property
    def status(self) -> ExperimentStatus:
        if self.unfinished:
            started = self.queued < self.total
            return ExperimentStatus.RUNNING if started else ExperimentStatus.QUEUED
        return ExperimentStatus.CANCELLED if self.cancelled else ExperimentStatus.DONE


class Progress(Record):
    status: ExperimentStatus
    counts: Counts
    seconds_left: float | None = Field(
        description="From the runs so far; null if they are no guide."
    )
    seconds_left_at_most: float | None = Field(
        None, description="If every run used its whole CPU limit; null while none is running."
    )
    waiting: list[str] = Field([], description="Why the live workers cannot take some runs.")


class Experiment(Progress):
    id: int
    name: str
    spec: dict[str, Any]
    notes: list[str] = Field(description="How its data sets were prepared, and any warnings.")
    created_at: datetime
    reused: int = Field(description="Runs that were taken over from earlier experiments.")

    @property
    def entries(self) -> list[Entry]:
        return entries_of(self.spec["solvers"])


class OutcomeColumns(Record):
    """A run's outcome as it is stored, and who ran it. All of it is null until the run ends."""

    stop_reason: StopReason | None = None
    error: str | None = None
    support: list[int] | None = Field(None, description="Column indices from 0, ascending.")
    columns: list[str] | None = None
    coef: list[float] | None = None
    intercept: float | None = None
    rss: float | None = None
    tss: float | None = Field(None, description="The RSS with no columns.")
    r2: float | None = None
    recovery: float | None = Field(None, description="The share of the true support found.")
    lower_bound: float | None = None
    iterations: int | None = None
    cpu_seconds: float | None = Field(None, description="The search alone.")
    setup_seconds: float | None = Field(None, description="The shared preparation that it used.")
    wall_seconds: float | None = None
    peak_memory_mb: float | None = None
    worker: str | None = None
    core: int | None = None


# All that a run gains when it ends, but for its status and attempts.
RESULT_COLUMNS = (
    *OutcomeColumns.model_fields,
    *("objective", "environment_id", "finished_at", "code", "trace", "traceback"),
    *HELD_OUT_MEASURES,
)


class _RunHead(Record):
    id: int
    instance_id: int
    dataset: str | None
    size: str | None
    size_class: str | None
    regime: str | None
    n: int
    p: int
    correlation: str | None
    rho: float | None
    example: int | None
    snr: float | None
    snr_definition: str | None
    k0: int | None
    replicate: int | None
    k: int
    solver: str = Field(description="Its label in the spec.")
    params: dict[str, JsonValue]
    seed: int
    status: RunStatus
    attempts: int
    gap_percent: float | None = Field(description="Above the experiment's best on this problem.")


class Run(OutcomeColumns, _RunHead):
    """One solver on one instance and k."""

    finished_at: datetime | None = Field(description="When its outcome was stored.")
    # runs.csv has these fields in this order, so new ones go last.
    target: str | None = Field(description="The column that is predicted, for a data set.")
    variant: str | None = Field(description="Its `exclude`, `expand` and `split`, in brief.")
    code: str | None = Field(description="A hash of the code of the solver that ran.")
    method: str = Field(description="Its label without the sweep.")
    repeat: int
    reused_from: int | None = Field(description="The run of which it is a copy.")
    known_gap_percent: float | None = Field(description="Above the best value known anywhere.")
    ridge: float = Field(description="The λ of its objective.")
    objective: float | None = Field(description="What was minimised: RSS plus the ridge penalty.")
    validation_error: float | None = Field(description="The mean squared error in validation.")
    test_error: float | None = Field(
        description="A data set's test MSE; else the expected squared error over that of the truth."
    )
    pve: float | None = Field(description="The proportion of variance explained in new rows.")
    f1: float | None = Field(description="The F-score of its columns against the true ones.")
    nonzeros: int | None = Field(description="Its number of columns, if it has held-out data.")


class RunDetail(Run):
    trace: list[tuple[float, float]] | None = Field(
        description="Search seconds and objective, at each improvement."
    )
    traceback: str | None = Field(description="Of an error, with the solver's last output.")


class Column(Record):
    name: str
    kind: str
    missing: int
    remark: str


class Dataset(Record):
    id: int
    name: str
    filename: str
    sha256: str = Field(description="Of the file as it was sent.")
    digest: str = Field(description="Of the table as it was read.")
    rows: int
    columns: list[Column]
    notes: list[str] = Field(description="How the file was read.")
    created_at: datetime


class CurrentJob(Record):
    id: int
    experiment_id: int
    instance_id: int


class Worker(Record):
    name: str
    host: str
    pid: int
    version: str
    slots: int = Field(description="Solver processes.")
    ready: int = Field(description="Those of them that can take jobs.")
    trouble: str | None = Field(description="Why the others cannot.")
    lacks: dict[str, str] = Field(description="Solvers that it failed to load, with the reasons.")
    cores: list[int] = Field(description="Empty where processes cannot be pinned.")
    cpu_model: str
    solvers: list[str]
    jobs: list[CurrentJob]
    started_at: datetime
    seen_at: datetime


Item = TypeVar("Item")


class Page(Record, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Pass it as `cursor` for more; null at the end.")

    @classmethod
    def of(cls, items: list[Item], limit: int, key: str = "id") -> Self:
        """`items` holds one more than `limit` if there is a further page."""
        more = len(items) > limit
        cursor = str(getattr(items[limit - 1], key)) if more else None
        return cls(items=items[:limit], next_cursor=cursor)
