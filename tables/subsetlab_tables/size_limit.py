"""The limit on what a file or a design may expand to."""

from subsetlab_core.errors import LimitError

DEFAULT_MAX_BYTES = 4 << 30
BYTES_PER_CELL = 8
_BYTES_PER_COLUMN = 1024


def too_large(max_bytes: int, what: str = "the file", field: str | None = None) -> LimitError:
    limit = f"{max_bytes / 2**20:,.0f} MiB" if max_bytes >= 2**20 else f"{max_bytes:,} bytes"
    return LimitError(f"{what} expands to more than the limit of {limit}", field)


def check_size(size: int, max_bytes: int, what: str = "the file", field: str | None = None) -> None:
    if size > max_bytes:
        raise too_large(max_bytes, what, field)


def check_shape(rows: int, columns: int, max_bytes: int) -> None:
    size = int(columns) * (int(rows) * BYTES_PER_CELL + _BYTES_PER_COLUMN)
    check_size(size, max_bytes, f"a table of {rows:,} rows and {columns:,} columns")
