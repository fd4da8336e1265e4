"""Subset sizes as people write them: 5, 1..10, or a list of either."""

import re

from subsetlab_core.errors import InputError

LARGEST_SIZE = 100_000

_SIZE_OR_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:\.\.\s*([0-9]{1,9})\s*)?")


def parse_sizes(sizes: object, smallest: int = 1) -> list[int]:
    """The distinct sizes named, in ascending order."""
    parts = sizes if isinstance(sizes, list) else str(sizes).split(",")
    ranges = sorted(_bounds(part, smallest) for part in parts)
    if not ranges:
        raise InputError("give at least one size, such as 5 or 1..10", "k")
    found: list[int] = []
    for first, last in ranges:
        found.extend(range(max(first, found[-1] + 1) if found else first, last + 1))
    return found


def _bounds(part: object, smallest: int) -> tuple[int, int]:
    match = _SIZE_OR_RANGE.fullmatch(str(part).removesuffix(".0"))
    if not match:
        raise InputError(f"{part!r:.40} is not a size; write 5, or a range such as 1..10", "k")
    first, last = int(match[1]), int(match[2] or match[1])
    if first > last:
        raise InputError(f"{first}..{last} is empty; did you mean {last}..{first}?", "k")
    if first < smallest or last > LARGEST_SIZE:
        raise InputError(f"sizes run from {smallest} to {LARGEST_SIZE:,}", "k")
    return first, last
