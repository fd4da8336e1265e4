"""Results go to `out`; progress and warnings go to `err`. Neither reads markup in users' text."""

import json
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

_UNLIMITED = 10_000


def printable(text: object) -> str:
    """With control characters spelled out, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def plain_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int) -> None:
    """The first `left` columns align left. Lines are wrapped only on a terminal."""
    table = plain_table()
    for index, heading in enumerate(header):
        table.add_column(heading, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    if not out.is_terminal:
        out.width = _UNLIMITED
    out.print(table)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def tell(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    for note in notes:
        err.print(note, style="dim")
    for warning in warnings:
        err.print(f"Warning: {warning}", style="yellow")
