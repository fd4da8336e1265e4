"""The saved model: JSON that holds only data. Every later release must read each version."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationError,
    model_validator,
)

from subsetlab_core.errors import InputError
from subsetlab_fitting.models import Selection
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.glm.losses import mean_of
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.design.transform import Feature, Term, Transform

# Least squares is saved as version 1, and other families as 2.
_FORMAT, _VERSIONS = "subsetlab model", (1, 2)
Label = StrictBool | StrictInt | StrictFloat | StrictStr


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Coefficient(_Record):
    """It multiplies the product of its features."""

    name: str
    value: float
    features: tuple[Feature, ...]


class Training(_Record):
    """How the model came about. Predictions do not depend on it.

    `inputs` are the table's columns. `candidates` has the same, with dummies and products.
    """

    k: int
    terms: tuple[str, ...]
    ridge: float
    fit_intercept: bool
    rss: float
    objective: float
    optimal: bool
    inputs: tuple[str, ...]
    candidates: tuple[str, ...]


class SavedModel(_Record):
    format: Literal["subsetlab model"] = "subsetlab model"
    version: int = 1
    family: Literal["gaussian", "binomial", "poisson"] = Field(
        "gaussian", exclude_if=lambda family: family == "gaussian"
    )
    classes: tuple[Label, Label] | None = Field(None, exclude_if=lambda classes: not classes)
    target: str
    intercept: float
    coefficients: tuple[Coefficient, ...]
    columns: dict[str, Coding]
    target_column: Coding
    training: Training

    @classmethod
    def of(
        cls,
        selection: Selection,
        transform: Transform,
        inputs: Sequence[str],
        target: str,
        fit_intercept: bool,
        classes: Sequence[Label] = (),
    ) -> Self:
        """The chosen model. `transform` has all the design's terms."""
        model, names = selection.chosen, _candidates(transform.terms, inputs)
        training = Training(
            k=model.k,
            terms=model.terms,
            ridge=selection.ridge,
            fit_intercept=fit_intercept,
            rss=model.rss,
            objective=model.objective,
            optimal=model.optimal,
            inputs=tuple(inputs),
            candidates=names,
        )
        chosen = replace(transform, terms=tuple(transform.terms[j] for j in model.support))
        return cls.assembled(
            chosen, model.coef, model.intercept, target, training, selection.family, classes
        )

    @classmethod
    def assembled(
        cls,
        chosen: Transform,
        coef: Floats,
        intercept: float,
        target: str,
        training: Training,
        family: str,
        classes: Sequence[Label],
    ) -> Self:
        coefficients = tuple(
            Coefficient(name=term.name, value=value, features=term.features)
            for term, value in zip(chosen.terms, coef, strict=True)
        )
        return cls(
            version=1 if family == "gaussian" else 2,
            family=family,
            classes=tuple(classes) or None,
            target=target,
            intercept=intercept,
            coefficients=coefficients,
            columns={name: chosen.codings[name] for name in chosen.needed},
            target_column=chosen.target,
            training=training,
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            document = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise InputError(f"{path} is not a saved model; make one with `subsetlab fit --save`")
        if document.get("version") not in _VERSIONS:
            raise InputError(f"{path} was saved by a newer subsetlab; upgrade this one")
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "its parts"
            raise InputError(f"{path} is a damaged model ({place}: {first['msg']})") from None

    def write(self, path: Path) -> None:
        path.write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8")

    @property
    def transform(self) -> Transform:
        terms = tuple(Term(each.name, each.features) for each in self.coefficients)
        return Transform(terms, self.columns, self.target_column)

    @property
    def coef(self) -> Floats:
        return np.array([each.value for each in self.coefficients])

    def predict(self, frame: pd.DataFrame) -> Floats:
        """A value, the probability of the second class, or a rate. NaN if a cell is not finite."""
        X = self.transform.apply(frame)
        X[~np.isfinite(X)] = np.nan
        return mean_of(self.family, X @ self.coef + self.intercept)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if (self.family == "binomial") != (len(set(self.classes or ())) == 2):
            raise ValueError("a binomial model has two classes, and no other has any")
        names = [each.name for each in self.coefficients]
        if names != list(filter(set(names).__contains__, self.training.candidates)):
            raise ValueError("the coefficients must be candidates, in their order")
        for each in self.coefficients:
            if not each.features or not all(map(self._is_known, each.features)):
                raise ValueError(f"{each.name} needs a column or a level that is not described")
        for name, coding in (*self.columns.items(), (self.target, self.target_column)):
            fills = str if coding.levels else float
            is_sound = coding.fill is None or isinstance(coding.fill, fills)
            is_sound &= coding.commonest is None or coding.commonest in coding.levels
            if not is_sound or (coding.style and coding.style.decimal not in (".", ",")):
                raise ValueError(f"{name} has a wrong fill, commonest level or style")
        return self

    def _is_known(self, feature: Feature) -> bool:
        coding = self.columns.get(feature.column)
        return coding is not None and feature.level in (coding.levels or (None,))


def _candidates(terms: Sequence[Term], inputs: Sequence[str]) -> tuple[str, ...]:
    own: dict[str, list[str]] = {name: [] for name in inputs}
    for term in terms:
        if len(term.features) == 1:
            own[term.features[0].column].append(term.name)
    plain = (name for column, names in own.items() for name in names or [column])
    return (*plain, *(term.name for term in terms if len(term.features) > 1))
