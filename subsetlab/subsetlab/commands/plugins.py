"""`--plugin`: solvers in files, for this process and those that it starts."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from subsetlab.commands.console import err
from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed

if TYPE_CHECKING:
    from subsetlab.client import Client


def register_plugins(arguments: list[str] | None) -> list[str]:
    """The names of those in `arguments`. Nothing is imported yet."""
    from subsetlab_solvers import plugin_files, registry

    names = plugin_files.register(arguments or ())
    for name in plugin_files.plugin_files().keys() & registry.BUILT_IN.keys():
        raise InputError(f"{name} is a built-in solver; rename the function", "--plugin")
    registry.forget_plugins()
    return names


def warn_if_unused(names: list[str], used: Collection[str], hint: str) -> None:
    for name in names:
        if name not in used:
            err.print(f"The plug-in {name} is not used; `{hint}{name}` runs it.", style="yellow")


def check_workers_will_have(client: "Client", used: Collection[str]) -> None:
    """Slurm's workers get our environment, and not the plug-ins of a service that is running."""
    from subsetlab_solvers.registry import solver_names

    only_theirs = {solver["name"] for solver in client.solvers()}.difference(solver_names())
    if missing := sorted(only_theirs.intersection(used)):
        raise InputError(
            f"the service has {listed(missing)}, but Slurm's workers would not; "
            "give this command the same --plugin",
            "--slurm",
        )


def check_service_has(client: "Client", used: Collection[str]) -> None:
    """A service runs only the files that it was started with, which may not be ours."""
    from subsetlab_experiments.spec.solvers import current_code
    from subsetlab_solvers.plugin_files import plugin_files
    from subsetlab_solvers.registry import get_solver

    if ours := [plugin for name, plugin in plugin_files().items() if name in used]:
        theirs = {solver["name"]: solver.get("code") for solver in client.solvers()}
    for plugin in ours:
        get_solver(plugin.name)  # It says why, if the file is broken.
        if theirs.get(plugin.name) != current_code(plugin.name):
            has = "other code for" if plugin.name in theirs else "no solver"
            raise InputError(
                f"the service at {client.url} has {has} {plugin.name}; stop it, or start it and "
                f"its workers with `--plugin {plugin}`",
                "--plugin",
            )
