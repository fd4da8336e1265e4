"""Whatever happens to the compile cache, it costs at most a compilation."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from subsetlab_solvers.runtime.cache import KernelCache


def double(x):
    return 2 * x


def anew():
    """The kernel as another process would find it."""
    compiled = numba.njit(double)
    compiled._cache = KernelCache(double)
    return compiled


def is_loaded(value):
    compiled = anew()
    assert repr(compiled(value)) == repr(2 * value)
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return Path(anew().stats.cache_path)


def test_a_folder_that_is_lost_after_import(folder):
    compiled = anew()
    shutil.rmtree(folder)
    folder.touch()
    assert compiled(2) == 4


def test_a_full_disk_is_left_without_scraps(folder):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        is_loaded(2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not any(folder.iterdir())
    assert [is_loaded(2), is_loaded(2)] == [False, True]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[:50], lambda old: old[:300] + bytes(200) + old[500:]],
    ids=["empty", "cut", "hole"],
)
def test_a_damaged_file_is_replaced(folder, damage):
    is_loaded(2)
    for file in folder.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(2), is_loaded(2)] == [False, True]


def test_saves_that_do_not_see_each_other_keep_their_own_code(folder, tmp_path):
    """As on a network file system, where one host's files show up late on another."""
    is_loaded(2)
    first = folder.rename(tmp_path / "first")
    is_loaded(0.25)
    for file in first.glob("*.nbc"):
        shutil.copy(file, folder)
    assert [is_loaded(2), is_loaded(0.25)] == [True, True]


def test_each_cpu_has_its_own_files(tmp_path):
    script = """
from subsetlab_solvers.runtime.cache import suffix
from subsetlab_solvers.runtime.kernel import tie_limit
print(tie_limit(0.0), len(tie_limit.stats.cache_hits), suffix())
"""

    def run(**cpu):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), **cpu}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    own, other = run().split(), run(NUMBA_CPU_NAME="generic").split()
    assert own[:2] == other[:2] == ["1e-12", "0"]
    assert [len(list(tmp_path.rglob(f"*{suffix}"))) for *_, suffix in (own, other)] == [1, 1]
