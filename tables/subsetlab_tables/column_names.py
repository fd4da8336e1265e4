"""Column names: making them unique, and finding the one that a user meant."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.wording import listed

# Terminal colour codes, control characters, zero-width marks and lone surrogates.
_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\0-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff"
    r"\ud800-\udfff]"
)


def clean_text(label: object) -> str:
    """One line of visible text. Spreadsheets wrap cells, and pasting brings invisible marks."""
    words = (_INVISIBLE.sub("", word) for word in str(label).split())
    return unicodedata.normalize("NFC", " ".join(filter(None, words)))


def unique_names(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """As in R, a blank third name becomes `V3`, and a second `x` becomes `x.1`."""
    taken = set(reserved)
    in_use = taken | set(names)
    copies: dict[str, int] = {}
    unique = []
    for position, given in enumerate(names, 1):
        name = stem = given or f"V{position}"
        while name in (taken if name == given else in_use):
            copies[stem] = copies.get(stem, 0) + 1
            name = f"{stem}.{copies[stem]}"
        taken.add(name)
        in_use.add(name)
        unique.append(name)
    return unique


def find_name(wanted: str, names: Collection[str], field: str, noun: str = "column") -> str:
    """The exact name, or else the only one that matches apart from case, spacing or quotes."""
    if wanted in names:
        return wanted
    for simplify in (clean_text, _letters):
        matches = [name for name in names if simplify(name) == simplify(wanted)]
        if len(matches) == 1:
            return matches[0]
    if matches:
        raise InputError(f"{wanted!r} could mean any of {listed(matches)}; type it exactly", field)
    raise InputError(f"there is no {noun} {wanted!r}; {suggestion(wanted, names)}", field)


def _letters(name: str) -> str:
    return re.sub(r"[\s_']", "", clean_text(name)).casefold()
