import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from subsetlab_solvers.runtime import warmup

AFTER_WARMING_UP = """
import sys
import numpy as np
from numba.core import event
from subsetlab import solve
from subsetlab_solvers.registry import BUILT_IN
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.warmup import is_compiled
from subsetlab_solvers.runtime.warmup import warm_up

random = np.random.default_rng(1)
SHORT = {"ga": {"max_iterations": 50}, "dfo": {"polish": False, "max_iterations": 50}}
for name in sys.argv[1:] or BUILT_IN:
    warm_up(get_solver(name))
    assert is_compiled(name), name
    for n, p, k in (50, 30, 8), (50, 1, 1), (9, 8, 8), (20, 60, 4), (6000, 9, 3), (12, 4200, 3):
        if name == "backward" and p > n:
            continue
        for order in "CF":
            X = np.asarray(random.standard_normal((n, p)), order=order)
            with event.install_recorder("numba:compiler_lock") as recorder:
                solve(X, random.standard_normal(n), k, name, cpu_limit=0.05, **SHORT.get(name, {}))
            assert not recorder.buffer, (name, n, p, k, order)
"""

ON_IMPORT = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    from subsetlab_solvers.registry import BUILT_IN
    from subsetlab_solvers.runtime.warmup import is_compiled
    assert not any(map(is_compiled, BUILT_IN))
assert not recorder.buffer
"""

SOLVE_AND_LOOK = """
from subsetlab_solvers.solving import solve
from subsetlab_solvers.runtime.warmup import is_compiled
solution = solve([[1, 0, 1], [0, 1, 3], [1, 5, 2], [4, 0, 0]], [1, 1, 6, 4], 2, "fs")
print(solution.support, is_compiled("fs"))
"""


@pytest.mark.parametrize("alone", [[], ["tabu"], ["exact"], ["auto"]], ids=str)
def test_nothing_is_compiled_or_loaded_after_a_warm_up(alone):
    """In one process, an earlier solver could load what a later one forgets."""
    subprocess.run([sys.executable, "-c", AFTER_WARMING_UP, *alone], check=True)


def test_importing_compiles_nothing_and_an_empty_cache_is_noticed(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", ON_IMPORT], check=True, env=environment)


@pytest.fixture
def installation(tmp_path):
    """A copy of the package that takes no cache, and a way to run it with its own home."""
    package = tmp_path / "subsetlab_solvers"
    source = Path(warmup.__file__).parents[1]
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        # A file in the way stops root too, unlike permissions.
        module.with_name("__pycache__").touch()
    home = str(tmp_path / "home")
    environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}

    def run(script):
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return package, run


def test_solving_needs_no_writable_folder(tmp_path, installation):
    _, run = installation
    (tmp_path / "home").touch()
    assert run(SOLVE_AND_LOOK) == "[0 1] False"


def test_the_users_cache_is_used_and_renewed_when_an_imported_file_changes(tmp_path, installation):
    package, run = installation
    script = "from subsetlab_solvers.runtime.kernel import tie_limit; print(tie_limit(0.0))"
    assert run(script) == "1e-12"
    assert any((tmp_path / "home").rglob("*.nbc"))
    with (package / "linalg/tolerances.py").open("a") as file:
        file.write("PERFECT = 0.5\n")
    assert run(script) == "0.5"


def test_compilation_is_announced_once_and_only_on_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    for terminal, notices in (False, 0), (True, 1):
        sys.stderr.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr(warmup._NOTICE, "_is_given", False)
        for _ in range(2):
            with warmup.announcing_compilation():
                numba.njit(lambda: 1)()
        assert sys.stderr.getvalue().count("Compiling") == notices
