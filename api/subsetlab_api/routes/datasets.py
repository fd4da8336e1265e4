"""Uploaded tables."""

from typing import Annotated

from fastapi import APIRouter, Form, UploadFile
from pydantic import Field

from subsetlab_api.routes.common import PagingQuery, PathId
from subsetlab_api.service import Service, ServiceDep
from subsetlab_api.uploading import store_upload
from subsetlab_db import datasets
from subsetlab_db.records import Dataset, Page
from subsetlab_tables.options import ReadOptions

router = APIRouter(prefix="/datasets", tags=["datasets"])


class UploadForm(ReadOptions):
    """A file and, where it is ambiguous, how to read it."""

    file: UploadFile
    name: str | None = Field(None, description="By default, the file's name without its ending.")
    replace: bool = Field(False, description="Take the name over from another table.")

    def store(self, service: Service) -> Dataset:
        content, filename = self.file.file.read(), self.file.filename or ""
        return store_upload(service, content, filename, self.name, self, replace=self.replace)


@router.post("", status_code=201)
def upload_dataset(
    service: ServiceDep, form: Annotated[UploadForm, Form(media_type="multipart/form-data")]
) -> Dataset:
    """Upload a table. The answer says how it was read."""
    return form.store(service)


@router.get("")
def list_datasets(service: ServiceDep, paging: PagingQuery) -> Page[Dataset]:
    """The uploads. `ozone` and `leukemia` are built in, and not listed."""
    with service.database.read() as connection:
        return datasets.page(connection, paging.limit, paging.cursor)


@router.delete("/{id}", status_code=204)
def delete_dataset(service: ServiceDep, id: PathId) -> None:
    """Experiments that used it keep their own copy of its numbers."""
    with service.database.write() as connection:
        datasets.remove(connection, id)
    service.database.free_disk()
