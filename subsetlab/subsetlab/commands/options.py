"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from subsetlab_core.errors import InputError


def _service(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description, rich_help_panel="Service")


def _reading(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description, rich_help_panel="Reading the file")


Home = Annotated[Path | None, _service("DIR", "Folder of the token and the embedded database.")]
DatabaseUrl = Annotated[
    str | None, _service("URL", "postgresql://… (default: SQLite in the home).")
]
BrokerUrl = Annotated[str | None, _service("URL", "redis://… (default: an embedded Valkey).")]
Url = Annotated[str | None, _service("URL", "Address of a running service.")]
Token = Annotated[str | None, _service("TEXT", "Its token. SUBSETLAB_TOKEN keeps it out of `ps`.")]
Workers = Annotated[
    int | None, Option(min=0, metavar="N", help="Solver processes (default: one per free core).")
]

SpecSource = Annotated[
    str, Argument(metavar="SPEC", help="A YAML or JSON file, or a preset (see `presets`).")
]
Solvers = Annotated[
    list[str] | None,
    Option(metavar="NAMES", help="Replace the spec's solvers, as in fs,tabu, or add some: +omp."),
]
Plugins = Annotated[
    list[str] | None,
    Option(
        metavar="FILE.py:FUNCTION",
        help="A solver in a file, named as its function. Repeatable.",
        rich_help_panel="Your own solver",
    ),
]
DryRun = Annotated[bool, Option("--dry-run", help="Only count the work.")]
ExperimentId = Annotated[int, Argument(metavar="ID", help="The experiment's id (see `list`).")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Delimiter = Annotated[str | None, _reading("CHAR", "The character between cells.")]
Decimal = Annotated[str | None, _reading("CHAR", "The decimal mark.")]
Thousands = Annotated[str | None, _reading("CHAR", "The thousands separator.")]
Encoding = Annotated[str | None, _reading("NAME", "The text encoding, such as cp1252.")]
HeaderRow = Annotated[
    int | None, _reading("N", "The line that holds the column names; 0 for none.")
]
Sheet = Annotated[str | None, _reading("NAME", "The sheet, variable or R object to read.")]
Na = Annotated[
    list[str] | None, _reading("TEXT", "A further marker of missing values. Repeatable.")
]
Categorical = Annotated[list[str] | None, _reading("COL", "A column to take as text. Repeatable.")]
Literal_ = Annotated[
    list[str] | None, _reading("COLS", "Text columns in which NA and the like are not missing.")
]


def names(values: list[str] | None) -> list[str] | None:
    """A flag may be repeated or hold a list, as in `--solvers fs,sfs2`."""
    if values is None:
        return None
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def check_output(path: Path | None, field: str, *inputs: Path) -> None:
    """Before the work, so that none is lost."""
    if path and not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}", field)
    if path and path.is_dir():
        raise InputError(f"{path} is a folder", field)
    if path and path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is being read; choose another name", field)
