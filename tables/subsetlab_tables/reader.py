"""Reading a table from a file of any supported format."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path, PurePath

from subsetlab_core.errors import InputError, LimitError
from subsetlab_tables.damage import DamageError
from subsetlab_tables.formats.compression import expand, zip_members
from subsetlab_tables.options import DETECT_EVERYTHING, ReadOptions
from subsetlab_tables.size_limit import DEFAULT_MAX_BYTES
from subsetlab_tables.table import Table

# Each format's module has `read(content, options, max_bytes)`, and is imported only when needed.
_MODULES = {
    "text": "delimited",
    "xlsx": "workbook",
    "Parquet": "parquet",
    "NumPy": "npz",
    "MATLAB": "matlab",
    "R": "rfiles",
}
_SIGNATURES = {
    "NumPy": (b"\x93NUMPY",),
    "R": (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n1", b"A\n3\n2"),
}
_SUFFIXES = {
    ".xlsx": "xlsx",
    ".parquet": "Parquet",
    ".npz": "NumPy",
    ".mat": "MATLAB",
    ".rdata": "R",
    ".rda": "R",
    ".rds": "R",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"MATLAB 7.3 MAT": "a MATLAB 7.3 file; save it again with the flag -v7",
    b"\x89HDF": "an HDF5 file; save the table as CSV or Parquet",
    b"\x80\x04\x95": "a pickle, which could run code; save the table as CSV or Parquet",
    b"\x80\x05\x95": "a pickle, which could run code; save the table as CSV or Parquet",
    b"%PDF-": "a PDF document; save the table as CSV or xlsx",
    b'{"': "JSON; save the table as CSV or Parquet",
    b'[{"': "JSON; save the table as CSV or Parquet",
    b"<!DOCTYPE html": "a web page, not a table; download the file itself",
}


def read_table(
    source: Path | bytes,
    filename: str,
    options: ReadOptions = DETECT_EVERYTHING,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> Table:
    """Read a file as it was saved. Its content decides the format, and failing that its name.

    Raises `LimitError` if it would expand past `max_bytes`, and `InputError` if it cannot be read.
    """
    content = source if isinstance(source, bytes) else _load(source)
    with _failures_explained(filename, "compressed"):
        content, unpacking = expand(content, max_bytes)
        kind = _format_of(content, filename)
    reader = import_module(f"{__package__}.formats.{_MODULES[kind]}")
    with _failures_explained(filename, kind):
        table = reader.read(content, options, max_bytes)
    return replace(table, notes=(*table.notes[:1], *unpacking, *table.notes[1:]), na=options.na)


def _load(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _format_of(content: bytes, filename: str) -> str:
    if not content or content.isspace():
        raise InputError(f"{filename} is empty")
    for signature, what in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError(f"{filename} is {what}")
    for kind, signatures in _SIGNATURES.items():
        if content.startswith(signatures):
            return kind
    if members := zip_members(content):
        if "xl/workbook.xml" in members:
            return "xlsx"
        if any(member.endswith(".npy") for member in members):
            return "NumPy"
        raise InputError(f"{filename} is an archive, but not xlsx or npz; extract the table")
    if content[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "MATLAB"
    binary = b"\0" in content[:4096] and not content.startswith((b"\xff\xfe", b"\xfe\xff"))
    if binary and content.startswith(b"PAR1"):
        return "Parquet"
    return _SUFFIXES.get(PurePath(filename).suffix.lower(), "text") if binary else "text"


@contextmanager
def _failures_explained(filename: str, kind: str) -> Iterator[None]:
    """Name the file in an error about damage or memory. Any other exception is not its fault."""
    try:
        # The formats' libraries also warn about a damaged file.
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError as error:
        raise LimitError(f"{filename} does not fit in memory") from error
    except DamageError as error:
        detail = "".join(filter(str.isprintable, str(error)[:120]))
        reason = f"{filename} is a damaged or unsupported {kind} file ({detail})"
        raise InputError(reason) from error
