"""One pool child: it claims a job, runs it on its own solver process and stores the results."""

import logging
from collections.abc import Callable

from subsetlab_core.logs import cause
from subsetlab_db import blobs, jobs, workers
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.jobs import Claim, PendingRun, Result
from subsetlab_solvers.registry import BUILT_IN
from subsetlab_worker.host import environment
from subsetlab_worker.host.cores import CAN_PIN, pin
from subsetlab_worker.host.lifetime import adopt_orphans
from subsetlab_worker.protocol.messages import PoolConfig, RunRequest
from subsetlab_worker.supervisor.lease import Lease
from subsetlab_worker.supervisor.runner import Abandoned, Runner
from subsetlab_worker.supervisor.solver_process import SolverProcess
from subsetlab_worker.supervisor.watchdog import RunLimits

log = logging.getLogger(__name__)


class Slot:
    def __init__(self, config: PoolConfig, index: int, leaving: Callable[[], bool]) -> None:
        self._config, self._leaving = config, leaving
        self._database = Database(config.database_url)
        self._environment_id = config.environment_id
        # The experiment, and its count of retries, whose plug-ins the solver process has loaded.
        self._plugins_of: tuple[int, int] | None = None
        adopt_orphans()
        self._solver = SolverProcess(config.cores[index])
        # On its solver's core, a watchdog disturbs no other solver, and their messages are quicker.
        pin(self._solver.core)

    def run_job(self, job_id: int) -> None:
        """A job that is not claimed here is published again by the reconciler.

        An OSError, such as a full disk, is the host's fault: the job has then been handed back.
        """
        config = self._config
        try:
            with self._database.write() as connection:
                claim = jobs.claim(connection, job_id, config.worker, config.lease_seconds)
            if claim:
                lease = Lease(self._database, claim, config.lease_seconds)
                with lease.kept(self._leaving):
                    self._work(claim, lease)
        except UNAVAILABLE as error:
            log.warning("job=%d waits, as the database cannot be reached: %s", job_id, cause(error))

    def close(self) -> None:
        self._solver.kill()

    def _work(self, claim: Claim, lease: Lease) -> None:
        log.info("%s claimed, with %d runs", lease.ids, len(claim.runs))

        def abandon() -> bool:
            return lease.lost or self._leaving()

        runner = Runner(self._solver, RunLimits.of(claim.spec), self._config.max_attempts, abandon)
        try:
            self._renew_for_plugins(claim)
            while not abandon() and (run := lease.next_run()):
                lease.record(result := self._run(claim, run, runner))
                if error := result.outcome.error:
                    log.warning(
                        "%s run=%d solver=%s: %r", lease.ids, run.id, run.solver.name, error
                    )
        except Abandoned:
            log.info("%s stopped: %s", lease.ids, "withdrawn" if lease.lost else "handed back")
        except (OSError, *UNAVAILABLE):
            raise
        except Exception:
            # If handed back, the job would fail here for ever. An expired lease uses an attempt.
            log.exception("%s is given up", lease.ids)
            lease.lost = True
            self._solver.kill()

    def _renew_for_plugins(self, claim: Claim) -> None:
        """Give each experiment and retry that uses plug-ins a solver process of its own.

        A plug-in then runs the code that is on disk, and cannot affect other experiments.
        """
        key = (claim.experiment_id, claim.retries)
        has_plugin = any(run.solver.name not in BUILT_IN for run in claim.runs)
        if key == self._plugins_of or not (has_plugin or self._plugins_of):
            return
        self._solver.kill()
        if has_plugin:  # It may have been installed or upgraded since the worker started.
            described = environment.describe()
            with self._database.write() as connection:
                self._environment_id = workers.add_environment(connection, *described)
        self._plugins_of = key if has_plugin else None

    def _run(self, claim: Claim, run: PendingRun, runner: Runner) -> Result:
        request = RunRequest(
            origin=claim.origin,
            k=run.k,
            solver=run.solver.name,
            params=run.solver.params,
            seed=run.seed,
            cpu_limit=claim.spec.cpu_limit,
        )
        self._fetch_data(claim)
        outcome, attempts = runner.run(request)
        core = self._solver.core if CAN_PIN else None
        return Result(run.id, outcome, attempts, self._config.worker, core, self._environment_id)

    def _fetch_data(self, claim: Claim) -> None:
        if isinstance(claim.origin, str) and claim.origin != self._solver.digest:
            with self._database.read() as connection:
                self._solver.hold_data(claim.origin, blobs.parts(connection, claim.origin))
            if self._solver.digest is None:  # Its experiment has just been deleted.
                raise Abandoned
