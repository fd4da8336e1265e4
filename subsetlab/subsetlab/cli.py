"""The `subsetlab` command. Each command imports what it needs itself, so that help is instant."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

from typer import Exit, Option, Typer

import subsetlab
from subsetlab.commands import catalogue, datasets, experiments, fit, predict, results, run, service
from subsetlab.commands.console import err, printable
from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_core.startup import collect_seldom

app = Typer(
    help="Best subset selection in linear regression: compare solvers, or fit your own table.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, list[Callable[..., None]]] = {
    "On this machine": [run.run, fit.fit, predict.predict, catalogue.presets],
    "Running a service": [service.serve, service.worker, service.migrate],
    "Experiments, with or without a service": [
        experiments.list_,
        experiments.status,
        results.results,
        results.report,
        results.compare,
        results.export,
        results.import_,
        experiments.cancel,
        experiments.retry,
        experiments.delete,
    ],
    "Using a service": [experiments.submit, catalogue.solvers, catalogue.workers],
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=panel)(command)
app.add_typer(datasets.app, name="datasets", rich_help_panel="Using a service")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"subsetlab {subsetlab.__version__}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_seldom()
    atexit.register(gc.freeze)  # A last collection would only delay the exit.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A batch job's locale may know only ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="subsetlab")
    except InputError as error:
        _fail(str(error), 2)
    except SubsetlabError as error:
        _fail(str(error), 1)
    except OSError as error:
        if error.filename is None:
            raise
        _fail(f"{error.filename}: {error.strerror}", 2)


def _fail(message: str, status: int) -> NoReturn:
    err.print(f"Error: {printable(message)}", style="red")
    sys.exit(status)
