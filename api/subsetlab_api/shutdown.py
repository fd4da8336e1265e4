"""Requests that are still open when the server stops."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from subsetlab_api.errors import ErrorDocument


class UnavailableOnShutdown:
    """Uvicorn cancels them and would answer 500. A 503 tells the client to try again.

    A response that has begun is broken off, so that the client cannot take it for whole.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        begun = False

        async def watched(message: Message) -> None:
            nonlocal begun
            begun = True
            await send(message)

        try:
            await self._app(scope, receive, watched)
        except asyncio.CancelledError:
            if scope["type"] != "http":
                raise
            if not begun:
                document = ErrorDocument.of(503, "the service is stopping; try again shortly")
                await document.response()(scope, receive, send)
