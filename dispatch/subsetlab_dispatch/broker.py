"""The Celery app and its queues. A message carries a job's id and nothing else."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from subsetlab_core.errors import InputError
from subsetlab_db.fleet.queue import Message

TASK = "subsetlab.run_job"
QUEUE = "subsetlab"
BROKER_UNAVAILABLE = (KombuError, RedisError, OSError)

# On Redis, lower numbers are served first.
_URGENT, _NORMAL = 0, 9
_MARK_LIFETIME_SECONDS = 60


def queue_of(needs: str) -> str:
    """The queue for jobs that need this solver, or the common one."""
    return f"{QUEUE}.{quote(needs)}" if needs else QUEUE


def celery_app(url: str) -> Celery:
    app = Celery(
        "subsetlab", broker=_checked(url), backend="disabled", set_as_current=False, fixups=[]
    )
    app.conf.update(
        task_default_queue=QUEUE,
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        # Together these keep a busy worker from reserving jobs. Leases recover lost jobs.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        # With remote control on, a restart of the broker crashes a worker that acknowledges late.
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            # An acknowledgement sent while Redis is away fails, and the worker then never takes
            # another job. With emulation off, acknowledgements are never sent to Redis.
            "ack_emulation": False,
            "socket_keepalive": True,
            "priority_steps": [_URGENT, _NORMAL],
            "socket_timeout": 5,
            "socket_connect_timeout": 5,
            "health_check_interval": 10,
        },
    )
    return app


class Broker:
    """The publishing side. A call fails at once if the broker is down; the next one reconnects."""

    def __init__(self, url: str) -> None:
        self._app = celery_app(url)
        # Named again, or else a CELERY_BROKER_URL that is meant for another program would win.
        self._connection = self._app.connection_for_write(
            _checked(url), transport_options={"max_retries": 0}
        )

    def length(self, needs: str = "") -> int:
        with self._channel() as channel:
            return channel.queue_declare(queue_of(needs)).message_count

    def publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._app.send_task(
                TASK,
                [message.job_id],
                queue=queue_of(message.needs),
                priority=_URGENT if message.urgent else _NORMAL,
                connection=self._connection,
            )

    def set_mark(self, mark: str) -> None:
        """Show workers that this is the Redis database in which the service publishes."""
        with self._channel() as channel:
            channel.client.set(f"{QUEUE}:mark:{mark}", 1, ex=_MARK_LIFETIME_SECONDS)

    def has_mark(self, mark: str) -> bool:
        with self._channel() as channel:
            return bool(channel.client.exists(f"{QUEUE}:mark:{mark}"))

    def is_reachable(self) -> bool:
        """Safe from any thread, as it uses a connection of its own."""
        try:
            with self._connection.clone() as connection:
                connection.ensure_connection(max_retries=0)
        except BROKER_UNAVAILABLE:
            return False
        return True

    def close(self) -> None:
        self._connection.collect()

    @contextmanager
    def _channel(self) -> Iterator[Any]:
        try:
            yield self._connection.default_channel
        except BROKER_UNAVAILABLE:
            self._connection.collect()
            raise


def _checked(url: str) -> str:
    """The URL, set to verify certificates unless it says otherwise. By default kombu does not."""
    try:
        parts = urlsplit(url)
        options = dict(parse_qsl(parts.query))
        on_tcp = parts.scheme in ("redis", "rediss") and re.fullmatch(r"/?[0-9]*", parts.path)
        known = all(name.startswith("ssl_") or name == "virtual_host" for name in options)
        valid = (on_tcp or parts.scheme == "redis+socket") and parts.port != 0 and known
    except ValueError:
        valid = False
    if not valid:
        raise InputError(
            "expected redis://HOST:PORT/0, rediss://… or redis+socket:///PATH, "
            "with any password percent-encoded",
            "broker_url",
        )
    if parts.scheme == "rediss":
        return parts._replace(query=urlencode({"ssl_cert_reqs": "required"} | options)).geturl()
    return url
