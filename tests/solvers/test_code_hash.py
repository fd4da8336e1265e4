"""What counts as an edit of a plug-in, as a new process sees it."""

import os
import subprocess
import sys

import pytest

PROBE = """
import sys
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.code_hash import code_hash

solver = get_solver("idea")
print(code_hash(solver), getattr(sys.modules[solver.module], "value", str)())
"""
SOLVER = "from subsetlab import Params\ndef idea(problem, k, params: Params, control): pass\n"
COMMAND = "from subsetlab import command_solver\nidea = command_solver({})"
KERNEL = """
from numba import njit
from helper import VALUE

@njit(cache=True)
def value():
    return VALUE
"""


def before_and_after(folder, plugin, edited, **variables):
    (folder / "idea.py").write_text(plugin)
    env = os.environ | {"SUBSETLAB_PLUGINS": f"{folder}/idea.py:idea", "NUMBA_CACHE_DIR": ""}
    for value in 1, 22:
        (folder / edited).write_text(f"VALUE = {value}")
        command = [sys.executable, "-c", PROBE]
        yield subprocess.check_output(command, env=env | variables, text=True).split()


@pytest.mark.parametrize(
    ("plugin", "edited", "counts"),
    [
        (SOLVER + "def later(): importlib.import_module('helper')", "helper.py", True),
        (COMMAND.format(["R", "--file=search.R"]), "search.R", True),
        (COMMAND.format(["python", "-m", "search"]), "search.py", True),
        (COMMAND.format(["sh", "-c", "sh search.sh 2>log"]), "search.sh", True),
        (COMMAND.format(["sh", "-c", "sh search.sh 2>log"]), "log", False),
    ],
    ids=["import_module", "option", "module", "shell", "log"],
)
def test_code_counts_however_it_is_named(tmp_path, plugin, edited, counts):
    before, after = before_and_after(tmp_path, plugin, edited)
    assert (before != after) == counts


@pytest.mark.parametrize("cache", ["", "kernels"])
def test_a_cached_kernel_follows_its_helper(tmp_path, cache):
    folder = cache and str(tmp_path / cache)
    runs = before_and_after(tmp_path, SOLVER + KERNEL, "helper.py", NUMBA_CACHE_DIR=folder)
    assert [value for _, value in runs] == ["1", "22"]
    assert list(tmp_path.glob("**/idea.value*.nbi"))
