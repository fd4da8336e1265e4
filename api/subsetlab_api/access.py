"""Who may come in. This runs before routing, so a stranger's body is never read."""

import secrets

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from subsetlab_api.problems import Problem

OPEN_PATHS = ("/healthz", "/readyz")


class TokenGate:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in OPEN_PATHS or self._has_token(scope):
            await self._app(scope, receive, send)
        else:
            detail = "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`"
            refusal = Problem.of(401, detail, "Authorization")
            await refusal.response({"WWW-Authenticate": "Bearer"})(scope, receive, send)

    def _has_token(self, scope: Scope) -> bool:
        scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
        matches = secrets.compare_digest(given.strip().encode("latin-1"), self._token)
        return matches and scheme.lower() == "bearer"
