"""The page on which a spec is edited and submitted."""

import secrets
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response

from subsetlab_api import actions
from subsetlab_api.errors import document_of
from subsetlab_api.service import Service, ServiceDep
from subsetlab_api.web.rendering import render, see_other
from subsetlab_api.web.verdicts import Verdict, quick_check, verdict_on_error
from subsetlab_core.errors import InputError
from subsetlab_core.fields import Id
from subsetlab_db import datasets
from subsetlab_experiments.spec.files import PRESETS, preset_text, read_spec, spec_yaml

router = APIRouter(prefix="/experiments")

SpecText = Annotated[str, Form()]


@router.get("/new")
def editor_page(
    request: Request,
    service: ServiceDep,
    preset: str = PRESETS[0],
    like: Id | None = None,
    dataset: Id | None = None,
) -> Response:
    """Start from a preset, from a copy of an experiment, or with an upload."""
    if like is not None:
        preset, text = "", spec_yaml(actions.look_up(service, like).spec)
    elif dataset is not None:
        preset, text = "", spec_yaml(_first_spec(service, dataset))
    else:
        text = preset_text(preset)
    return _editor(request, text, quick_check(text, service.settings), preset=preset)


@router.post("/new/verdict")
def verdict_part(request: Request, service: ServiceDep, spec: SpecText = "") -> Response:
    return render(request, "verdict.html", verdict=quick_check(spec, service.settings))


@router.post("/new")
def submit(
    request: Request,
    service: ServiceDep,
    spec: SpecText = "",
    only_check: Annotated[bool, Form()] = False,
    form_id: Annotated[str, Form(pattern="^[0-9a-f]{0,32}$")] = "",
) -> Response:
    try:
        parsed = read_spec(spec.encode(), service.settings)
        if only_check:
            found = actions.dry_run(service, parsed)
            verdict = Verdict(found.counts.total, found.instances, found.notes, complete=True)
            return _editor(request, spec, verdict)
        # A double click submits once. Going back to change the spec submits anew.
        key = f"{form_id}-{parsed.fingerprint()}" if form_id else None
        experiment, _ = actions.submit(service, parsed, key)
    except InputError as error:
        return _editor(
            request, spec, verdict_on_error(spec, error), status=document_of(error).status
        )
    return see_other(f"/experiments/{experiment.id}")


def _editor(
    request: Request, text: str, verdict: Verdict, *, preset: str = "", status: int = 200
) -> Response:
    return render(
        request,
        "editor.html",
        status,
        text=text,
        verdict=verdict,
        presets=PRESETS,
        preset=preset,
        form_id=secrets.token_hex(16),
    )


def _first_spec(service: Service, dataset_id: int) -> dict[str, Any]:
    with service.database.read() as connection:
        dataset = datasets.get(connection, dataset_id)
    largest = max(1, min(5, len(dataset.columns) - 1))
    problem = {"dataset": dataset.name, "target": dataset.columns[-1].name, "k": f"1..{largest}"}
    return {"name": dataset.name, "solvers": ["fs", "sfs1", "tabu"], "problems": [problem]}
