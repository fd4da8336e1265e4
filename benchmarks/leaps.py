"""R's leaps as a peer. Needs Rscript and leaps (Debian's r-cran-leaps)."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from subsetlab_solvers.contract import Floats

# R's clock counts milliseconds, so calls are repeated for half a second.
_SCRIPT = """
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[2]); k <- as.integer(arguments[3])
data <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), n)
x <- data[, -1]; y <- data[, 1]; colnames(x) <- seq_len(ncol(x))
invisible(loadNamespace("leaps"))
cpu <- function() sum(proc.time()[1:2])
start <- cpu(); calls <- 0
while (calls == 0 || cpu() - start < 0.5) {
    fit <- leaps::regsubsets(x, y, nvmax = k, method = arguments[4],
                             nbest = as.integer(arguments[5]))
    calls <- calls + 1
}
cat((cpu() - start) / calls, "\\n")
chosen <- summary(fit)$which[, -1]
for (row in seq_len(nrow(chosen))) cat(sort(as.integer(colnames(chosen)[chosen[row, ]]) - 1), "\\n")
"""


def regsubsets(
    X: Floats, y: Floats, k: int, method: str, n_best: int = 1
) -> tuple[float, list[list[int]]]:
    """The CPU seconds of one call, with an intercept, and its best supports of sizes 1 to k."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "leaps.R"), Path(folder, "data")
        script.write_text(_SCRIPT)
        np.vstack([y, X.T]).tofile(data)
        command = ["Rscript", str(script), str(data), str(len(y)), str(k), method, str(n_best)]
        try:
            seconds, *lines = subprocess.check_output(command, text=True).splitlines()
        except (FileNotFoundError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"This benchmark needs Rscript with leaps: {error}") from None
    return float(seconds), [list(map(int, line.split())) for line in lines]
