"""The limit on what a file or a design may expand to."""

from subsetlab_core.errors import LimitError

DEFAULT_MAX_BYTES = 4 << 30
BYTES_PER_CELL = 8


def check_size(size: int, max_bytes: int, what: str = "the file", field: str | None = None) -> None:
    if size > max_bytes:
        limit = f"{max_bytes / 2**20:,.0f} MiB" if max_bytes >= 2**20 else f"{max_bytes:,} bytes"
        raise LimitError(f"{what} expands to more than the limit of {limit}", field)
