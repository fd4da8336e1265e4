"""From a parsed document to a `Spec`, or to an error that names the field as it was written."""

from collections.abc import Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from subsetlab_core.errors import InputError
from subsetlab_core.fields import explain, field_path
from subsetlab_core.limits import Limits
from subsetlab_experiments.spec.model import Spec


def parse_spec(document: object, limits: Limits | None = None) -> Spec:
    """Check a parsed YAML or JSON document, and name the first field at fault."""
    if not isinstance(document, dict):
        raise InputError("a spec is a mapping with `solvers` and `problems`")
    try:
        return Spec.model_validate(document, context={"sizes": (limits or Limits()).max_runs})
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the useful error.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        location = _as_written(error["loc"], document)
        if error["loc"][-2:] in [("synthetic", key) for key in ("k", "ridge", "holdout")]:
            raise InputError("goes beside `synthetic`, not in it", field_path(location)) from None
        raise explain(error, location, lambda: _keys_at(error["loc"][:-1])) from None


def _as_written(location: Sequence[int | str], document: Any) -> list[int | str]:
    """A location without the [0] of single values that stood for lists."""
    steps: list[int | str] = []
    for step in location:
        if isinstance(document, dict) and (isinstance(step, str) or step in document):
            steps.append(str(step))
            document = document.get(step)
        elif isinstance(document, list) and isinstance(step, int):
            steps.append(step)
            document = document[step]
    return steps


def _keys_at(location: Sequence[int | str]) -> list[str]:
    model: type[BaseModel] = Spec
    for step in location:
        if isinstance(step, str):
            model = _models_in(model.model_fields[step].annotation)[0]
    return list(model.model_fields)


def _models_in(annotation: object) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models_in(part)]
