"""A spec's solvers with their sweeps multiplied out."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic import JsonValue

MOST_VARIANTS = 1000
_LONGEST_LABEL = 200


@dataclass(frozen=True)
class Entry:
    """A solver with one setting of its parameters, under the label that its runs have.

    `method` is that label without the sweep. `place` is its index in the spec's `solvers`.
    If it has `ridges`, it runs with each of those.
    """

    name: str
    label: str
    method: str
    params: dict[str, JsonValue]
    swept: dict[str, JsonValue]
    place: int
    ridges: tuple[float, ...] = ()


def entries_of(solvers: Sequence[Mapping[str, Any]]) -> list[Entry]:
    """From the `solvers` of a spec's document."""
    return [entry for place, solver in enumerate(solvers) for entry in _variants(solver, place)]


def as_text(value: JsonValue) -> str:
    """A parameter's value as a label spells it."""
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).removesuffix(".0")


def _variants(solver: Mapping[str, Any], place: int) -> Iterator[Entry]:
    method, fixed, sweep = solver["label"], solver["params"], solver.get("sweep", {})
    ridges = tuple(solver.get("ridge", ()))
    if both := sorted(fixed.keys() & sweep.keys()):
        raise ValueError(f"{method} has {both[0]!r} in both `params` and `sweep`")
    if math.prod(map(len, sweep.values())) > MOST_VARIANTS:
        raise ValueError(f"the sweep of {method} has over {MOST_VARIANTS:,} combinations")
    for values in product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        setting = ",".join(f"{name}={as_text(value)}" for name, value in swept.items())
        label = f"{method}[{setting}]" if swept else method
        if len(label) > _LONGEST_LABEL or (swept and not setting.isprintable()):
            raise ValueError(f"{label!r:.60} is too long for a label, or has control characters")
        yield Entry(solver["name"], label, method, fixed | swept, swept, place, ridges)
