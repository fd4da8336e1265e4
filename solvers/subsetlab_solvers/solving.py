"""`solve`: the public way to run one solver on arrays."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Support
from subsetlab_solvers.execution import SEPARATION, Solution, run_solver
from subsetlab_solvers.problem.inputs import checked_integer
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.warmup import announcing_compilation


class _NoColumns(tuple[int, ...]):
    """An empty default, which can be told from an empty tuple that the caller passed."""


class _NoRidge(float):
    """Likewise for a ridge of 0."""


class _One(int):
    """Likewise for 1."""


class _Gaussian(str):
    """Likewise for least squares."""


_NOT_GIVEN, _NO_RIDGE, _ONE, _GAUSSIAN = _NoColumns(), _NoRidge(), _One(1), _Gaussian("gaussian")


def solve(
    X: ArrayLike,
    y: ArrayLike,
    k: int,
    solver: str = "tabu",
    *,
    cpu_limit: float | None = None,
    seed: int = 0,
    fit_intercept: bool = True,
    include: Support = _NOT_GIVEN,
    ridge: float = _NO_RIDGE,
    groups: ArrayLike | None = None,
    n_best: int = _ONE,
    family: str = _GAUSSIAN,
    **params: Any,
) -> Solution:
    """Choose at most k columns of X to minimise the residual sum of squares of y.

    X is n × p and y has n values: arrays, data frames or lists of finite numbers. `cpu_limit` is
    in CPU seconds of search. The columns at the indices in `include` are in every set, and count
    in k. `ridge` adds λ Σ (‖x_j‖ β_j)² to the objective. `groups` has a label for each column:
    those with one label enter together, and k counts labels. With `n_best`, the next best sets are
    in `alternatives`. A `family` of "binomial" or "poisson" minimises the deviance instead.
    Other keywords are the solver's parameters. Bad input raises `InputError`, a `ValueError`.
    """
    if not isinstance(solver, str):
        raise InputError(f"must be the name of a solver, not {solver!r:.60}", "solver")
    chosen = get_solver(solver)

    def unless_its_own(name: str, value: Any, default: Any) -> Any:
        """A plug-in's own parameter keeps its name."""
        if name not in chosen.params_model.model_fields or value is default:
            return value
        params[name] = value
        return default

    include, ridge = (
        unless_its_own("include", include, _NOT_GIVEN),
        unless_its_own("ridge", ridge, _NO_RIDGE),
    )
    groups, n_best = unless_its_own("groups", groups, None), unless_its_own("n_best", n_best, _ONE)
    family = unless_its_own("family", family, _GAUSSIAN)
    parsed, k = chosen.parse_params(params), checked_integer(k, "k", minimum=1)
    with announcing_compilation():
        plain = Problem(X, y, fit_intercept, include=include, groups=groups, family=family)
        problem = with_ridge(plain, ridge)
        found = run_solver(
            problem, k, chosen, parsed, seed=seed, cpu_limit=cpu_limit, n_best=n_best
        )
    if found.separated:
        warnings.warn(f"{SEPARATION}: try ridge=0.01.", stacklevel=2)
    return found
