"""The project's exceptions, and the wording that they share."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class SubsetlabError(Exception):
    """The root of every error that subsetlab raises on purpose."""


class InputError(SubsetlabError, ValueError):
    """The caller's input cannot be used. `field` names the part at fault, where there is one."""

    def __init__(self, reason: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {reason}" if field else reason)
        self.reason = reason
        self.field = field


class LimitError(InputError):
    """The input is larger than a configured limit allows."""


class SolverError(SubsetlabError):
    """A solver cannot be loaded, or broke its contract."""


def located(error: BaseException) -> str:
    """The message and, for an unplanned error, its kind and where it arose."""
    message = str(error)[:2000]
    if isinstance(error, SubsetlabError):
        return message
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f" ({Path(frame.filename).name}, line {frame.lineno}, in {frame.name})"
    has_no_place = isinstance(error, SyntaxError) or frame.filename.startswith("<frozen")
    return f"{type(error).__name__}: {message}{'' if has_no_place else place}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else the first few."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[close[0]]!r}?"
    names = list(by_lower_case.values())
    if not names:
        return "none is expected here"
    return "choose from " + ", ".join(names[:15]) + (", …" if len(names) > 15 else "")
