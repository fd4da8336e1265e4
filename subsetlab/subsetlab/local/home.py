"""The files that processes share in a home folder: the token and the service's address."""

import logging
import os
import secrets
import socket
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from subsetlab.local import network
from subsetlab.local.ownership import Ownership
from subsetlab_core.cluster import ClusterAccess, host_and_port
from subsetlab_core.errors import SubsetlabError
from subsetlab_core.settings import Settings

log = logging.getLogger(__name__)

_QUIET_SECONDS = 3.0


class ClusterRecord(BaseModel, frozen=True):
    """Where the servers of a cluster home are, or last were. It has a `url` while it is served.

    `machine` reaches them at `local_host`. Others can only if they are `shared`.
    """

    machine: str
    local_host: str
    shared: bool
    api_port: int
    url: str | None = None
    access: ClusterAccess

    @property
    def is_here(self) -> bool:
        return self.machine == socket.gethostname()

    @property
    def hosts(self) -> list[str]:
        return [self.local_host] if self.is_here else self.access.hosts if self.shared else []

    def reachable_host(self) -> str | None:
        return network.first_listening(self.hosts, self.access.database_port)


def read_cluster(settings: Settings) -> ClusterRecord | None:
    """A damaged record counts as none: the next service makes new passwords."""
    with suppress(ValidationError):
        return ClusterRecord.model_validate_json(_read(settings.home / "cluster.json") or "")
    return None


def write_cluster(settings: Settings, record: ClusterRecord) -> None:
    _write(settings.in_home("cluster.json"), record.model_dump_json(indent=2))


def find_token(settings: Settings) -> str | None:
    if settings.token:
        return settings.token.get_secret_value()
    return _read(settings.home / "token")


def ensure_token(settings: Settings) -> str:
    """The token, which is made on first use in a file that only its owner can read."""
    if token := find_token(settings):
        return token
    with FileLock(settings.in_home("token.lock")):
        token = find_token(settings) or secrets.token_urlsafe(32)
        _write(settings.in_home("token"), token)
    return token


def served_url(settings: Settings) -> str | None:
    """Where this home is being served. An address that a killed service left behind is ignored."""
    if (record := read_cluster(settings)) and record.url and (host := record.reachable_host()):
        url = record.url if record.is_here else f"http://{host_and_port(host, record.api_port)}"
        parts = urlsplit(url)
        if network.first_listening([parts.hostname or ""], record.api_port):
            return url
    return _url_on_this_host(settings)


def _url_on_this_host(settings: Settings) -> str | None:
    url = _read(settings.home / "service.url")
    with suppress(Timeout):
        if url:
            with FileLock(settings.in_home("serving.lock"), timeout=0):
                return None
    return url


class HomeLock:
    """The right to run a home's embedded servers and to give its address. One process has it.

    It uses file locks, which are released even if their holder is killed. For a PostgreSQL, which
    `cluster` asks for, it needs the `Ownership` that holds across hosts.
    """

    def __init__(self, settings: Settings, *, cluster: bool = False) -> None:
        self._settings, self.cluster = settings, cluster
        self._ownership = Ownership(settings.in_home("owners"), 3 * settings.lease_seconds)
        self._address = settings.in_home("service.url")
        self._claim, self._serving = (
            FileLock(settings.in_home(name), thread_local=False)
            for name in ("tenancy.lock", "serving.lock")
        )

    @property
    def is_for_postgres(self) -> bool:
        settings = self._settings
        return self.cluster or (not settings.database_url and settings.postgres_folder.exists())

    def take_or_find(self, stop: threading.Event | None = None) -> str | None:
        """Wait until we have it, or else until the home is served and return that address."""
        started_at, has_told = time.monotonic(), False
        while not (url := served_url(self._settings)):
            if self.take():
                return None
            if stop and stop.is_set():
                raise SubsetlabError(f"stopped while waiting for {self._settings.home}")
            if self.is_for_postgres:
                self._refuse_if_out_of_reach()
                if not has_told and time.monotonic() - started_at > _QUIET_SECONDS:
                    has_told = True
                    log.warning(
                        "Waiting for %s, which has this home. If it has died, that takes %g s.",
                        self._ownership.holder,
                        self._ownership.patience,
                    )
            time.sleep(0.1)  # Another command is starting the service, or stopping it.
        self.release()
        return url

    def _refuse_if_out_of_reach(self) -> None:
        record = read_cluster(self._settings)
        if self._ownership.beats > 4 and record and record.url and not record.is_here:
            why = (
                "cannot be reached from here" if record.shared else "was started without --cluster"
            )
            raise SubsetlabError(
                f"{self._settings.home} is served by {self._ownership.holder}, which {why}; "
                "use that host, or stop that process"
            )

    def take(self) -> bool:
        """Whether this process has it now."""
        if self.is_for_postgres:
            owned = self._ownership.take()
            # A file lock would add nothing once SQLite is gone, and on NFS it can outlive its host.
            if not owned or self._settings.postgres_folder.exists():
                return owned
        if not self._claim.is_locked:
            with suppress(Timeout):
                self._claim.acquire(timeout=0)
                self._address.unlink(missing_ok=True)
        return self._claim.is_locked

    def announce(self, url: str) -> None:
        if not self._serving.is_locked:
            self._serving.acquire()
            _write(self._address, url)

    def release(self) -> None:
        if self._claim.is_locked:
            self._address.unlink(missing_ok=True)
        self._serving.release()
        self._claim.release()
        self._ownership.release()


def _read(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8").strip() or None
    except FileNotFoundError:
        return None


def _write(path: Path, text: str) -> None:
    """Write atomically, with mode 600."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(descriptor, "w") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(descriptor)
    Path(draft).replace(path)
