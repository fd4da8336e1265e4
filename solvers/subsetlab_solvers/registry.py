"""Solvers by name: the built-in ones, those of installed packages, and those in files."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any, get_type_hints

from pydantic import BaseModel, ValidationError

from subsetlab_core.errors import InputError, SolverError, located, suggestion
from subsetlab_solvers.contract import Answer, Control
from subsetlab_solvers.plugin_files import PluginFile, plugin_files
from subsetlab_solvers.runtime.sources import forget_stale_kernels

if TYPE_CHECKING:  # Looking up a name should not load Numba.
    from subsetlab_solvers.problem.problem import Problem

ENTRY_POINT_GROUP = "subsetlab.solvers"


@dataclass(frozen=True)
class Traits:
    """What a solver declares about itself. The defaults are what is assumed of a plug-in."""

    # Its answer may depend on the seed.
    randomised: bool = True
    # It can prove a set best, or bound the best RSS.
    proves: bool = False
    # It looks at `control.expired()`, and so can stop at a time limit with an answer.
    interruptible: bool = True
    # It may run for years unless it is given a time limit.
    open_ended: bool = False
    # It stands for the best set that can be found, and not for one fixed algorithm.
    best_effort: bool = False
    needs_more_rows_than_columns: bool = False
    # It takes a problem with a ridge, which it sees as least squares on n + p rows.
    ridge: bool = False
    # It takes a problem whose columns enter in groups, which k counts.
    groups: bool = False
    # It takes a problem of the binomial or the Poisson family.
    glm: bool = False


@dataclass(frozen=True)
class BuiltIn:
    """`warm_ups` are parameters that keep a run short, and together reach all its kernels."""

    path: str
    traits: Traits
    warm_ups: Sequence[Mapping[str, Any]] = ({},)


_FIXED, _RANDOM = Traits(randomised=False, ridge=True), Traits(ridge=True)
_BEST = replace(_RANDOM, best_effort=True, groups=True, glm=True)
_PROVING = replace(_BEST, proves=True)
_UNPOLISHED = {"polish": False, "max_iterations": 5}

BUILT_IN = {
    "fs": BuiltIn("stepwise.fs:fs", replace(_FIXED, groups=True, glm=True)),
    "sffs": BuiltIn("stepwise.sffs:sffs", _FIXED),
    "sfs1": BuiltIn("stepwise.sfs:sfs1", _FIXED),
    "sfs2": BuiltIn("stepwise.sfs:sfs2", _FIXED),
    "dfo": BuiltIn("gradient.dfo:dfo", _FIXED, [{}, _UNPOLISHED]),
    "dfon": BuiltIn("gradient.dfon:dfon", _RANDOM, [{"starts": 2}, {"starts": 2} | _UNPOLISHED]),
    "ga": BuiltIn("genetic.ga:ga", _RANDOM, [{"max_iterations": 20}]),
    "backward": BuiltIn(
        "stepwise.backward:backward", replace(_FIXED, needs_more_rows_than_columns=True)
    ),
    "tabu": BuiltIn("tabu.search:tabu", _BEST, [{"effort": 0.01}]),
    "exact": BuiltIn("exact.search:exact", replace(_PROVING, open_ended=True)),
    "auto": BuiltIn("exact.auto:auto", _PROVING),
    "mio": BuiltIn("adapters.mio:mio", replace(_FIXED, proves=True, open_ended=True), []),
    "omp": BuiltIn("adapters.omp:omp", Traits(randomised=False, interruptible=False)),
    "lasso": BuiltIn("adapters.lasso:lasso", Traits(randomised=False, interruptible=False)),
    "abess": BuiltIn("adapters.abess:abess", replace(_FIXED, interruptible=False)),
}

SolverFunction = Callable[["Problem", int, Any, Control], Answer]


@dataclass(frozen=True)
class Solver:
    name: str
    description: str
    function: SolverFunction
    params_model: type[BaseModel]
    traits: Traits
    module: str

    def refusal(self, n: int, p: int) -> str | None:
        """Why it cannot run on n rows and p columns, if it cannot."""
        if self.traits.needs_more_rows_than_columns and p >= n:
            return (
                f"{self.name} needs more rows than columns, but the data has {n} rows and "
                f"{p} columns; use fs or tabu"
            )
        return None

    def check_able(
        self,
        *,
        ridge: object = 0,
        groups: bool = False,
        n_best: int = 1,
        family: str = "gaussian",
        field: str | None = None,
    ) -> None:
        """Refuse what its traits do not allow."""
        for is_asked, name, trait, task in (
            (family != "gaussian", "family", "glm", f"fit a {family} model"),
            (ridge, "ridge", "ridge", "take a ridge"),
            (groups, "groups", "groups", "keep columns in groups"),
            (n_best > 1, "n_best", "best_effort", "give runners-up"),
        ):
            if is_asked and not getattr(self.traits, trait):
                able = ", ".join(n for n, entry in BUILT_IN.items() if getattr(entry.traits, trait))
                hint = "" if self.name in BUILT_IN else f", or declare `Traits({trait}=True)`"
                reason = f"{self.name} cannot {task}; use one of {able}{hint}"
                raise InputError(reason, field or name)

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


def describe(
    name: str, function: SolverFunction, traits: Traits | None = None, module: str | None = None
) -> Solver:
    """Read a solver's description from its docstring, its model from its annotation."""
    arguments = list(inspect.signature(function).parameters)
    model = get_type_hints(function).get(arguments[2]) if len(arguments) == 4 else None
    if not (isinstance(model, type) and issubclass(model, BaseModel)):
        raise SolverError(
            f"solver {name!r} must take (problem, k, params, control), with params annotated "
            "as subsetlab.Params or a subclass"
        )
    description = (inspect.getdoc(function) or "").partition("\n")[0]
    traits = traits or getattr(function, "traits", Traits())
    if not isinstance(traits, Traits):
        raise SolverError(f"the `traits` of solver {name!r} must be a subsetlab.Traits")
    return Solver(name, description, function, model, traits, module or function.__module__)


@cache
def _targets() -> dict[str, EntryPoint | PluginFile]:
    plugins: dict[str, EntryPoint | PluginFile] = {
        point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)
    }
    plugins |= plugin_files()
    ours = {
        name: EntryPoint(name, f"{__package__}.{entry.path}", ENTRY_POINT_GROUP)
        for name, entry in BUILT_IN.items()
    }
    return {**ours, **{name: plugins[name] for name in sorted(plugins.keys() - ours.keys())}}


def solver_names() -> list[str]:
    """Every registered name, including those that fail to load."""
    return list(_targets())


@cache
def get_solver(name: str) -> Solver:
    """Import a solver. InputError if there is none by that name, SolverError if it is broken."""
    if name not in _targets():
        raise InputError(
            f"no solver {name!r} is installed or given by --plugin; {suggestion(name, _targets())}"
        )
    try:
        point = _targets()[name]
        traits = BUILT_IN[name].traits if name in BUILT_IN else None
        if isinstance(point, EntryPoint) and name not in BUILT_IN:
            forget_stale_kernels(point.module.partition(".")[0])
        return describe(name, point.load(), traits, point.module)
    except SolverError:
        raise
    except (Exception, SystemExit) as error:
        raise SolverError(f"solver {name!r} cannot be loaded: {located(error)}") from error


def forget_plugins() -> None:
    """Look for entry points again, and load each solver again at its next use."""
    get_solver.cache_clear()
    _targets.cache_clear()
