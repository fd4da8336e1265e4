"""Paging and downloads, as every route does them."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from subsetlab_core.fields import Id
from subsetlab_db.records import Page

Item = TypeVar("Item")

PathId = Annotated[int, Path(ge=0, lt=2**63, examples=[1])]
Limit = Annotated[int, Field(ge=1, le=1000, description="The most items in one page.")]


class Paging(BaseModel, frozen=True):
    limit: Limit = 100
    cursor: Id | None = Field(None, description="The `next_cursor` of the page before.")

    def page_of(self, items: Sequence[Item]) -> Page[Item]:
        """For lists that are computed whole. The cursor is then a position."""
        start = self.cursor or 0
        end = start + self.limit
        return Page(items=list(items[start:end]), next_cursor=str(end) if items[end:] else None)


PagingQuery = Annotated[Paging, Query()]


async def _body(request: Request) -> bytes:
    return await request.body()


RawBody = Annotated[bytes, Depends(_body)]


def download(content: bytes | str | Iterable[str], media_type: str, filename: str) -> Response:
    """File names are made of ids and fixed words, never of users' text."""
    shown = media_type.startswith("image/") or media_type == "text/html"
    disposition = "inline" if shown else "attachment"
    headers = {"Content-Disposition": f'{disposition}; filename="{filename}"'}
    if isinstance(content, bytes | str):
        return Response(content, headers=headers, media_type=media_type)
    return StreamingResponse(content, headers=headers, media_type=media_type)


def file_route(*media_types: str) -> dict[str, Any]:
    """Route arguments that describe a file response to OpenAPI."""
    content = {kind: {"schema": {"type": "string", "format": "binary"}} for kind in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}
