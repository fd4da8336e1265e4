"""The solvers that a spec can name: listing them, and replacing or checking a spec's own."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

from subsetlab_core.errors import InputError, SolverError, SubsetlabError
from subsetlab_core.wording import counted, listed
from subsetlab_experiments.spec.axes import Axes
from subsetlab_experiments.spec.entries import Entry
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.parsing import parse_spec
from subsetlab_solvers.registry import BUILT_IN, Solver, Traits, get_solver, solver_names


class SolverInfo(BaseModel, frozen=True):
    name: str
    built_in: bool
    description: str = ""
    params: dict[str, Any] = Field({}, description="The JSON Schema of its parameters.")
    traits: Traits = Traits()
    code: str | None = Field(None, description="A hash of its code, as a run records it.")
    error: str | None = Field(None, description="Why it cannot be used, if so.")


def installed_solvers() -> list[SolverInfo]:
    return [_info(name) for name in solver_names()]


def with_solvers(spec: Spec, names: Iterable[str]) -> Spec:
    """A name that is one of the spec's labels keeps the parameters given there.

    If the first starts with +, they are added to the spec's list.
    """
    document, names = spec.document(), list(names)
    own = {solver["label"]: solver for solver in document["solvers"]}
    if names and names[0].startswith("+") and names[0] not in own:
        names = list(dict.fromkeys([*own, *(name.removeprefix("+") for name in names)]))
    return parse_spec(document | {"solvers": [own.get(name, name) for name in names]})


def check_solvers(spec: Spec, *, built_in_only: bool = False) -> dict[str, Solver]:
    """The spec's solvers by name, if all of them can be loaded and take their parameters."""
    solvers = {}
    for entry in spec.entries:
        if built_in_only and entry.name not in BUILT_IN:
            continue
        field = f"solvers[{entry.place}]"
        try:
            solvers[entry.name] = solver = get_solver(entry.name)
        except (InputError, SolverError) as error:
            raise InputError(str(error), field) from None
        has_ridge = any(entry.ridges) or any(any(problem.ridge) for problem in spec.problems)
        solver.check_able(ridge=has_ridge, field=field)
        try:
            solver.parse_params(entry.params)
        except InputError as error:
            if error.field == "ridge" and "ridge" not in solver.params_model.model_fields:
                raise InputError("`ridge` goes beside `name`, or in a problem", field) from None
            part = "sweep" if str(error.field).partition(".")[0] in entry.swept else "params"
            raise InputError(error.reason, f"{field}.{part}.{error.field}".rstrip(".")) from None
    return solvers


def repeats_of(spec: Spec, solvers: Mapping[str, Solver]) -> dict[str, int]:
    return {name: spec.repeats if each.traits.randomised else 1 for name, each in solvers.items()}


def setting(solvers: Mapping[str, Solver], entry: Entry) -> str | None:
    """The solver's name, with the parameters that differ from its defaults, as text to compare."""
    if entry.name not in solvers:
        return None
    fields = solvers[entry.name].params_model.model_fields
    given = {
        name: _comparable(fields.get(name), value)
        for name, value in entry.params.items()
        if name not in fields or value != fields[name].default
    }
    return json.dumps([entry.name, given], sort_keys=True)


def solver_warnings(
    spec: Spec, solvers: Mapping[str, Solver], instances: Sequence[Axes] = ()
) -> Iterator[str]:
    """Of entries that would give identical runs, and of solvers that refuse some instances."""
    by_setting = defaultdict(list)
    is_tuned = any(problem.has_held_out for problem in spec.problems)
    for entry in spec.entries:
        # A sweep that validation picks from may well contain another method.
        candidate_of = entry.method if is_tuned and entry.swept else None
        by_setting[setting(solvers, entry), entry.ridges, candidate_of].append(entry)
    for twins in by_setting.values():
        if len(twins) > 1:
            is_random = solvers[twins[0].name].traits.randomised
            yield (
                f"{listed([entry.label for entry in twins])} are one solver with the same "
                "parameters and seeds, so their runs will be identical."
                + (" For fresh seeds, list it once and set `repeats`." if is_random else "")
            )
    if spec.repeats > 1 and not any(each.traits.randomised for each in solvers.values()):
        yield "`repeats` has no effect, as none of these solvers is randomised."
    for wanted in spec.solvers:
        solver = solvers[wanted.name]
        if reasons := list(filter(None, (solver.refusal(a.n or 0, a.p or 0) for a in instances))):
            yield f"{wanted.label} will fail on {counted(len(reasons), 'instance')}: {reasons[0]}."


def current_code(name: str) -> str | None:
    """The hash of the solver's code as it is now. None if the solver cannot be loaded."""
    from subsetlab_solvers.runtime.code_hash import code_hash

    try:
        return code_hash(get_solver(name))
    except SubsetlabError:
        return None


def _comparable(field: FieldInfo | None, value: Any) -> Any:
    """2 and 2.0 are the same to a solver that declares a number."""
    is_number = field is not None and field.annotation in (int, float)
    return int(value) if is_number and isinstance(value, float) and value.is_integer() else value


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
        code=current_code(name),
    )
