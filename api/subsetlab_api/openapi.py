"""The parts of the OpenAPI document that FastAPI cannot derive from the routes."""

from typing import Any

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer

from subsetlab_experiments.spec.files import spec_yaml
from subsetlab_experiments.spec.model import Spec

# This only declares the scheme. The gate in `access` enforces it.
BEARER = Depends(HTTPBearer(auto_error=False))

_SCHEMAS = "#/components/schemas/"
_EXAMPLE = {
    "name": "swaps-against-greedy",
    "cpu_limit": 10,
    "solvers": ["fs", "sfs2", {"name": "ga", "params": {"max_iterations": 1000}}],
    "problems": [
        {"synthetic": {"size": "small-2", "regime": ["od", "ud"], "snr": [0.5, 5]}, "k": 5},
        {"dataset": "ozone", "k": "1..5"},
    ],
}
SPEC_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {"schema": {"$ref": f"{_SCHEMAS}Spec"}, "example": _EXAMPLE},
            "application/yaml": {"schema": {"type": "string"}, "example": spec_yaml(_EXAMPLE)},
        },
    }
}


def add_spec_schema(app: FastAPI) -> None:
    """The submission route reads its own body, within limits, so FastAPI never sees `Spec`."""
    derive = app.openapi

    def document() -> dict[str, Any]:
        derived = derive()
        spec = Spec.model_json_schema(ref_template=_SCHEMAS + "{model}")
        derived["components"]["schemas"] |= spec.pop("$defs") | {"Spec": spec}
        return derived

    app.openapi = document  # type: ignore[method-assign]
