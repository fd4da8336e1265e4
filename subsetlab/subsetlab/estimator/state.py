"""The state that an estimator pickles. It names no internal class, so that those can move."""

from typing import Any

from subsetlab_core.errors import InputError
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.design.transform import Feature, Term, Transform
from subsetlab_tables.text.cells import COMMA, POINT

State = dict[str, Any]

# Release 1.0 wrote no version, and counts as 1.
_VERSION = 2


def packed(attributes: State) -> State:
    state: State = attributes | {"_format_version": _VERSION}
    if state.get("_transform") is not None:
        state["_transform"] = state["_transform"].to_plain()
    return state


def unpacked(state: State, defaults: State) -> State:
    """An earlier release lacked some parameters, which get their `defaults`."""
    attributes: State = defaults | state
    if "rss_" in state:
        terms = list(state["columns_"][state["_chosen"]])
        fitted = {"ridge_": 0.0, "objective_": state["rss_"], "terms_": terms}
        attributes = (
            fitted
            | {"_target": "y", "_is_loaded": False, "_family": "gaussian", "_classes": ()}
            | attributes
        )
    if attributes.pop("_format_version", 1) > _VERSION:
        raise InputError("the estimator was pickled by a newer subsetlab; upgrade this one")
    if "_encoding" in attributes:
        encoding = attributes.pop("_encoding")
        attributes["_transform"] = encoding and _converted(encoding, attributes.get("notes_", []))
    elif attributes.get("_transform") is not None:
        attributes["_transform"] = Transform.from_plain(attributes["_transform"])
    return attributes


def _converted(encoding: Any, notes: list[str]) -> Transform:
    """The transform of release 1.0, whose only record of the number style is in its notes."""
    style = None
    if "The decimal mark is a comma." in notes:
        style = COMMA
    elif "Thousands separators were removed." in notes:
        style = POINT
    terms = tuple(
        Term(term.name, tuple(Feature(factor.column, factor.level) for factor in term.factors))
        for term in encoding.terms
    )
    numeric = Coding(style=style)
    codings = {feature.column: numeric for term in terms for feature in term.features}
    codings |= {name: Coding(levels) for name, levels in encoding.levels.items()}
    return Transform(terms, codings, numeric)
