"""Compiling kernels ahead of the runs that are timed, and telling people why they wait."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from itertools import product
from pathlib import Path

import numpy as np
from numba.core import event
from numba.extending import is_jitted

from subsetlab_core.errors import SolverError
from subsetlab_solvers.contract import Control
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import score
from subsetlab_solvers.registry import BUILT_IN, Solver, get_solver
from subsetlab_solvers.runtime.cache import suffix
from subsetlab_solvers.runtime.kernel import imported_by, stamp

# Experiments have no groups, runners-up or other losses, so their kernels compile on first use.
# Two solvers import the pair scan without calling it.
_ON_DEMAND = (
    "stepwise.pair_scan",
    "stepwise.neighbours",
    "stepwise.reweighting",
    "tabu.grouped",
    "exact.group_tree",
    "glm.",
    "problem.likelihood",
)


def warm_up(solver: Solver, family: str = "gaussian") -> None:
    """Compile or load every kernel that a run will use. A plug-in's own code is not called."""
    random = np.random.default_rng(0)
    control = Control(seed=0, expired=lambda: False, publish=lambda _: None)
    settings = BUILT_IN[solver.name].warm_ups if solver.name in BUILT_IN else []
    tall = random.standard_normal((24, 12))
    # Column 0 is picked first and then made needless by the next three, so that solvers drop it.
    y = tall[:, 1:4].sum(axis=1) + 0.1 * random.standard_normal(24)
    tall[:, 0] += 2 * y
    cases = [(tall, [1, 2, 5], 0.0), (np.asfortranarray(tall[:8]), [1, 2, 5], 0.0)]
    if family != "gaussian":
        cases, y = [(tall, [2], 0.1)], 1.0 * (y > 0)
    elif solver.traits.proves:  # With this many columns, a proof goes tile by tile.
        wide = random.standard_normal((24, 130))
        cases += [(wide, [2, 3], 0.0), (wide, [4], 3.0)]
    for X, sizes, ridge in cases:
        problem = with_ridge(Problem(X, y[: len(X)], family=family), ridge)
        score(problem, np.arange(2))
        if not solver.refusal(*X.shape):
            for values, k in product(settings, sizes):
                solver.function(problem, k, solver.parse_params(values), control)


def is_compiled(name: str) -> bool:
    """A guess, from the names of files, whether the disk cache holds this solver's kernels."""
    modules = imported_by(score.__module__)
    if name in BUILT_IN:
        with suppress(SolverError):  # One that cannot be loaded has nothing to compile.
            modules |= imported_by(get_solver(name).function.__module__)
    return all(_is_cached(m) for m in modules if not m.partition(".")[2].startswith(_ON_DEMAND))


def announcing_compilation(
    tell: Callable[[str], None] | None = None,
) -> AbstractContextManager[None]:
    """If a kernel has to be compiled meanwhile, say so once: by default, only on a terminal."""
    return event.install_listener("numba:compile", _Notice(tell) if tell else _NOTICE)


def _is_cached(module: str) -> bool:
    kernels = filter(is_jitted, vars(sys.modules[module]).values())
    folders = {value.stats.cache_path for value in kernels if value.__module__ == module}
    pattern = f"*_{stamp(module)}-*{suffix()}"
    return all(folder and any(Path(folder).glob(pattern)) for folder in folders)


class _Notice(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._is_given = tell, False

    def on_start(self, _: event.Event) -> None:
        if not self._is_given:
            self._is_given = True
            self._tell("Compiling the solver, on first use only…")

    def on_end(self, _: event.Event) -> None:
        """No closing message is needed, as the result follows."""


def _on_a_terminal(text: str) -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"subsetlab: {text}", file=sys.stderr)


_NOTICE = _Notice(_on_a_terminal)
