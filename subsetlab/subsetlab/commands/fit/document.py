"""What `fit --json` prints."""

from collections.abc import Sequence
from dataclasses import asdict

from subsetlab.commands.console import print_json
from subsetlab_fitting.models import Model, Selection
from subsetlab_tables.design.prepare import Design


def print_document(selection: Selection, design: Design, notes: Sequence[str]) -> None:
    document = {
        "target": design.target,
        "n": len(design.y),
        "p": len(design.columns),
        "notes": notes,
        "warnings": [*design.warnings, *selection.warnings],
        "criterion": selection.criterion,
        "selected_k": selection.chosen.k,
        "ridge": selection.ridge,
        "family": selection.family,
        "models": [
            {
                "k": model.k,
                **_described(model, design),
                "lower_bound": model.lower_bound,
                "alternatives": [_described(other, design) for other in model.alternatives],
            }
            for model in selection.models
        ],
    }
    if selection.validation:
        scores = asdict(selection.validation)
        document["validation"] = scores | scores.pop("more")
    print_json(document)


def _described(model: Model, design: Design) -> dict[str, object]:
    return {
        "columns": [design.columns[j] for j in model.support],
        "terms": model.terms,
        "coef": model.coef.tolist(),
        "intercept": model.intercept,
        "rss": model.rss,
        "r2": model.r2,
        "optimal": model.optimal,
        "score": model.score,
        "objective": model.objective,
        "deviance": model.deviance,
        "separated": model.separated,
    }
