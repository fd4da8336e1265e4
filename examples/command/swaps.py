"""An R script as a solver.

subsetlab run ozone --plugin examples/command/swaps.py:swaps --solvers fs,swaps
"""

from pydantic import Field

from subsetlab import Params, command_solver


class SwapParams(Params):
    steps: int = Field(1000, ge=0, description="Swaps to try")


swaps = command_solver(["Rscript", "--vanilla", "swaps.R"], params=SwapParams)
