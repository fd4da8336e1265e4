"""Building URLs, and telling those of pages from those of the API."""

from collections.abc import Iterable, Mapping
from urllib.parse import quote, urlencode

API_PREFIX = "/api/v1"
OPEN_PATHS = ("/healthz", "/readyz")
_FOR_PROGRAMS = (*OPEN_PATHS, "/metrics", "/openapi.json", "/api")


def is_page(path: str) -> bool:
    return not (path in _FOR_PROGRAMS or path.startswith("/api/"))


def address(path: str, query: Mapping[str, object] | Iterable[tuple[str, object]] = ()) -> str:
    """A URL on this site. Browsers take a path that starts with `//` or `/\\` for another site."""
    pairs = list(query.items() if isinstance(query, Mapping) else query)
    encoded = urlencode(pairs, doseq=True)
    return "/" + quote(path.lstrip("/")) + (f"?{encoded}" if encoded else "")


def files(
    kind: str, formats: Iterable[str], experiment_id: int, name: str, query: Mapping[str, object]
) -> dict[str, str]:
    """Where the API has one of an experiment's `plots` or `tables`, in each format."""
    stem = f"{API_PREFIX}/experiments/{experiment_id}/{kind}/{name}"
    return {format: address(f"{stem}.{format}", query) for format in formats}
