"""The experiment spec: what a researcher asks for, checked and with its defaults filled in."""

import hashlib
import json
import math
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import chain, product
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.fields import NOT_BOOLEAN, Text
from subsetlab_core.limits import MOST_RIDGE, raise_with
from subsetlab_core.sizes import parse_sizes
from subsetlab_experiments.instances.synthetic import SIZES, Correlation, SnrDefinition
from subsetlab_experiments.spec.entries import Entry, entries_of
from subsetlab_tables.options import ReadOptions

Count = Annotated[int, Field(ge=1, le=10**9), NOT_BOOLEAN]
SubsetSize = Annotated[int, Field(ge=0, le=10**9), NOT_BOOLEAN]
Share = Annotated[float, Field(gt=0, lt=1), NOT_BOOLEAN]
Seconds = Annotated[float, Field(gt=0, le=10**8), NOT_BOOLEAN]
Rho = Annotated[float, Field(gt=-1, lt=1), NOT_BOOLEAN]
Snr = Annotated[float, Field(ge=1e-12, le=1e30), NOT_BOOLEAN]
Example = Annotated[int, Field(ge=1, le=5), NOT_BOOLEAN]
Ridge = Annotated[float, Field(ge=0, le=MOST_RIDGE), NOT_BOOLEAN, AfterValidator(abs)]  # Not −0.
Regime = Literal["od", "ud"]


class _Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _one_or_many(item: Any) -> BeforeValidator:
    """Lets a single value stand for a list of one."""
    return BeforeValidator(
        lambda value: value if isinstance(value, list) else [value],
        json_schema_input_type=item | list[item],
    )


_AXIS = Field(min_length=1)
_JOINED = AfterValidator(lambda lists: list(chain.from_iterable(lists)))
_MOST_COMBINATIONS = 100
_DISTINCT = AfterValidator(lambda values: list(dict.fromkeys(values)))


class Shape(_Part):
    n: Annotated[Count, Field(ge=2)]
    p: Count


def _multiplied(value: object, *keys: str) -> list[object]:
    """A mapping that has lists under these keys stands for one mapping for each combination."""
    if not isinstance(value, dict):
        return [value]
    lists = {key: value[key] for key in keys if isinstance(value.get(key), list) and value[key]}
    if math.prod(map(len, lists.values())) > _MOST_COMBINATIONS:
        raise ValueError(f"these lists make over {_MOST_COMBINATIONS:,} combinations")
    return [value | dict(zip(lists, each, strict=True)) for each in product(*lists.values())]


def _size(value: object, _: ValidatorFunctionWrapHandler) -> list[str] | list[Shape]:
    # Choosing the branch here keeps the union's branch names out of error paths.
    if not isinstance(value, str):
        return [Shape.model_validate(shape) for shape in _multiplied(value, "n", "p")]
    if value not in SIZES:
        raise ValueError(f"unknown size {value!r:.60}; {suggestion(value, SIZES)}")
    return [value]


Size = Annotated[str | Shape, WrapValidator(_size)]


class Synthetic(_Part):
    """A grid of generated instances. Lists multiply."""

    size: Annotated[list[Size], _AXIS, _one_or_many(Size), _JOINED, _DISTINCT]
    regime: Annotated[list[Regime], _AXIS, _one_or_many(Regime), _DISTINCT] = ["od"]
    correlation: Annotated[list[Correlation], _AXIS, _one_or_many(Correlation), _DISTINCT] = [
        "constant"
    ]
    rho: Annotated[list[Rho], _AXIS, _one_or_many(Rho), _DISTINCT] = [0.8]
    example: Annotated[list[Example], _AXIS, _one_or_many(Example), _DISTINCT] = [1]
    snr: Annotated[list[Snr], _AXIS, _one_or_many(Snr), _DISTINCT] = [1.0]
    snr_definition: Annotated[
        list[SnrDefinition], _AXIS, _one_or_many(SnrDefinition), _DISTINCT
    ] = ["paper"]
    k0: Annotated[list[Count], _AXIS, _one_or_many(Count), _DISTINCT] | None = None
    replicates: Count = 1


class Split(_Part):
    """The shares of a data set's rows that are held out. Solvers get the rest."""

    validation: Share
    test: Share

    @model_validator(mode="after")
    def _leaves_rows(self) -> Self:
        if self.validation + self.test >= 1:
            raise ValueError("leaves no rows for training; the shares must add up to less than 1")
        return self


class ProblemSpec(_Part):
    """Generated instances or one data set, and the subset sizes to solve for."""

    synthetic: Synthetic | None = None
    dataset: Text | None = None
    target: Text | None = None
    exclude: Annotated[list[Text], _one_or_many(Text)] | None = None
    expand: Literal["quadratic"] | None = None
    read: ReadOptions | None = None
    k: Annotated[
        list[int],
        BeforeValidator(
            lambda k: parse_sizes(k, 0), json_schema_input_type=int | str | list[int | str]
        ),
    ]
    ridge: Annotated[list[Ridge], _AXIS, _one_or_many(Ridge), _DISTINCT] = Field(
        [0.0],
        exclude_if=lambda ridge: ridge == [0],
        description="λ, for each of which it is solved.",
    )
    holdout: bool = Field(
        False,
        exclude_if=lambda holdout: not holdout,
        description="For `synthetic`: n validation rows, and the exact test error.",
    )
    split: Split | None = None
    replicates: Count = Field(
        1, exclude_if=lambda count: count == 1, description="The number of random splits."
    )

    @property
    def has_held_out(self) -> bool:
        return self.holdout or self.split is not None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.synthetic is None) == (self.dataset is None):
            raise ValueError("give either `synthetic` or `dataset`")
        for key in ("target", "exclude", "expand", "read"):
            if self.synthetic and getattr(self, key):
                raise ValueError(f"`{key}` goes with `dataset`, not with `synthetic`")
        if self.synthetic and self.split:
            raise ValueError("`split` goes with `dataset`; `synthetic` takes `holdout: true`")
        if self.dataset and self.holdout:
            raise ValueError(
                "`holdout` goes with `synthetic`, as no new rows of a data set can be drawn; "
                "use `split: {validation: 0.25, test: 0.25}`"
            )
        if self.replicates > 1 and not self.split:
            raise ValueError("`replicates` goes inside `synthetic`, or beside `split`")
        return self


