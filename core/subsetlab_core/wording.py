"""Lists, counts and quotations as messages give them."""

import signal
from collections.abc import Collection


def listed(items: Collection[object], most: int = 12) -> str:
    shown = ", ".join(str(item) for item in list(items)[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(cell: object) -> str:
    """A cell's content, short enough for a message."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def describe_exit(returncode: int) -> str:
    if returncode >= 0:
        return f"exited with status {returncode}"
    return f"was ended by signal {-returncode} ({signal.strsignal(-returncode)})"


def storable(text: str) -> str:
    """Without NUL and lone surrogates, which a database refuses."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()
