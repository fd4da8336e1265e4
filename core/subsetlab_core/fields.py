"""Field types for checking input at the edge, and pydantic's errors in plain words."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints
from pydantic_core import ErrorDetails

from subsetlab_core.errors import InputError, suggestion

# PostgreSQL refuses NUL, terminals obey control characters, and UTF-8 has no lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("must not contain line breaks or other control characters")
    return text


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


Text = Annotated[str, StringConstraints(min_length=1, max_length=200), AfterValidator(_printable)]
Id = Annotated[int, Field(ge=0, lt=2**63)]
NOT_BOOLEAN = BeforeValidator(_not_boolean)


def field_path(location: Iterable[int | str]) -> str:
    """("problems", 0, "k") as problems[0].k."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def explain(
    error: ErrorDetails,
    location: Sequence[int | str],
    keys_beside: Callable[[], Iterable[str]] = tuple,
) -> InputError:
    """One of pydantic's errors as a message. `keys_beside` lists the keys allowed there."""
    context: dict[str, Any] = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            reason = f"unknown key; {suggestion(str(location[-1]), keys_beside())}"
        case "missing":
            reason = "is required"
        case "literal_error" | "enum":
            choices = re.findall(r"[\w-]+", context["expected"].replace(" or ", " "))
            given = str(error["input"])[:60]
            reason = f"{given!r} is not allowed; {suggestion(given, choices)}"
        case "value_error":
            reason = getattr(context["error"], "reason", str(context["error"]))
        case "model_type" | "dict_type":
            reason = "expected keys and values"
        case "too_short":
            reason = "must not be empty"
        case _:
            reason = error["msg"].replace("Input should", "should", 1)
    return InputError(reason, field_path(location) or None)
