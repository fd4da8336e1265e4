"""A worker that is given no database: it finds a service, and follows it through restarts."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from urllib.parse import urlsplit

from pydantic import ValidationError

from subsetlab.client.connection import Connection, ServiceError, is_outage
from subsetlab.local import network, valkey
from subsetlab.local.home import find_token, read_cluster, served_url
from subsetlab.local.threads import in_thread
from subsetlab_core.cluster import ClusterAccess
from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_core.logs import cause
from subsetlab_core.settings import Settings
from subsetlab_db.errors import UNAVAILABLE

log = logging.getLogger(__name__)

Work = Callable[[Settings, str, threading.Event], None]

# The service may be starting, or passing from one `run` command to another.
_FIRST_SECONDS = 10.0
_AGAIN_SECONDS = 900.0
_LOOK_SECONDS = 5.0


class _Absent(SubsetlabError):
    """There is nothing to join now, but there may be later."""


@dataclass(frozen=True)
class _Offer:
    """A cluster service, and the hosts to try. With no `access` it is the home's SQLite."""

    access: ClusterAccess | None = None
    hosts: tuple[str, ...] = ()


def join(settings: Settings, stop: threading.Event, work: Work) -> None:
    """Call `work`, and call it anew whenever the service has moved."""
    deadline = time.monotonic() + _FIRST_SECONDS
    while not stop.is_set():
        try:
            offer = _look(settings)
            joined = _connect(settings, offer)
            with in_thread(partial(work, joined, valkey.broker_url(joined))) as working:
                _watch(settings, offer, stop, lambda: bool(wait([working], 0.1).done))
                has_left = working.done()
            if has_left or stop.is_set():
                working.result()
                return
            log.info("the service has moved; joining it again")
            deadline = time.monotonic() + _AGAIN_SECONDS
        except (_Absent, *UNAVAILABLE) as error:
            if time.monotonic() > deadline:
                raise SubsetlabError(f"there is nothing to join: {cause(error)}") from None
            stop.wait(1)


def _watch(
    settings: Settings, offer: _Offer, stop: threading.Event, has_left: Callable[[], bool]
) -> None:
    """While the service is merely away the worker stays, as it may hold results to store."""
    looked_at = time.monotonic()
    while not (stop.is_set() or has_left()):
        if time.monotonic() - looked_at > _LOOK_SECONDS:
            try:
                if (now := _look(settings)) != offer:
                    _connect(settings, now)
                    return
            except (SubsetlabError, OSError):
                pass
            looked_at = time.monotonic()


def _look(settings: Settings) -> _Offer:
    if settings.url:
        return _ask(settings, settings.url)
    return _look_in_home(settings)


def _look_in_home(settings: Settings) -> _Offer:
    if settings.postgres_folder.exists():
        if (record := read_cluster(settings)) and record.url:
            if not record.hosts:
                raise _Absent(f"{record.machine} serves {settings.home} without --cluster")
            return _Offer(record.access, tuple(record.hosts))
    elif served_url(settings) or (settings.broker_url and settings.sqlite_file.exists()):
        return _Offer()
    raise _Absent(
        f"no service is running for {settings.home}. Start `subsetlab serve --cluster` on that "
        "home, or give --url and the token"
    )


def _ask(settings: Settings, url: str) -> _Offer:
    # The worker must reach that host directly anyway, and a proxy would see the passwords.
    direct = url.startswith("http:")
    with closing(Connection(url, find_token(settings), timeout=5, direct=direct)) as connection:
        try:
            access = ClusterAccess.model_validate(connection.json("GET", "cluster"))
        except ServiceError as error:
            raise (_Absent(str(error)) if is_outage(error) else error) from None
        except (InputError, ValidationError):
            if connection.url.replace("localhost", network.LOOPBACK) == served_url(settings):
                return _look_in_home(settings)
            raise SubsetlabError(
                f"there is nothing to join: {connection.url} was not started with --cluster"
            ) from None
    return _Offer(access, (urlsplit(url).hostname or "", *access.hosts))


def _connect(settings: Settings, offer: _Offer) -> Settings:
    if not (access := offer.access):
        return settings
    if host := network.first_listening(offer.hosts, access.database_port, access.broker_port):
        return settings.joined_to(access, host)
    raise _Absent(
        f"ports {access.database_port} and {access.broker_port} cannot be reached at "
        f"{' or '.join(dict.fromkeys(offer.hosts))}; the service is down, or behind a firewall"
    )
