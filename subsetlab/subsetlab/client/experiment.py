"""A client's handle on one experiment."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from subsetlab.client.connection import Connection, ServiceError, is_outage, plain
from subsetlab_core.errors import InputError
from subsetlab_core.states import ExperimentStatus

if TYPE_CHECKING:
    import pandas as pd

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 0.5
_LONGEST_SPACING = 3.0


class Experiment:
    """An experiment as it was when last asked for. A `Client` makes these.

    `filters` are those of the HTTP routes, each with one value or a list: `solver="fs", k=[5, 10]`.
    """

    id: int
    name: str
    status: str
    counts: dict[str, int]
    seconds_left: float | None
    seconds_left_at_most: float | None
    waiting: list[str]
    spec: dict[str, Any]
    notes: list[str]
    created_at: str
    reused: int

    def __init__(self, connection: Connection, document: dict[str, Any]) -> None:
        self._connection, self._path = connection, f"experiments/{document['id']}"
        self._update(document)

    def __repr__(self) -> str:
        return f"<Experiment {self.id} {self.name!r}: {self.status}>"

    @property
    def finished(self) -> bool:
        return self.status in (ExperimentStatus.DONE, ExperimentStatus.CANCELLED)

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Experiment.__annotations__}

    def refresh(self) -> Self:
        return self._update(self._connection.json("GET", self._path))

    def wait(
        self,
        timeout: float | None = None,
        *,
        on_progress: Callable[[Self], object] | None = None,
        outage: float = 60.0,
    ) -> Self:
        """Until it is done or cancelled, or raise TimeoutError after `timeout` seconds.

        The service may be away for `outage` seconds at a time, as during a restart.
        """
        seen_at, pause = time.monotonic(), _FIRST_PAUSE
        deadline = seen_at + (math.inf if timeout is None else timeout)
        while True:
            asked_at, spacing = time.monotonic(), 0.0
            try:
                self.refresh()
            except ServiceError as error:
                if not is_outage(error) or time.monotonic() - seen_at >= outage:
                    raise
            else:
                seen_at = time.monotonic()
                # A large experiment's runs take long to count, so it is asked less often.
                spacing = min(10 * (seen_at - asked_at), _LONGEST_SPACING, deadline - seen_at)
                if on_progress:
                    on_progress(self)
                if self.finished:
                    return self
            if time.monotonic() >= deadline:
                raise TimeoutError(f"experiment {self.id} is {self.status} after {timeout} s")
            time.sleep(max(pause := min(pause * 1.5, _LONGEST_PAUSE), spacing))

    def cancel(self) -> Self:
        return self._update(self._connection.json("POST", f"{self._path}/cancel"))

    def retry(self) -> Self:
        """Queue its failed and cancelled runs again."""
        return self._update(self._connection.json("POST", f"{self._path}/retry"))

    def delete(self) -> None:
        self._connection.send("DELETE", self._path)

    def runs(self, **filters: Any) -> "pd.DataFrame":
        """One row for each run."""
        import pandas as pd

        if found := self._items("runs", **_query(filters)):
            return pd.DataFrame(found)
        return pd.read_csv(BytesIO(self.read("runs.csv", **filters)))  # For its columns.

    def run(self, id: int) -> dict[str, Any]:
        """One run, with its `trace` and `traceback`."""
        return self._connection.json("GET", f"{self._path}/runs/{id}")

    def summary(self, by: str | Sequence[str] = (), **filters: Any) -> "pd.DataFrame":
        """One row for each solver and group, with a column for each axis in `by`.

        The ends of a mean's interval are in columns with its name and `_low` or `_high`.
        """
        import pandas as pd

        rows = self._items("summary", by=by, **_query(filters))
        for row in rows:
            ends = row.pop("intervals", {})
            for name in [name for name in row if name.startswith(("mean_", "share_"))]:
                row[f"{name}_low"], row[f"{name}_high"] = ends.get(name, (math.nan, math.nan))
        return pd.DataFrame([row.pop("group") | row for row in rows])

    def tuned(self, by: str | Sequence[str] = (), **filters: Any) -> "pd.DataFrame":
        """One row for each method and group, over the runs that validation picks."""
        import pandas as pd

        rows = self._items("tuned", by=by, **_query(filters))
        return pd.DataFrame([row.pop("group") | row for row in rows])

    def read(self, resource: str, **filters: Any) -> bytes:
        """One of its files, such as `report`, `tables/ranking.tex` or `plots/gap-boxes.pdf`."""
        return self._connection.send(
            "GET", f"{self._path}/{resource}", params=_query(filters)
        ).content

    def save(self, resource: str, path: str | PathLike[str], **filters: Any) -> None:
        """As `read`, but streamed to a file. It replaces an old file only once it is complete."""
        target = Path(path)
        draft = target.with_name(f".{target.name}.{time.monotonic_ns()}.part")
        try:
            with (
                self._connection.stream(
                    "GET", f"{self._path}/{resource}", params=_query(filters)
                ) as got,
                draft.open("wb") as file,
            ):
                file.writelines(got.iter_bytes())
            draft.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(target)) from None
        finally:
            with suppress(OSError):
                draft.unlink()

    def _items(self, resource: str, **query: Any) -> list[dict[str, Any]]:
        return self._connection.items(f"{self._path}/{resource}", **query)

    def _update(self, document: dict[str, Any]) -> Self:
        # For older services.
        document = {"seconds_left_at_most": None, "waiting": [], "reused": 0} | document
        vars(self).update({name: document[name] for name in Experiment.__annotations__})
        return self


def _query(filters: dict[str, Any]) -> dict[str, Any]:
    query = {name: plain(value) for name, value in filters.items() if value is not None}
    for name, value in query.items():
        if value == []:  # A URL cannot hold an empty list, so every run would match.
            raise InputError("give at least one value", name)
    return query