def _each_dataset(
    value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> list[ProblemSpec]:
    problems = []
    for problem in _multiplied(value, "dataset"):
        if info.context:  # A stored spec has no context: it was checked when it was submitted.
            _charge_sizes(problem, info.context)
        problems.append(validate(problem))
    return problems


def _charge_sizes(problem: object, budget: dict[str, int]) -> None:
    """Count the sizes against `max_runs`, as a short range of k expands to a long list."""
    if budget["sizes"] < 0:
        raise ValueError(f"the grid has too many runs; split it, or {raise_with('max_runs')}")
    if isinstance(problem, dict):
        with suppress(InputError):  # Validation reports it, with its place.
            budget["sizes"] -= len(parse_sizes(problem.get("k"), 0))


class SolverSpec(_Part):
    """A solver with its parameters. The label, by default its name, identifies it in results."""

    name: Text
    label: Text = ""
    params: dict[Text, JsonValue] = {}
    sweep: dict[Text, Annotated[list[JsonValue], _AXIS, _one_or_many(JsonValue)]] = Field(
        {}, exclude_if=lambda sweep: not sweep, description="Lists of values, which multiply."
    )
    ridge: Annotated[list[Ridge], _one_or_many(Ridge), _DISTINCT] = Field(
        [], exclude_if=lambda ridge: not ridge, description="λ values for validation to pick from."
    )

    @model_validator(mode="before")
    @classmethod
    def _labelled(cls, value: object) -> object:
        if isinstance(value, str):
            value = {"name": value}
        if isinstance(value, dict) and "name" in value:
            return {"label": value["name"], **value}
        return value


def _distinct_labels(solvers: list[SolverSpec]) -> list[SolverSpec]:
    entries = entries_of([dict(solver) for solver in solvers])
    label, count = Counter(entry.label for entry in entries).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{label!r} is listed {count} times; give each its own `label`")
    return solvers


class Spec(_Part):
    """Every solver is run on every instance and size of every problem."""

    name: Text = "experiment"
    seed: Annotated[int, Field(ge=0, lt=2**63), NOT_BOOLEAN] = 0
    cpu_limit: Seconds = 600.0
    wall_limit: Seconds | None = None
    memory_limit_mb: Count | None = None
    # Keys that are newer than release 1.0 are left out at their defaults, to keep fingerprints.
    repeats: Count = Field(1, exclude_if=lambda repeats: repeats == 1)
    solvers: Annotated[
        list[SolverSpec], _AXIS, _one_or_many(SolverSpec | str), AfterValidator(_distinct_labels)
    ]
    problems: Annotated[
        list[Annotated[ProblemSpec, WrapValidator(_each_dataset)]],
        _AXIS,
        _one_or_many(ProblemSpec),
        _JOINED,
    ]

    @model_validator(mode="after")
    def _can_tune_ridges(self) -> Self:
        if any(solver.ridge for solver in self.solvers):
            if any(problem.ridge != [0] for problem in self.problems):
                raise ValueError("give `ridge` to solvers or to problems, not to both")
            if not all(problem.has_held_out for problem in self.problems):
                raise ValueError(
                    "validation picks a solver's `ridge`, so every problem needs `holdout` or "
                    "`split`; or give `ridge` to the problems"
                )
        return self

    @model_validator(mode="after")
    def _methods_differ(self) -> Self:
        label, count = Counter(solver.label for solver in self.solvers).most_common(1)[0]
        if count > 1 and any(problem.has_held_out for problem in self.problems):
            raise ValueError(
                f"validation would take the {count} entries of {label!r} for one method; "
                "give each its own `label`"
            )
        return self

    @property
    def entries(self) -> list[Entry]:
        return entries_of([dict(solver) for solver in self.solvers])

    def ridges(self, problem: ProblemSpec) -> list[float]:
        """The λ of each instance of this problem."""
        each = (solver.ridge or problem.ridge for solver in self.solvers)
        return list(dict.fromkeys(chain.from_iterable(each)))

    def entries_by_ridge(self) -> dict[float, list[Entry]]:
        """The entries that run on the instances with each λ."""
        listed = {ridge for problem in self.problems for ridge in problem.ridge}
        by_ridge = defaultdict(list)
        for entry in self.entries:
            for ridge in entry.ridges or listed:
                by_ridge[ridge].append(entry)
        return by_ridge

    @property
    def limits(self) -> tuple[float, float, float]:
        """CPU seconds, wall seconds and megabytes.

        By default the wall limit catches a solver that sleeps, not one on a busy machine.
        """
        wall_seconds = self.wall_limit or 4 * self.cpu_limit + 5
        return self.cpu_limit, wall_seconds, self.memory_limit_mb or math.inf

    def document(self) -> dict[str, Any]:
        """The spec as plain data, which parses back to the same spec."""
        return self.model_dump(mode="json", exclude_none=True)

    def fingerprint(self) -> str:
        """The same for specs that differ only in how they were written."""
        document = self.document()
        for solver in document["solvers"]:
            if "sweep" in solver:  # Its order decides the labels.
                solver["sweep"] = list(solver["sweep"].items())
        return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
