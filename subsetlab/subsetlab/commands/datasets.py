"""`subsetlab datasets`: the tables that a service holds."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option, Typer

import subsetlab
from subsetlab.commands import options
from subsetlab.commands.console import err, print_json, print_table, printable
from subsetlab_core.errors import InputError, suggestion

app = Typer(help="List, add and remove uploaded tables.")


@app.callback(invoke_without_command=True)
def list_(
    context: Context,
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    if context.invoked_subcommand:
        # Service flags count on either side of the subcommand.
        given = {"url": url, "token": token, "home": home}
        context.default_map = {context.invoked_subcommand: given}
        return
    with subsetlab.Client(url, token, home=home) as client:
        found = client.datasets()
    if json:
        print_json(found)
    elif found:
        rows = [[d["name"], d["filename"], f"{d['rows']:,}", len(d["columns"])] for d in found]
        print_table(["Name", "File", "Rows", "Columns"], rows, left=2)
    else:
        err.print("There are no uploads yet; ozone and leukemia are built in.")


@app.command()
def add(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, xlsx, Parquet, RData, …")],
    name: Annotated[str | None, Option(help="Its name in specs (default: the file's).")] = None,
    replace: Annotated[bool, Option("--replace", help="Take the name from another table.")] = False,
    json: options.Json = False,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    thousands: options.Thousands = None,
    encoding: options.Encoding = None,
    header_row: options.HeaderRow = None,
    sheet: options.Sheet = None,
    na: options.Na = None,
    categorical: options.Categorical = None,
    literal: options.Literal_ = None,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Upload a table, and show how it was read."""
    with subsetlab.Client(url, token, home=home) as client:
        stored = client.upload(
            file,
            name,
            replace=replace,
            delimiter=delimiter,
            decimal=decimal,
            thousands=thousands,
            encoding=encoding,
            header_row=header_row,
            sheet=sheet,
            na=na,
            categorical=categorical,
            literal=options.names(literal),
        )
    if json:
        print_json(stored)
        return
    for note in *stored["notes"], f"Stored as {stored['name']!r}.":
        err.print(printable(note))
    rows = [[c["name"], c["kind"], c["remark"], c["missing"]] for c in stored["columns"]]
    print_table(["Column", "Kind", "Remark", "Missing"], rows, left=3)


@app.command()
def remove(
    name: Annotated[str, Argument(metavar="NAME")],
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Remove a table. Experiments that used it keep their own copy."""
    with subsetlab.Client(url, token, home=home) as client:
        ids = {dataset["name"]: dataset["id"] for dataset in client.datasets()}
        if name not in ids:
            raise InputError(f"there is no upload {name!r}; {suggestion(name, ids)}")
        client.delete_dataset(ids[name])
    err.print(f"Removed {name!r}.")
