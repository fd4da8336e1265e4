"""HTTP to the service, with its error responses raised as exceptions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike, fspath
from typing import Any

import httpx

from subsetlab_core.errors import InputError, SubsetlabError

_BAD_INPUT = (400, 404, 409, 413, 422)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class ServiceError(SubsetlabError):
    """The service could not be reached, or failed. `status` is its HTTP status, if it sent one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def is_outage(error: ServiceError) -> bool:
    """Whether the same request may well succeed later."""
    return error.status in (None, 502, 503, 504)


class Connection:
    def __init__(self, url: str, token: str | None, timeout: float, direct: bool = False) -> None:
        base = _parse(url)
        self.url = str(base.copy_with(userinfo=b"")).rstrip("/")
        self._http = httpx.Client(
            base_url=f"{str(base).rstrip('/')}/api/v1",
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(timeout, connect=5),
            # Clusters often set a proxy, which knows nothing of loopback or of their own hosts.
            trust_env=not direct and base.host not in _LOOPBACK,
        )

    @contextmanager
    def stream(self, method: str, path: str, **request: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, path, **request) as response:
                if not response.is_success:
                    raise self._error_of(response)
                yield response
        except httpx.HTTPError as error:
            raise ServiceError(f"cannot reach the service at {self.url}: {error}") from error

    def send(self, method: str, path: str, **request: Any) -> httpx.Response:
        with self.stream(method, path, **request) as response:
            response.read()
            return response

    def json(self, method: str, path: str, **request: Any) -> Any:
        return self.parsed(self.send(method, path, **request))

    def parsed(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            raise ServiceError(
                f"{self.url} is no subsetlab service", response.status_code
            ) from None

    def items(self, path: str, **params: Any) -> list[dict[str, Any]]:
        """Every page of a list."""
        found, paging = [], {"limit": 1000}
        while True:
            page = self.json("GET", path, params=params | paging)
            found += page["items"]
            if page["next_cursor"] is None:
                return found
            paging["cursor"] = page["next_cursor"]

    def close(self) -> None:
        self._http.close()

    def _error_of(self, response: httpx.Response) -> SubsetlabError:
        status, detail = response.status_code, response.reason_phrase
        response.read()
        if response.headers.get("content-type") == "application/problem+json":
            problem = response.json()
            detail, field = problem["detail"], problem.get("field")
            if status in _BAD_INPUT:
                return InputError(detail.removeprefix(f"{field}: "), field)
        if status == 401:
            detail = "the token is missing or wrong; set SUBSETLAB_TOKEN to the service's token"
        return ServiceError(f"the service at {self.url} answered {status}: {detail}", status)


def plain(value: Any) -> Any:
    """Convert tuples, ranges, paths and NumPy values to types that JSON has."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _parse(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed.copy_with(query=None, fragment=None)
    raise InputError("expected an address such as http://127.0.0.1:8000", "url")
