"""The choices that `fit` and the estimator offer on how columns enter a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from subsetlab_core.errors import InputError, suggestion

_MISSING = ("auto", "drop", "fill")


@dataclass(frozen=True)
class Modelling:
    """The defaults are what an experiment's data sets get.

    `spell` writes an option and its value as the user would type them. It is None where these
    choices are not on offer, so that no message recommends them.
    """

    missing: str = "drop"
    baseline: Mapping[str, object] = field(default_factory=dict)
    whole_factors: bool = False
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    fit_intercept: bool = True
    has_ridge: bool = False
    spell: Callable[[str, object], str] | None = None

    def __post_init__(self) -> None:
        if self.missing not in _MISSING:
            hint = suggestion(str(self.missing), _MISSING)
            raise InputError(f"{self.missing!r} is unknown; {hint}", "missing")

    def reading_option(self, name: str, value: object) -> str:
        return self.spell(name, value) if self.spell else f"the option {name}: {value}"
