"""The members of an archive that an import reads. The others are made from these."""

from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from subsetlab_core.fields import Id, Text
from subsetlab_core.states import RunStatus
from subsetlab_core.wording import storable
from subsetlab_db.records import OutcomeColumns
from subsetlab_experiments.instances.synthetic import Correlation, Recipe, SnrDefinition
from subsetlab_experiments.spec.model import Count, Example, Rho, Ridge, Snr, SubsetSize

FORMAT = 1
MANIFEST, INSTANCES, RUNS = "manifest.json", "instances.jsonl", "runs.jsonl"

_Words = Annotated[str, AfterValidator(storable)]
_Size = Annotated[float, Field(ge=0)]
# Seconds since 1970, up to the year 9000.
_Time = Annotated[float, Field(ge=0, le=2.2e11)]


def data_member(digest: str) -> str:
    return f"data/{digest}.npz"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Environment(_Record):
    cpu_model: _Words
    blas: _Words
    versions: dict[_Words, _Words]


class Manifest(_Record):
    format: int
    subsetlab: str
    spec: dict[str, Any]
    notes: list[_Words]
    created_at: _Time
    runs: Count
    reused: Id
    environments: dict[str, Environment]


class InstanceLine(_Record):
    id: Id
    seed: Id
    digest: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None
    dataset: Text | None
    target: _Words | None
    variant: _Words | None
    size: Text | None
    size_class: Text | None
    regime: Text | None
    n: Count
    p: Count
    correlation: Correlation | None
    rho: Rho | None
    example: Example | None
    snr: Snr | None
    snr_definition: SnrDefinition | None
    k0: Count | None
    replicate: Count | None
    ridge: Ridge
    known: list[tuple[Id, _Size]] | None
    holdout: bool = False

    @property
    def recipe(self) -> Recipe:
        return Recipe(**{field.name: getattr(self, field.name) for field in fields(Recipe)})

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        needed = (
            [self.dataset, self.target] if self.digest else [self.size, *vars(self.recipe).values()]
        )
        if None in needed or (self.k0 or 0) > self.p or bool(self.digest) != bool(self.dataset):
            raise ValueError("it is neither a data set nor a whole recipe")
        return self


class RunLine(_Record, OutcomeColumns):
    id: Id
    instance_id: Id
    k: SubsetSize
    solver: Text
    repeat: Annotated[int, Field(ge=0, le=10**9)]
    seed: Id
    status: RunStatus
    attempts: Id
    reused_from: Id | None
    finished_at: _Time | None
    environment_id: str | None
    code: Text | None
    trace: list[tuple[_Size, _Size]] | None
    traceback: _Words | None
    error: _Words | None = None
    worker: _Words | None = None
    iterations: Id | None = None
    core: Id | None = None
    rss: _Size | None = None
    tss: _Size | None = None
    objective: _Size | None = None
    cpu_seconds: _Size | None = None
    setup_seconds: _Size | None = None
    validation_error: _Size | None = None
    test_error: _Size | None = None
    pve: float | None = None
    f1: _Size | None = None
    nonzeros: Id | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        lists = self.support, self.columns, self.coef
        answer = (*lists, self.intercept, self.rss, self.tss, self.objective)
        if self.status != RunStatus.DONE:
            is_whole = all(part is None for part in answer)
        else:
            is_whole = None not in (*answer, self.cpu_seconds)
            is_whole = is_whole and len({len(each or ()) for each in lists}) == 1
        if not is_whole:
            raise ValueError(f"its answer does not fit a run that is {self.status}")
        return self
