"""How runs divide into a figure's panels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import get_args

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis.labels import dataset_label_by_instance, ridge_suffix
from subsetlab_experiments.analysis.measures import measures
from subsetlab_experiments.instances.synthetic import Correlation

REGIMES = {"od": "overdetermined", "ud": "underdetermined"}
CORRELATIONS = get_args(Correlation)

_SNR_SUFFIXES = {"paper": "", "per_observation": " per obs.", "population": " pop."}
_MOST_COLUMNS = 4
_MOST_CUSTOM_SIZES = 4


@dataclass(frozen=True)
class Panel:
    title: str
    runs: pd.DataFrame


@dataclass(frozen=True)
class PanelLayout:
    """Panels in reading order. One without runs leaves its place empty."""

    panels: Sequence[Panel]
    columns: int


def with_facets(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with `gap` and `finished`, and the words for their groups; null if in none."""

    def words(column: str) -> pd.Series:
        return runs[column].astype("str")

    def numbered(word: str, column: str) -> pd.Series:
        names = {value: f"{word} {value:g}" for value in runs[column].dropna().unique()}
        return runs[column].map(names).astype("str")

    custom = words("size").where(runs["size_class"].isna())
    if custom.nunique() > _MOST_CUSTOM_SIZES:
        custom = custom.mask(custom.notna(), "custom")
    noise = numbered("SNR", "snr")
    if runs["snr_definition"].nunique() > 1:
        noise += words("snr_definition").map(_SNR_SUFFIXES)
    design = words("regime").str.upper() + ", " + words("correlation")
    dataset = runs["instance_id"].map(dataset_label_by_instance(runs)).astype("str")
    ridge = (
        runs["ridge"]
        .map({each: ridge_suffix(each) for each in runs["ridge"].unique()})
        .astype("str")
    )
    return runs.assign(
        **measures(runs)[["gap", "finished"]],
        data=dataset + ridge.mask(runs["tunes_ridge"], ""),
        source=dataset.fillna(design).fillna(words("correlation")) + ridge,
        scale=words("size_class").fillna(custom),
        noise=noise,
        truth=numbered("Example", "example"),
    )


def wrap(runs: pd.DataFrame, *facets: str) -> PanelLayout:
    """A panel for each combination of the facets that occurs, in rows of two or three."""
    panels = [
        Panel(_title(values), part)
        for values, part in runs.groupby(list(facets), sort=False, dropna=False)
    ]
    return PanelLayout(panels, columns=2 if len(panels) == 4 else min(len(panels), 3))


def cross(runs: pd.DataFrame, down: str, across: str) -> PanelLayout:
    """A row for each value of one facet and a column for each of another, where both vary."""
    rows, columns = runs[down].unique(), runs[across].unique()
    if len(rows) == 1 or not 1 < len(columns) <= _MOST_COLUMNS or runs[across].hasnans:
        return wrap(runs, down, across)
    panels = [
        Panel(_title((row, column)), runs[(runs[down] == row) & (runs[across] == column)])
        for row, column in product(rows, columns)
    ]
    return PanelLayout(panels, len(columns))


def side_by_side(place: int, count: int, span: float) -> float:
    """The offset of one of `count` marks that share `span` around a category's tick."""
    return float(np.linspace(-span / 2, span / 2, 2 * count + 1)[2 * place + 1])


def _title(values: Sequence[object]) -> str:
    return " · ".join(value for value in values if isinstance(value, str))
