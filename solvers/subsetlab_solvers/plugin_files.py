"""Solvers in plain Python files, which whoever starts a process names in SUBSETLAB_PLUGINS."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from subsetlab_core.errors import InputError, SolverError, suggestion
from subsetlab_solvers.runtime.sources import forget_stale_kernels

VARIABLE = "SUBSETLAB_PLUGINS"
_ENTRY = re.compile(r"(.+?\.py):(\w+)(?:[\s,;:]+|$)")


@dataclass(frozen=True)
class PluginFile:
    path: Path
    name: str

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    @property
    def module(self) -> str:
        """A name of its own, so that a file called `random.py` hides no library."""
        return f"subsetlab_plugin_{hashlib.sha256(bytes(self.path)).hexdigest()[:12]}"

    def load(self) -> Any:
        if self.module not in sys.modules:
            self._import()
        names = vars(sys.modules[self.module])
        if not callable(names.get(self.name)):
            hint = suggestion(self.name, [name for name in names if callable(names[name])])
            raise SolverError(f"{self.path.name} has no function {self.name!r}; {hint}")
        return names[self.name]

    def _import(self) -> None:
        if str(self.path.parent) not in sys.path:  # For its helper modules.
            sys.path.append(str(self.path.parent))
        spec = spec_from_file_location(self.module, self.path)
        assert spec
        module = sys.modules[self.module] = module_from_spec(spec)
        try:
            forget_stale_kernels(self.module)
            # Cached bytecode would hide an edit that kept the file's size and second.
            exec(compile(self.path.read_bytes(), self.path, "exec"), vars(module))
        except BaseException:
            del sys.modules[self.module]
            raise


def plugin_files() -> dict[str, PluginFile]:
    return _by_name(_parse(os.environ.get(VARIABLE, ""), VARIABLE))


def register(arguments: Iterable[str]) -> list[str]:
    """Add to SUBSETLAB_PLUGINS, for child processes and Slurm jobs too. Returns the new names."""
    added = [plugin for argument in arguments for plugin in _parse(argument, "--plugin")]
    plugins = list((plugin_files() | _by_name(added)).values())
    for plugin in plugins:
        if not plugin.path.is_file():
            raise InputError(f"there is no file {plugin.path}", "--plugin")
    if plugins:
        os.environ[VARIABLE] = ",".join(map(str, plugins))
    return [plugin.name for plugin in added]


def _parse(text: str, field: str) -> list[PluginFile]:
    if _ENTRY.sub("", text := text.strip()):
        raise InputError(f"expected FILE.py:FUNCTION, not {text!r:.200}", field)
    found = _ENTRY.findall(text)
    return [PluginFile(Path(path).expanduser().resolve(), name) for path, name in found]


def _by_name(plugins: list[PluginFile]) -> dict[str, PluginFile]:
    named: dict[str, PluginFile] = {}
    for plugin in plugins:
        if (first := named.setdefault(plugin.name, plugin)) != plugin:
            raise InputError(f"{first} and {plugin} have the same name; rename one", "--plugin")
    return named
