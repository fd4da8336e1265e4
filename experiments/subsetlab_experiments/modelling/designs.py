"""A prepared table as a sample, with the account of how it was read."""

from dataclasses import dataclass

from subsetlab_experiments.modelling.records import Sample
from subsetlab_experiments.tables import Design, Table


@dataclass(frozen=True)
class Account:
    """`warnings` tell of rows and columns that were lost on the way, and `notes` of the rest."""

    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def sample_of(design: Design) -> Sample:
    return Sample(design.X, design.y, design.columns, design.weights, design.forced)


def account_of(table: Table, design: Design) -> Account:
    dropped = tuple(note for note in design.notes if note.startswith("Dropped"))
    notes = tuple(note for note in (*table.notes, *design.notes) if note not in dropped)
    return Account(notes, (*dropped, *design.warnings))
