"""The Python client of the HTTP API."""

import json
import string
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from subsetlab.client.connection import Connection, ServiceError
from subsetlab.client.experiment import Experiment
from subsetlab.local.home import find_token, served_url
from subsetlab_core.errors import InputError
from subsetlab_core.settings import load_settings

if TYPE_CHECKING:
    from subsetlab.client.study import SpecSource


class Client:
    """A connection to a service. Bad input raises `InputError`, other failures `ServiceError`.

    `url` and `token` default to SUBSETLAB_URL and SUBSETLAB_TOKEN, and then to the service that is
    serving `home`. With `direct`, and for a service found through its home, no proxy is used.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        home: str | PathLike[str] | None = None,
        timeout: float = 600.0,
        direct: bool = False,
    ) -> None:
        self._settings = settings = load_settings(url=url, token=token, home=home)
        if not (url := settings.url or served_url(settings)):
            raise ServiceError(
                f"no service is running for {settings.home}; start one with `subsetlab serve`, "
                "or give the address of one with --url or SUBSETLAB_URL"
            )
        self._connection = Connection(
            url, find_token(settings), timeout, direct or not settings.url
        )
        self.url = self._connection.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def submit(
        self,
        spec: "SpecSource",
        *,
        solvers: Iterable[str] | None = None,
        idempotency_key: str | None = None,
        reuse: bool = False,
    ) -> Experiment:
        """Submit a file, a preset or a mapping. Local files that it names are uploaded first.

        With `reuse`, it takes over finished runs that are the same in everything.
        """
        # Imported here because it loads pandas, which most commands do not need.
        from subsetlab.client.study import load_study

        ready = load_study(spec, solvers, self._settings).with_uploads(self.upload)
        return self._post(ready.document(), idempotency_key, reuse)[0]

    def experiment(self, id: int) -> Experiment:
        return Experiment(self._connection, self._connection.json("GET", f"experiments/{id}"))

    def experiments(self) -> list[Experiment]:
        """Newest first."""
        found = self._connection.items("experiments")
        return [Experiment(self._connection, document) for document in found]

    def compare(
        self, a: int, b: int, pair: str | Iterable[str] = (), **filters: Any
    ) -> dict[str, Any]:
        """Experiment `b` against `a`, on the problems that they share."""
        pairs = [pair] if isinstance(pair, str) else list(pair)
        return json.loads(self.experiment(a).read(f"compare/{b}", pair=pairs or None, **filters))

    def export(self, id: int, file: str | PathLike[str], *, width: str | None = None) -> None:
        """Save an experiment, whole, as a zip file. `width` is that of its figures."""
        self.experiment(id).save("export", file, width=width)

    def import_(self, file: str | PathLike[str]) -> Experiment:
        """Add an exported experiment, under a new id."""
        with _existing(file).open("rb") as content:
            headers = {"Content-Type": "application/octet-stream"}
            answer = self._connection.json(
                "POST", "experiments/import", content=content, headers=headers
            )
        return Experiment(self._connection, answer)

    def upload(
        self,
        file: str | PathLike[str],
        name: str | None = None,
        *,
        replace: bool = False,
        **reading: Any,
    ) -> dict[str, Any]:
        """Store a table, and learn how it was read. `reading` settles an ambiguous file."""
        given = {"name": name, "replace": replace, **reading}
        form = {key: value for key, value in given.items() if value is not None}
        with _existing(file).open("rb") as content:
            label = Path(file).name.encode(errors="replace").decode()
            files = {"file": (label, content)}
            return self._connection.json("POST", "datasets", data=form, files=files)

    def datasets(self) -> list[dict[str, Any]]:
        return self._connection.items("datasets")

    def delete_dataset(self, id: int) -> None:
        self._connection.send("DELETE", f"datasets/{id}")

    def solvers(self) -> list[dict[str, Any]]:
        return self._connection.items("solvers")

    def workers(self) -> list[dict[str, Any]]:
        return self._connection.items("workers")

    def _post(self, spec: dict[str, Any], key: str | None, reuse: bool) -> tuple[Experiment, bool]:
        """The experiment, and whether it is new. No data set is taken for a local file."""
        headers = {"Idempotency-Key": quote(key, safe=string.punctuation)} if key else {}
        query = {"reuse": True} if reuse else {}
        answer = self._connection.send(
            "POST", "experiments", json=spec, headers=headers, params=query
        )
        experiment = Experiment(self._connection, self._connection.parsed(answer))
        return experiment, "Idempotent-Replayed" not in answer.headers


def _existing(file: str | PathLike[str]) -> Path:
    if not (isinstance(file, str | PathLike) and Path(file).is_file()):
        raise InputError(f"there is no file {str(file)!r:.200}", "file")
    return Path(file)
