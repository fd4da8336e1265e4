"""Commands that list what there is: presets, solvers and workers."""

from typing import Annotated, Any

from typer import Argument

import subsetlab
from subsetlab.commands import options
from subsetlab.commands.console import err, print_json, print_table, printable


def presets(name: Annotated[str | None, Argument(help="The preset to print.")] = None) -> None:
    """List the presets, or print one as a spec file to edit."""
    from subsetlab_experiments.spec.files import PRESETS, preset_text

    if name:
        print(preset_text(name), end="")
    else:
        rows = [[each, preset_text(each).splitlines()[0].lstrip("# ")] for each in PRESETS]
        print_table(["Preset", "What it runs"], rows, left=2)


def solvers(
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """List the service's solvers or, if none is running, those installed here."""
    from subsetlab.local.home import served_url
    from subsetlab_core.settings import load_settings

    settings = load_settings(url=url, home=home)
    if settings.url or served_url(settings):
        with subsetlab.Client(url, token, home=home) as client:
            found = client.solvers()
    else:
        from subsetlab_experiments.spec.solvers import installed_solvers

        found = [solver.model_dump() for solver in installed_solvers()]
    if json:
        print_json(found)
    else:
        rows = [[s["name"], s["error"] or s["description"], _defaults(s["params"])] for s in found]
        print_table(["Solver", "What it does", "Parameters"], rows, left=3)


def workers(
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """List the live workers."""
    with subsetlab.Client(url, token, home=home) as client:
        found = client.workers()
    if json:
        print_json(found)
    elif found:
        rows = [[w["name"], w["cpu_model"], w["cores"], w["slots"], len(w["jobs"])] for w in found]
        print_table(["Worker", "CPU", "Cores", "Processes", "Jobs"], rows, left=3)
        for each in found:
            for trouble in filter(None, [each.get("trouble"), *each.get("lacks", {}).values()]):
                err.print(printable(f"{each['name']}: {trouble}"), style="yellow")
    else:
        err.print("No worker is running. Start one with `subsetlab worker`.")


def _defaults(schema: dict[str, Any]) -> str:
    fields = schema.get("properties", {})
    return ", ".join(f"{name}={field.get('default', '?')}" for name, field in fields.items())
