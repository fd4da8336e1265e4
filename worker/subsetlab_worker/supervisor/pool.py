"""The Celery worker: a prefork pool in which each child is one `Slot`.

Started as `python -m subsetlab_worker.supervisor.pool PARENT`, with its `PoolConfig` on standard
input. This process forks, so it never opens the database: a connection must not cross a fork.
"""

import logging
import mmap
import os
import signal
import sys
from functools import cached_property
from typing import Any

from celery import signals
from celery.utils.log import current_process_index

from subsetlab_core import logs
from subsetlab_dispatch.broker import TASK, celery_app
from subsetlab_worker.host import lifetime
from subsetlab_worker.protocol.messages import UNFIT, PoolConfig
from subsetlab_worker.supervisor.slot import Slot

log = logging.getLogger(__package__)


class Pool:
    def __init__(self, config: PoolConfig) -> None:
        self._config = config
        # A flag that tells the children to stop, as Celery's warm shutdown waits for their tasks.
        self._leaving = mmap.mmap(-1, 1)
        self._signalled = False

    def run(self) -> int:
        app = celery_app(self._config.broker_url)

        @app.task(name=TASK)
        def run_job(job_id: int) -> None:
            self._run_job(job_id)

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
        return UNFIT if self._leaving[0] == UNFIT else 0

    @cached_property
    def _slot(self) -> Slot:
        # A child that replaces a dead one takes over its index, and so its core.
        index = current_process_index(base=0) % len(self._config.cores)
        return Slot(self._config, index, lambda: self._signalled or bool(self._leaving[0]))

    def _run_job(self, job_id: int) -> None:
        # Slurm's SIGTERM reaches the children too, and would end them before they store anything.
        previous = signal.signal(signal.SIGTERM, self._note_signal)
        try:
            if not self._leaving[0]:
                self._slot.run_job(job_id)
        except OSError as error:
            # If it stayed, this host would quickly fail every run in the queue.
            log.error("job=%d is handed back, and this worker leaves: %s", job_id, error)
            self._leaving[0] = UNFIT
            os.kill(os.getppid(), signal.SIGTERM)
        finally:
            signal.signal(signal.SIGTERM, previous)
            self._signalled = False

    def _note_signal(self, *_: Any) -> None:
        self._signalled = True

    def _leave(self, **_: Any) -> None:
        self._leaving[0] = self._leaving[0] or 1


if __name__ == "__main__":
    lifetime.die_with(int(sys.argv[1]))
    sys.exit(Pool(PoolConfig.model_validate_json(sys.stdin.read())).run())
