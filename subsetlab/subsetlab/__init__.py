"""Best subset selection in regression: solvers, estimators and a service client.

The names in `__all__` are the public surface. They load on first use, so that the commands
start at once and solving never imports the service.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from subsetlab.client import Client
    from subsetlab.client.connection import ServiceError
    from subsetlab.client.experiment import Experiment
    from subsetlab.estimator import BestSubsetClassifier, BestSubsetRegressor, load
    from subsetlab_core.errors import InputError, SubsetlabError
    from subsetlab_solvers.adapters.command import command_solver
    from subsetlab_solvers.contract import Answer, Control, Params
    from subsetlab_solvers.execution import Solution
    from subsetlab_solvers.problem.problem import Problem
    from subsetlab_solvers.registry import Traits
    from subsetlab_solvers.solving import solve

__all__ = [
    "Answer",
    "BestSubsetClassifier",
    "BestSubsetRegressor",
    "Client",
    "Control",
    "Experiment",
    "InputError",
    "Params",
    "Problem",
    "ServiceError",
    "Solution",
    "SubsetlabError",
    "Traits",
    "command_solver",
    "load",
    "solve",
]

_HOMES = {
    "subsetlab.client": ("Client",),
    "subsetlab.client.connection": ("ServiceError",),
    "subsetlab.estimator": ("BestSubsetClassifier", "BestSubsetRegressor", "load"),
    "subsetlab.client.experiment": ("Experiment",),
    "subsetlab_solvers.contract": ("Answer", "Control", "Params"),
    "subsetlab_core.errors": ("InputError", "SubsetlabError"),
    "subsetlab_solvers.execution": ("Solution",),
    "subsetlab_solvers.solving": ("solve",),
    "subsetlab_solvers.problem.problem": ("Problem",),
    "subsetlab_solvers.registry": ("Traits",),
    "subsetlab_solvers.adapters.command": ("command_solver",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("subsetlab")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'subsetlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
