"""The PostgreSQL and Valkey of a cluster home, which its owner keeps running."""

import logging
import secrets
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import IO

from subsetlab.local import network, valkey
from subsetlab.local.conversion import convert
from subsetlab.local.home import ClusterRecord, HomeLock, read_cluster, write_cluster
from subsetlab.local.postgres import Postgres
from subsetlab_core.cluster import ClusterAccess
from subsetlab_core.errors import SubsetlabError
from subsetlab_core.settings import Settings
from subsetlab_core.wording import describe_exit
from subsetlab_db.database import Database

log = logging.getLogger(__name__)

_KEEP_SECONDS = 0.5


class Servers:
    """Both listen on `host`. The caller holds the home's lock."""

    def __init__(
        self, settings: Settings, home_lock: HomeLock, host: str, output: IO[str] | None
    ) -> None:
        self._settings, self._home_lock, self._output = settings, home_lock, output
        self._host = host
        self._broker: subprocess.Popen[bytes] | None = None

    @contextmanager
    def running(self) -> Iterator[Settings]:
        """Yields the settings, with the two servers in them."""
        settings, before = self._settings, read_cluster(self._settings)
        _refuse_if_alive(before)
        if is_new := not settings.postgres_folder.exists():
            convert(settings)
        self.record = ClusterRecord(
            machine=socket.gethostname(),
            local_host=network.from_here(self._host),
            shared=self._home_lock.cluster,
            api_port=before.api_port if before else 0,
            access=_access(self._host, before.access if before and not is_new else None),
        )
        access = self.record.access
        self._postgres = Postgres(settings.postgres_folder, settings.in_home("postgres.log"))
        with closing(self._postgres), ExitStack() as parts:
            if not before or before.access.database_password != access.database_password:
                self._postgres.set_password(access.database_password)
            write_cluster(settings, self.record)
            parts.callback(self._stop_broker)
            broker = self._start_broker()
            self._postgres.start(self._host, access.database_port)
            while not network.first_listening([self.record.local_host], access.broker_port):
                if (status := broker.poll()) is not None:
                    raise SubsetlabError(f"the embedded broker {describe_exit(status)}")
                time.sleep(0.02)
            yield settings.joined_to(access, self.record.local_host)

    @contextmanager
    def announced(self, url: str, port: int) -> Iterator[None]:
        serving = self.record.model_copy(update={"url": url, "api_port": port})
        write_cluster(self._settings, serving)
        if self.record.shared:
            self.record = serving.model_copy(update={"url": None})
        try:
            yield
        finally:
            if self._home_lock.take():
                write_cluster(self._settings, self.record)

    def keep(self, stop: threading.Event) -> None:
        """Restart a server that has crashed. It then dies with this thread, so stop it here."""
        try:
            while not stop.wait(_KEEP_SECONDS):
                if not self._home_lock.take():
                    self._postgres.stop(at_once=True)
                    raise SubsetlabError(f"another host has taken over {self._settings.home}")
                if _has_ended("broker", self._broker):
                    self._start_broker()
                if _has_ended("PostgreSQL", self._postgres.process):
                    self._postgres.start(self._host, self.record.access.database_port)
        finally:
            self._postgres.stop()

    def _start_broker(self) -> subprocess.Popen[bytes]:
        access = self.record.access
        self._broker = valkey.start_on_tcp(
            self._settings, self._host, access.broker_port, access.broker_password, self._output
        )
        return self._broker

    def _stop_broker(self) -> None:
        if self._broker:
            self._broker.kill()
            self._broker.wait()


@contextmanager
def opened_database(settings: Settings) -> Iterator[Database]:
    """For a command that needs no service. A cluster home's PostgreSQL is started if need be."""
    with ExitStack() as parts:
        if not settings.database_url and settings.postgres_folder.exists():
            settings = parts.enter_context(_borrowed_or_started(settings))
        yield parts.enter_context(closing(Database(settings.database_address())))


@contextmanager
def _borrowed_or_started(settings: Settings) -> Iterator[Settings]:
    with ExitStack() as parts:
        home_lock = HomeLock(settings)
        parts.callback(home_lock.release)
        if not (url := home_lock.take_or_find()):
            yield parts.enter_context(
                Servers(settings, home_lock, network.LOOPBACK, None).running()
            )
        elif (record := read_cluster(settings)) and (host := record.reachable_host()):
            yield settings.joined_to(record.access, host)
        else:
            raise SubsetlabError(f"{settings.home} is served at {url} with another database")


def _access(host: str, before: ClusterAccess | None) -> ClusterAccess:
    """Passwords are kept, and ports while they are free, so that workers simply reconnect."""
    with (
        network.listen_preferably(host, before.database_port if before else 0) as database,
        network.listen_preferably(host, before.broker_port if before else 0) as broker,
    ):
        return ClusterAccess(
            hosts=network.from_elsewhere(host),
            database_port=database.getsockname()[1],
            database_password=before.database_password if before else secrets.token_hex(24),
            broker_port=broker.getsockname()[1],
            broker_password=before.broker_password if before else secrets.token_hex(24),
        )


def _refuse_if_alive(before: ClusterRecord | None) -> None:
    """An owner also falls silent when its host loses the file system for a while."""
    if before and before.url and not before.is_here and (host := before.reachable_host()):
        raise SubsetlabError(
            f"this home's PostgreSQL still answers at {host}; stop subsetlab on {before.machine}"
        )


def _has_ended(name: str, server: subprocess.Popen[bytes] | None) -> bool:
    if server and (status := server.poll()) is not None:
        log.warning("the embedded %s %s; restarting it", name, describe_exit(status))
        return True
    return False
