"""Uploading tables, and seeing how they were read."""

from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from pydantic import ValidationError

from subsetlab_api.errors import document_of
from subsetlab_api.routes.common import PathId
from subsetlab_api.routes.datasets import UploadForm, delete_dataset
from subsetlab_api.service import Service, ServiceDep
from subsetlab_api.web.paging import PageNumber, Pager
from subsetlab_api.web.rendering import render, see_other
from subsetlab_core.errors import InputError
from subsetlab_core.fields import Id, explain
from subsetlab_db import datasets
from subsetlab_tables.options import ReadOptions

router = APIRouter(prefix="/datasets")

_PAGE_SIZE = 50
_COLUMNS_A_PAGE = 200
_ONE_A_LINE = ("na", "categorical", "literal")


async def _filled_in(request: Request) -> AsyncIterator[dict[str, Any]]:
    """Browsers also send the fields that were left empty, and a nameless file for none."""
    async with request.form() as form:
        yield {name: value for name, value in form.items() if getattr(value, "filename", value)}


@router.get("")
def list_page(request: Request, service: ServiceDep, cursor: Id | None = None) -> Response:
    return _list(request, service, cursor, given={})


@router.post("")
def upload(
    request: Request, service: ServiceDep, given: Annotated[dict[str, Any], Depends(_filled_in)]
) -> Response:
    try:
        stored = _checked(given).store(service)
    except InputError as error:
        return _list(request, service, None, given, error)
    return see_other(f"/datasets/{stored.id}")


@router.get("/{id}")
def dataset_page(
    request: Request, service: ServiceDep, id: PathId, page: PageNumber = 1
) -> Response:
    with service.database.read() as connection:
        dataset = datasets.get(connection, id)
    pager = Pager(page, len(dataset.columns), _COLUMNS_A_PAGE)
    return render(request, "dataset.html", dataset=dataset, pager=pager)


@router.post("/{id}/delete")
def delete(service: ServiceDep, id: PathId) -> Response:
    delete_dataset(service, id)
    return see_other("/datasets")


def _checked(given: dict[str, Any]) -> UploadForm:
    lists = {name: str(given[name]).splitlines() for name in _ONE_A_LINE if name in given}
    try:
        return UploadForm.model_validate(given | lists)
    except ValidationError as failure:
        first = failure.errors()[0]
        raise explain(first, first["loc"][:1], lambda: UploadForm.model_fields) from None


def _list(
    request: Request,
    service: Service,
    cursor: int | None,
    given: dict[str, Any],
    error: InputError | None = None,
) -> Response:
    with service.database.read() as connection:
        page = datasets.page(connection, _PAGE_SIZE, cursor)
    return render(
        request,
        "datasets.html",
        document_of(error).status if error else 200,
        page=page,
        cursor=cursor,
        options=ReadOptions.model_fields,
        one_a_line=_ONE_A_LINE,
        given=given,
        error=error,
    )
