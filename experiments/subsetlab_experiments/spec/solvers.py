"""The solvers that a spec can name: listing them, and replacing or checking a spec's own."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic import BaseModel, Field

from subsetlab_core.errors import InputError, SolverError
from subsetlab_core.wording import counted
from subsetlab_experiments.spec.axes import Axes
from subsetlab_experiments.spec.model import Spec, parse_spec
from subsetlab_solvers.registry import BUILT_IN, Solver, Traits, get_solver, solver_names


class SolverInfo(BaseModel, frozen=True):
    name: str
    built_in: bool
    description: str = ""
    params: dict[str, Any] = Field({}, description="The JSON Schema of its parameters.")
    traits: Traits = Traits()
    error: str | None = Field(None, description="Why it cannot be used, if so.")


def installed_solvers() -> list[SolverInfo]:
    return [_info(name) for name in solver_names()]


def with_solvers(spec: Spec, names: Iterable[str]) -> Spec:
    """A name that is one of the spec's labels keeps the parameters given there."""
    document = spec.document()
    listed = {solver["label"]: solver for solver in document["solvers"]}
    return parse_spec(document | {"solvers": [listed.get(name, name) for name in names]})


def check_solvers(spec: Spec) -> list[Solver]:
    """The spec's solvers, if all of them can be loaded and take their parameters."""
    solvers = []
    for index, wanted in enumerate(spec.solvers):
        field = f"solvers[{index}]"
        try:
            solver = get_solver(wanted.name)
        except (InputError, SolverError) as error:
            raise InputError(str(error), field) from None
        try:
            solver.parse_params(wanted.params)
        except InputError as error:
            raise InputError(error.reason, f"{field}.params.{error.field}".rstrip(".")) from None
        solvers.append(solver)
    return solvers


def refusals(spec: Spec, solvers: Sequence[Solver], instances: Sequence[Axes]) -> Iterator[str]:
    """A warning for each solver that refuses some instances. The rest of the grid still runs."""
    for wanted, solver in zip(spec.solvers, solvers, strict=True):
        if reasons := list(filter(None, (solver.refusal(a.n or 0, a.p or 0) for a in instances))):
            yield f"{wanted.label} will fail on {counted(len(reasons), 'instance')}: {reasons[0]}."


def _info(name: str) -> SolverInfo:
    try:
        solver = get_solver(name)
    except SolverError as error:
        return SolverInfo(name=name, built_in=name in BUILT_IN, error=str(error))
    return SolverInfo(
        name=name,
        built_in=name in BUILT_IN,
        description=solver.description,
        params=solver.params_model.model_json_schema(),
        traits=solver.traits,
    )
