"""A hash of a solver's code, which tells two versions of it apart."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder, all_suffixes
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from importlib.util import find_spec
from pathlib import Path

from subsetlab_core.errors import SolverError
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import Solver
from subsetlab_solvers.runtime.kernel import stamp

# Every solver rests on these. Their versions are recorded with a run's environment instead.
_COMMON = {"numpy", "scipy", "numba", "pydantic", *sys.stdlib_module_names}
_OURS = {"subsetlab", "subsetlab_solvers", "subsetlab_core"}
_CODE_SUFFIXES = tuple(set(all_suffixes()) - {".pyc"})


def code_hash(solver: Solver) -> str:
    """Of its own package, its helper modules, the versions of the libraries that it imports, and
    our code that prepares and scores. Other files count only if the solver's `files` lists them."""
    module = solver.module
    package = module.partition(".")[0]
    if package in _OURS:
        source = Path(str(sys.modules[module].__file__)).read_bytes()
        parts = [stamp(module), *(_library(name) for name in sorted(_imports(source)))]
    else:
        parts = sorted(_package_parts(package, set()))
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


def _package_parts(package: str, seen: set[str]) -> Iterator[str]:
    """A hash of each of its files, and likewise for what they import unless that is a library."""
    seen.add(package)
    for name, file in _files(package):
        source = file.read_bytes()
        yield f"{name} {hashlib.sha256(source).hexdigest()}"
        for imported in _imports(source) if file.suffix == ".py" else ():
            if imported in seen:
                continue
            if _is_installed(imported):
                seen.add(imported)
                yield _library(imported)
            else:
                yield from _package_parts(imported, seen)


def _files(package: str) -> Iterator[tuple[str, Path]]:
    """Each file of code, under a name that is the same on every host."""
    for location in _locations(package):
        for file in location.rglob("*") if location.is_dir() else [location]:
            name = file.relative_to(location.parent).as_posix()
            if name.endswith(_CODE_SUFFIXES) and "/." not in name and file.is_file():
                yield name, file


def _locations(package: str) -> list[Path]:
    try:
        spec = find_spec(package)
    except ValueError:  # It is loaded, but has no spec.
        spec = PathFinder.find_spec(package)
    if spec is None:
        return []
    return [
        Path(place) for place in spec.submodule_search_locations or [spec.origin or ""] if place
    ]


def _is_installed(package: str) -> bool:
    return any(place.parent.name.endswith("-packages") for place in _locations(package))


def _library(package: str) -> str:
    with suppress(PackageNotFoundError):
        return f"{package} {version(package)}"
    return f"{package} {sorted(map(version, packages_distributions().get(package, [])))}"


def _imports(source: bytes) -> set[str]:
    """The top-level packages that it imports, also inside functions."""
    names = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.append(node.module or "")
    return {name.partition(".")[0] for name in names} - _COMMON - _OURS
