"""Authentication. It runs before a request's body is read."""

import hmac
import re
import time

from fastapi import Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from subsetlab_api.errors import ErrorDocument
from subsetlab_api.web.addresses import OPEN_PATHS, address, is_page
from subsetlab_api.web.rendering import error_response, see_other

_SAFE_METHODS = ("GET", "HEAD")
_COOKIE_SECONDS = 30 * 24 * 3600


class TokenGate:
    """Admits the bearer header, or the cookie that a page gives in exchange for `?token=`."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_open = scope["type"] == "lifespan" or scope["path"] in OPEN_PATHS
        answer = None if is_open else self._intercept(Request(scope))
        await (answer or self._app)(scope, receive, send)

    def _intercept(self, request: Request) -> Response | None:
        """A redirect or an error for this request, or None to let it through."""
        is_safe = request.method in _SAFE_METHODS
        if is_safe and is_page(request.scope["path"]) and "token" in request.query_params:
            is_right = _same(request.query_params["token"].strip(), self._token)
            return self._sign_in(request) if is_right else _unauthorised(request)
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if _same(given.strip(), self._token) and scheme.lower() == "bearer":
            return None
        if not self._is_valid(request.cookies.get(cookie_name(request), "")):
            return _unauthorised(request)
        if is_safe or _is_same_origin(request):
            return None
        detail = (
            "this change was not asked for from one of subsetlab's own pages, so it was refused"
        )
        return error_response(request, ErrorDocument.of(403, detail, "Origin"))

    def _sign_in(self, request: Request) -> Response:
        rest = [pair for pair in request.query_params.multi_items() if pair[0] != "token"]
        response = see_other(address(request.scope["path"], rest))
        response.set_cookie(
            cookie_name(request),
            self._cookie(str(int(time.time()) + _COOKIE_SECONDS)),
            max_age=_COOKIE_SECONDS,
            secure=request.scope["scheme"] == "https",
            httponly=True,
            samesite="lax",
        )
        return response

    def _cookie(self, expiry: str) -> str:
        """It grants the same access as the token until `expiry`, but does not reveal the token."""
        signature = hmac.new(self._token.encode(), f"subsetlab cookie {expiry}".encode(), "sha256")
        return f"{expiry}.{signature.hexdigest()}"

    def _is_valid(self, cookie: str) -> bool:
        expiry = cookie.partition(".")[0]
        return _same(cookie, self._cookie(expiry)) and time.time() < int(expiry)


def cookie_name(request: Request) -> str:
    """By the port that the browser sees, so that services behind tunnels keep a cookie each."""
    port = re.search(r":([0-9]+)$", request.headers.get("host", ""))
    return f"subsetlab-{port[1]}" if port else "subsetlab"


def _is_same_origin(request: Request) -> bool:
    """SameSite is not enough: to a browser, every port of a host is the same site."""
    if site := request.headers.get("sec-fetch-site"):
        return site == "same-origin"
    host = request.headers.get("host")
    return request.headers.get("origin") in (f"http://{host}", f"https://{host}")


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())


def _unauthorised(request: Request) -> Response:
    detail = "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`"
    document = ErrorDocument.of(401, detail, "Authorization")
    return error_response(request, document, {"WWW-Authenticate": "Bearer"})
