"""Reading a table from a file of any supported format."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from subsetlab_core.errors import InputError, LimitError
from subsetlab_tables.damage import DamageError
from subsetlab_tables.detection import format_of
from subsetlab_tables.formats.compression import expand
from subsetlab_tables.isolation import read_isolated
from subsetlab_tables.options import DETECT_EVERYTHING, ReadOptions
from subsetlab_tables.size_limit import DEFAULT_MAX_BYTES
from subsetlab_tables.table import Table


@dataclass(frozen=True)
class _Format:
    """`module` has `read(content, options, max_bytes)`, and is imported only when needed.

    It is `isolated` if its library trusts the file. `extra` is a library of the extra `formats`.
    """

    module: str
    isolated: bool = False
    extra: str | None = None


_FORMATS = {
    "text": _Format("delimited"),
    "ARFF": _Format("arff"),
    "libsvm": _Format("libsvm"),
    "xlsx": _Format("workbook"),
    "xls": _Format("workbook", isolated=True),
    "ods": _Format("ods", isolated=True),
    "Parquet": _Format("parquet"),
    "Feather": _Format("feather", isolated=True),
    "NumPy": _Format("npz"),
    "MATLAB": _Format("matlab"),
    "MATLAB 7.3": _Format("matlab_hdf5", isolated=True, extra="h5py"),
    "R": _Format("rfiles"),
    "Stata": _Format("labelled.stata", isolated=True),
    "SPSS": _Format("labelled.readstat", isolated=True, extra="pyreadstat"),
    "SAS": _Format("labelled.readstat", isolated=True, extra="pyreadstat"),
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
        kind = format_of(content, filename, options)
    found = _FORMATS[kind]
    if found.extra and not find_spec(found.extra):
        raise InputError(
            f"{filename} is in the {kind} format, which needs the formats extra: "
            "pip install 'subsetlab[formats]'"
        )
    module = f"{__package__}.formats.{found.module}"
    read = partial(read_isolated, module) if found.isolated else import_module(module).read
    with _failures_explained(filename, kind):
        table = read(content, options, max_bytes)
    return replace(table, notes=(*table.notes[:1], *unpacking, *table.notes[1:]), na=options.na)


def _load(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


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
