"""Keeping this process's plug-ins the same as those on disk.

The API imports plug-ins to list them and to check their parameters, and Python imports a module
only once.
"""

import importlib
import site
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points, packages_distributions
from importlib.util import cache_from_source
from pathlib import Path

from subsetlab_solvers.plugin_files import plugin_files
from subsetlab_solvers.registry import ENTRY_POINT_GROUP, forget_plugins

# A file's time of change and size, or None if it is gone.
_Stamp = tuple[int, int] | None

_lock = threading.Lock()
# The top-level packages that were first imported for a solver, with the stamps of their files.
_imported: dict[str, dict[Path, _Stamp]] = {}
_path_files: dict[Path, _Stamp] = {}


@contextmanager
def current_plugins() -> Iterator[None]:
    """Within this block, looking up a solver finds the code that is on disk."""
    with _lock:
        _follow_path_files()
        _unload_if_edited()
        importlib.invalidate_caches()
        forget_plugins()
        before = set(sys.modules)
        try:
            yield
        finally:
            _record(set(sys.modules) - before)


def _record(new_modules: set[str]) -> None:
    for name in new_modules:
        package, file = _package(name), getattr(sys.modules.get(name), "__file__", None)
        if isinstance(file, str) and (package in new_modules or package in _imported):
            _imported.setdefault(package, {})[Path(file)] = _stamp(Path(file))


def _unload_if_edited() -> None:
    """Unload all plug-ins and their helper modules, since any of them may use the edited one.

    Installed libraries that did not change stay, as many of them cannot be imported twice.
    """
    edited = {package for package, files in _imported.items() if _changed(files)}
    if not edited:
        return
    plugins = {_package(point.module) for point in entry_points(group=ENTRY_POINT_GROUP)}
    plugins |= {plugin.module for plugin in plugin_files().values()}
    libraries = {*packages_distributions(), *sys.stdlib_module_names} - plugins - edited
    stale = _imported.keys() - libraries
    for package in stale:
        for file in _changed(_imported.pop(package)):
            # Python would reuse the bytecode after an edit that kept the size and the second.
            with suppress(OSError):
                Path(cache_from_source(str(file))).unlink()
    for name in list(sys.modules):
        if _package(name) in stale:
            del sys.modules[name]


def _follow_path_files() -> None:
    """`pip install -e` adds a .pth file, which Python reads only when it starts."""
    for folder in {*site.getsitepackages(), site.getusersitepackages()}.intersection(sys.path):
        stamps = {file: _stamp(file) for file in Path(folder).glob("*.pth")}
        if not stamps.items() <= _path_files.items():
            _path_files.update(stamps)
            site.addsitedir(folder)


def _changed(files: dict[Path, _Stamp]) -> list[Path]:
    return [file for file, stamp in files.items() if _stamp(file) != stamp]


def _stamp(file: Path) -> _Stamp:
    with suppress(OSError):
        status = file.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _package(module: str) -> str:
    return module.partition(".")[0]
