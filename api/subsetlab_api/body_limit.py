"""Refusing a request body that is too large: by its declared length, or else as it arrives."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from subsetlab_core.limits import MB, Limits, raise_with


class BodyLimit:
    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self._app, self._limits = app, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        most, too_large = self._limit_for(scope["path"])
        declared = int(Headers(scope=scope).get("content-length", 0))
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if declared <= most:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= most:
                    return message
            raise HTTPException(413, too_large)

        await self._app(scope, receive_within_limit, send)

    def _limit_for(self, path: str) -> tuple[int, str]:
        upload_mb, spec_kb = self._limits.max_upload_mb, self._limits.max_spec_kb
        if path.endswith(("/datasets", "/import")):
            return (
                upload_mb * MB,
                f"the upload exceeds {upload_mb} MB; {raise_with('max_upload_mb')}",
            )
        return spec_kb * 1024, f"the body exceeds {spec_kb} KB; {raise_with('max_spec_kb')}"
