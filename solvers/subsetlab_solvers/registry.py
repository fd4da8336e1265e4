"""Solvers by name: the built-in ones, and those that installed packages register."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any, get_type_hints

from pydantic import BaseModel, ValidationError

from subsetlab_core.errors import InputError, SolverError, suggestion
from subsetlab_solvers.contract import Answer, Control

if TYPE_CHECKING:  # Looking up a name should not load Numba.
    from subsetlab_solvers.problem.problem import Problem

ENTRY_POINT_GROUP = "subsetlab.solvers"

BUILT_IN = {
    "fs": "subsetlab_solvers.stepwise.fs:fs",
    "sffs": "subsetlab_solvers.stepwise.sffs:sffs",
    "sfs1": "subsetlab_solvers.stepwise.sfs:sfs1",
    "sfs2": "subsetlab_solvers.stepwise.sfs:sfs2",
    "dfo": "subsetlab_solvers.gradient.dfo:dfo",
    "dfon": "subsetlab_solvers.gradient.dfon:dfon",
    "ga": "subsetlab_solvers.genetic.ga:ga",
    "backward": "subsetlab_solvers.stepwise.backward:backward",
    "tabu": "subsetlab_solvers.tabu.search:tabu",
    "exact": "subsetlab_solvers.exact.search:exact",
    "auto": "subsetlab_solvers.exact.auto:auto",
    "omp": "subsetlab_solvers.adapters.omp:omp",
    "abess": "subsetlab_solvers.adapters.abess:abess",
}

SolverFunction = Callable[["Problem", int, Any, Control], Answer]


@dataclass(frozen=True)
class Solver:
    name: str
    description: str
    function: SolverFunction
    params_model: type[BaseModel]

    def parse_params(self, values: Mapping[str, Any]) -> BaseModel:
        """Validate parameters. An error's `field` is the parameter's name."""
        known = self.params_model.model_fields
        for key in values:
            if key not in known:
                hint = suggestion(key, known)
                raise InputError(f"{self.name} has no such parameter; {hint}", key)
        try:
            return self.params_model.model_validate(values)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(first["msg"], ".".join(map(str, first["loc"]))) from None


def describe(name: str, function: SolverFunction) -> Solver:
    """Read a solver's description from its docstring and its model from its annotation."""
    arguments = list(inspect.signature(function).parameters)
    model = get_type_hints(function).get(arguments[2]) if len(arguments) == 4 else None
    if not (isinstance(model, type) and issubclass(model, BaseModel)):
        raise SolverError(
            f"solver {name!r} must take (problem, k, params, control), with params annotated "
            "as subsetlab.Params or a subclass"
        )
    return Solver(name, (inspect.getdoc(function) or "").partition("\n")[0], function, model)


@cache
def _targets() -> dict[str, str]:
    plugins = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: plugins[name] for name in sorted(plugins.keys() - BUILT_IN.keys())}


def solver_names() -> list[str]:
    """Every registered name, including those that fail to load."""
    return list(_targets())


@cache
def get_solver(name: str) -> Solver:
    """Import a solver. InputError if there is none by that name, SolverError if it is broken."""
    if name not in _targets():
        raise InputError(f"no solver {name!r} is installed; {suggestion(name, _targets())}")
    try:
        return describe(name, EntryPoint(name, _targets()[name], ENTRY_POINT_GROUP).load())
    except SolverError:
        raise
    except Exception as error:
        raise SolverError(f"solver {name!r} cannot be loaded: {error}") from error


def forget_plugins() -> None:
    """Look for entry points again, and load each solver again at its next use."""
    get_solver.cache_clear()
    _targets.cache_clear()
