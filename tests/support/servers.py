"""A real PostgreSQL and a real Valkey, on loopback, from binaries that pip installs."""

import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import redis

from subsetlab.local import postgres, valkey


def wait_for(condition, what, timeout=60.0):
    """The condition's first true value."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < timeout, f"waited {timeout} s for {what}"
        # Many conditions are requests, which take CPU from the processes that are awaited.
        time.sleep(min(0.02 + waited / 20, 0.1))
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Postgres:
    def __init__(self, host="127.0.0.1", durable=False):
        self.host, self.port, self.password = host, free_port(), secrets.token_hex(8)
        self._durable = durable
        self._folder = Path(tempfile.mkdtemp(prefix="subsetlab-postgres-"))
        self._server = postgres.Postgres(self._folder / "data", self._folder / "log")
        self._server.create("SUPERUSER")
        self._server.set_password(self.password)
        self.start()

    def start(self):
        self._server.start(self.host, self.port, fsync=self._durable)
        self.process = self._server.process

    def stop(self):
        """At once, as in a crash: the next start recovers from the log."""
        self._server.stop(at_once=True)

    def close(self):
        self.stop()
        self._server.close()
        shutil.rmtree(self._folder)

    def url(self, name="postgres"):
        return f"postgresql://subsetlab:{self.password}@{self.host}:{self.port}/{name}"

    def new_database(self, template="template1"):
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)


class Valkey:
    """With `folder` it keeps its queue across restarts."""

    def __init__(self, folder=None, host="127.0.0.1"):
        self.host, self.port, self.password = host, free_port(), secrets.token_hex(8)
        self.url = f"redis://:{self.password}@{host}:{self.port}/0"
        self._folder = folder
        self.start()

    def start(self, empty=False):
        if empty:
            shutil.rmtree(self._folder / "appendonlydir")
        persistence = ["--appendonly", "yes", "--dir", self._folder] if self._folder else []
        options = ["--bind", self.host, "--port", str(self.port), "--requirepass", self.password]
        self.process = subprocess.Popen(
            [valkey.program(), *options, "--save", "", *persistence],
            stdout=subprocess.DEVNULL,
        )
        wait_for(self._answers, "Valkey")

    def stop(self):
        self.process.kill()
        self.process.wait()

    close = stop

    def _answers(self):
        try:
            with redis.Redis.from_url(self.url, retry=None) as client:
                return client.ping()
        except redis.RedisError:
            return False
