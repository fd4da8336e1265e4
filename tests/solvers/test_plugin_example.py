import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from subsetlab_core.errors import SolverError
from subsetlab_solvers.registry import describe, get_solver

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"

SCRIPT = """
import numpy as np, pytest, subsetlab, test_sampling
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.registry import solver_names

assert {"sampling", "broken"} <= set(solver_names())
assert get_solver("fs").function.__module__ == "subsetlab_solvers.stepwise.fs"
X = np.random.default_rng(0).standard_normal((20, 5))
solution = subsetlab.solve(X, X[:, 1] + X[:, 3], 2, "sampling", draws=99)
assert (solution.support.tolist(), solution.iterations) == ([1, 3], 99)
with pytest.raises(ValueError, match="draws"):
    subsetlab.solve(X, X[:, 1], 2, "sampling", draws=0)
with pytest.raises(subsetlab.SubsetlabError, match="'broken' cannot be loaded"):
    get_solver("broken")
test_sampling.test_sampling_conforms()
"""


def test_the_example_is_found_through_its_entry_point_and_conforms(tmp_path):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    ((group, points),) = project["entry-points"].items()
    points |= {"broken": "no_such_module:solver", "fs": points["sampling"]}
    metadata = tmp_path / "subsetlab_sampling-0.1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\n")
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{EXAMPLE}"}
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, env=environment)


def test_a_wrong_signature_is_explained():
    with pytest.raises(SolverError, match=r"must take \(problem, k, params, control\)"):
        describe("mine", lambda X, y, k: [])


def test_abess_names_its_extra_when_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "abess", None)
    monkeypatch.delitem(sys.modules, "subsetlab_solvers.adapters.abess", raising=False)
    with pytest.raises(SolverError, match=r"\[abess\]"):
        get_solver.__wrapped__("abess")
