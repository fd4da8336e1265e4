"""A hash of a solver's code, which tells two versions of it apart."""

import hashlib
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path

from subsetlab_core.errors import SolverError
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import Solver
from subsetlab_solvers.runtime.kernel import stamp
from subsetlab_solvers.runtime.sources import OURS, imports, sources

# Built-in solvers import it, and finding its name would read every installed package's file list.
_PROVIDERS = {"sklearn": ["scikit-learn"]}


def code_hash(solver: Solver) -> str:
    """Of its own package, its helper modules, the versions of the libraries that it imports, and
    our code that prepares and scores. Other files count only if the solver's `files` lists them."""
    module = solver.module
    package = module.partition(".")[0]
    if package in OURS:
        libraries = imports(Path(str(sys.modules[module].__file__)))
        parts = [stamp(module)]
    else:
        found = sources(package)
        libraries = found.libraries
        parts = sorted(f"{name} {_digest(file)}" for name, file in found.files.items())
    parts += map(_library, sorted(libraries))
    parts += [getattr(solver.function, "__qualname__", ""), *map(_digest, listed_files(solver))]
    return hashlib.sha256(repr([stamp(run_solver.__module__), parts]).encode()).hexdigest()[:12]


def listed_files(solver: Solver) -> list[Path]:
    return getattr(solver.function, "files", list)()


def _digest(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError as error:
        raise SolverError(f"{file} cannot be read: {error.strerror}") from None


def _library(package: str) -> str:
    with suppress(PackageNotFoundError):
        return f"{package} {version(package)}"
    providers = _PROVIDERS.get(package) or packages_distributions().get(package, [])
    return f"{package} {sorted(map(version, providers))}"
