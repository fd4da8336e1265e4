"""The Celery worker: a prefork pool in which each child is one `Slot`.

This process forks, so it never opens the database: a connection must not cross a fork.
"""

import json
import logging
import mmap
import signal
import socket
import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning
from celery.utils.log import current_process_index

from subsetlab_core import logs
from subsetlab_dispatch.broker import TASK, celery_app, queue_of
from subsetlab_worker.protocol.messages import PoolConfig, Report
from subsetlab_worker.supervisor.slot import Slot

log = logging.getLogger(__package__)

_FOLLOW_SECONDS = 0.5


class Pool:
    def __init__(self, config: PoolConfig, link: socket.socket) -> None:
        self._config, self._link = config, link
        self._solvers: list[str] = []
        # A flag that tells the children to stop, as Celery's warm shutdown waits for their tasks.
        self._leaving = mmap.mmap(-1, 1)
        self._signalled = False

    def run(self) -> None:
        app = celery_app(self._config.broker_url)

        @app.task(name=TASK)
        def run_job(job_id: int) -> None:
            self._run_job(job_id)

        class FollowWorker(bootsteps.StartStopStep):
            """Celery starts it at each connection to the broker."""

            requires = ("celery.worker.consumer.tasks:Tasks",)
            follow = staticmethod(self._follow_worker)
            timer = None

            def start(self, consumer: Any) -> None:
                # Celery turns these on as it starts, and gives one at each lost connection.
                warnings.simplefilter("ignore", CPendingDeprecationWarning)
                self.timer = consumer.timer.call_repeatedly(
                    _FOLLOW_SECONDS, self.follow, [consumer]
                )

            def stop(self, _: Any) -> None:
                if self.timer:
                    self.timer.cancel()

        app.steps["consumer"].add(FollowWorker)
        signals.setup_logging.connect(lambda **_: logs.configure(), weak=False)
        signals.worker_process_init.connect(lambda **_: self._slot, weak=False)
        signals.worker_process_shutdown.connect(lambda **_: self._slot.close(), weak=False)
        signals.worker_shutting_down.connect(self._leave)
        app.Worker(
            hostname=f"celery@{self._config.worker}",
            concurrency=len(self._config.cores),
            pool_cls="prefork",
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()

    def _follow_worker(self, consumer: Any) -> None:
        """Listen to the queues of the solvers that the worker last named, and to no other's."""
        before = self._solvers
        with suppress(BlockingIOError):
            while True:
                self._solvers = json.loads(self._link.recv(2**16, socket.MSG_DONTWAIT))
        for solver in set(before).difference(self._solvers):
            consumer.cancel_task_queue(queue_of(solver))
        for solver in self._solvers:
            consumer.add_task_queue(queue_of(solver))

    def _report(self, report: Report) -> None:
        self._link.send(report.model_dump_json().encode())

    @cached_property
    def _slot(self) -> Slot:
        # A child that replaces a dead one takes over its index, and so its core.
        index = current_process_index(base=0) % len(self._config.cores)
        return Slot(self._config, index, self._is_leaving, self._report)

    def _is_leaving(self) -> bool:
        return self._signalled or bool(self._leaving[0])

    def _run_job(self, job_id: int) -> None:
        # Slurm's SIGTERM reaches the children too, and would end them before they store anything.
        previous = signal.signal(signal.SIGTERM, self._note_signal)
        try:
            if not self._leaving[0]:
                self._slot.run_job(job_id)
        except OSError as error:
            # If it stayed, this host would quickly fail every run in the queue.
            log.error("job=%d is handed back, and this worker leaves: %s", job_id, error)
            self._leave()
            self._report(Report(slot=0, trouble=str(error), fatal=True))
        finally:
            signal.signal(signal.SIGTERM, previous)
            self._signalled = False

    def _note_signal(self, *_: Any) -> None:
        self._signalled = True

    def _leave(self, **_: Any) -> None:
        self._leaving[0] = 1
