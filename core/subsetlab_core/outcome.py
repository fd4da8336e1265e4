"""How a run ended, as it passes from the solver process to the database.

Each number or list here is stored in the column of `runs` that has the same name.
"""

from dataclasses import dataclass

from subsetlab_core.states import RunStatus, StopReason

# Pairs of search seconds and objective, one for each improvement.
Trace = list[tuple[float, float]]
TRACE_POINTS = 100
HELD_OUT_MEASURES = ("validation_error", "test_error", "pve", "f1", "nonzeros")


@dataclass(frozen=True)
class ScoredModel:
    """The fit on a solver's support, in the data's units. `objective` is RSS plus any penalty."""

    support: list[int]
    columns: list[str]
    coef: list[float]
    intercept: float
    rss: float
    tss: float
    r2: float
    objective: float


@dataclass(frozen=True)
class Measures:
    """The model's quality by standards other than RSS. One that does not apply is None."""

    recovery: float | None = None
    validation_error: float | None = None
    test_error: float | None = None
    pve: float | None = None
    f1: float | None = None
    nonzeros: int | None = None


@dataclass(frozen=True)
class Usage:
    """The time and memory that a run took. `setup_seconds` is unknown if it has no answer."""

    cpu_seconds: float
    wall_seconds: float
    peak_memory_mb: float
    setup_seconds: float | None = None


@dataclass(frozen=True)
class Outcome:
    """A run may have both a model and an error, as when its solver left a process running.

    `traceback` also holds the last lines that the solver printed.
    """

    stop_reason: StopReason
    usage: Usage
    model: ScoredModel | None = None
    measures: Measures = Measures()
    lower_bound: float | None = None
    iterations: int | None = None
    error: str | None = None
    trace: Trace | None = None
    traceback: str | None = None

    @property
    def status(self) -> RunStatus:
        return RunStatus.FAILED if self.model is None else RunStatus.DONE
