"""The conformance suite that the built-in solvers pass, for authors of plug-ins.

`check_solver(solver, **params)` runs all of it. `CHECKS` lists its parts, which take the same
arguments, for `pytest.mark.parametrize("check", CHECKS, ids=str)`. Neither needs pytest.
"""

from subsetlab_solvers.conformance import CHECKS, check_solver

__all__ = ["CHECKS", "check_solver"]
