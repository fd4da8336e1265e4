"""The files and libraries that a plug-in's code rests on, found without running it."""

import ast
import glob
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder, all_suffixes
from importlib.util import find_spec
from pathlib import Path

OURS = {"subsetlab", "subsetlab_solvers", "subsetlab_core"}
# Every solver rests on these. Their versions are recorded with a run's environment instead.
_COMMON = {"numpy", "scipy", "numba", "pydantic", *sys.stdlib_module_names}
_CODE_SUFFIXES = tuple(set(all_suffixes()) - {".pyc"})


@dataclass(frozen=True)
class Sources:
    """`files` are under names that are the same on every host."""

    files: dict[str, Path]
    libraries: set[str]


def sources(package: str) -> Sources:
    """Its own files, and likewise those of what they import unless that is a library."""
    found, seen, waiting = Sources({}, set()), {package}, [package]
    while waiting:
        for name, file in _files(waiting.pop()):
            found.files[name] = file
            for imported in imports(file) - seen if file.suffix == ".py" else ():
                seen.add(imported)
                if _is_installed(imported):
                    found.libraries.add(imported)
                else:
                    waiting.append(imported)
    return found


def imports(file: Path) -> set[str]:
    """The top-level packages that it imports, also inside functions."""
    names = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            match node:
                case ast.Import(names=aliases):
                    names += [alias.name for alias in aliases]
                case ast.ImportFrom(module=str(name), level=0):
                    names.append(name)
                case ast.Call(func=function, args=[ast.Constant(str(name)), *_]):
                    if ast.unparse(function).endswith(("import_module", "__import__")):
                        names.append(name)
    return {name.partition(".")[0] for name in names} - _COMMON - OURS - {""}


def forget_stale_kernels(package: str) -> None:
    """Numba's `cache=True` watches only a kernel's own file, and so misses an edited helper."""
    files = sources(package).files.values()
    edited_at = max((file.stat().st_ctime_ns for file in files), default=0)
    for file in files:
        indexes = f"{glob.escape(file.stem)}.*.nbi"
        found = list(file.parent.glob(f"__pycache__/{indexes}"))
        if elsewhere := os.environ.get("NUMBA_CACHE_DIR"):
            found += Path(elsewhere).glob(f"{glob.escape(file.parent.name)}_*/{indexes}")
        for index in found:
            with suppress(OSError):
                if index.stat().st_mtime_ns <= edited_at:
                    index.unlink()


def _files(package: str) -> Iterator[tuple[str, Path]]:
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
