"""One pool child: it claims jobs, runs them on its own solver process and stores the results."""

import logging
import time
from collections.abc import Callable

from subsetlab_core.logs import cause
from subsetlab_db import blobs
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE, cannot_write
from subsetlab_db.fleet import jobs, service, workers
from subsetlab_db.fleet.jobs import Claim, PendingRun, Result
from subsetlab_solvers.registry import BUILT_IN
from subsetlab_worker.host import environment
from subsetlab_worker.host.cores import CAN_PIN, pin
from subsetlab_worker.host.lifetime import adopt_orphans
from subsetlab_worker.protocol.messages import RELOAD_SECONDS, PoolConfig, Report, RunRequest
from subsetlab_worker.supervisor.lease import Lease
from subsetlab_worker.supervisor.runner import Abandoned, Runner, Unloadable
from subsetlab_worker.supervisor.solver_process import SolverProcess
from subsetlab_worker.supervisor.watchdog import RunLimits

log = logging.getLogger(__name__)

# A message and a claim cost more than a tiny job, so quick jobs are taken this much at a time.
_BATCH_SECONDS, _LARGEST_BATCH = 0.2, 500
_RECONNECT_SECONDS = 1.0


class Slot:
    def __init__(
        self,
        config: PoolConfig,
        index: int,
        leaving: Callable[[], bool],
        report: Callable[[Report], None],
    ) -> None:
        self._config, self._index, self._leaving, self._report = config, index, leaving, report
        self._database = Database(config.database_url, pre_ping=False)
        self._environment_id = config.environment_id
        # The experiment, and its count of retries, whose plug-ins the solver process has loaded.
        self._plugins_of: tuple[int, int] | None = None
        # When each solver last failed to load, and those that are known to load.
        self._failed_at: dict[str, float] = {}
        self._loaded: set[str] = set()
        self._batches: dict[int, int] = {}
        adopt_orphans()
        self._solver = SolverProcess(config.cores[index])
        # On its solver's core, a watchdog disturbs no other solver, and their messages are quicker.
        pin(self._solver.core)
        self._is_connected = self._connect()

    def run_job(self, job_id: int, is_retry: bool = False) -> None:
        """A job that is not claimed here is published again by the reconciler.

        An OSError, such as a full disk, is the host's fault, and the worker should leave.
        """
        config = self._config
        try:
            self._await_database()
            with self._database.write() as connection:
                claim = jobs.claim(
                    connection, job_id, config.worker, config.lease_seconds, self._batches
                )
            if claim:
                lease = Lease(self._database, claim, config.lease_seconds)
                with lease.kept(self._leaving):
                    self._work(claim, lease)
                self._size_next_batch(claim, lease.age)
        except UNAVAILABLE as error:
            if cannot_write(error):
                raise OSError(f"{self._database}: {cause(error)}") from None
            log.warning("job=%d waits, as the database cannot be reached: %s", job_id, cause(error))
            self._is_connected = False
            self._await_database()
            if self._is_connected:
                log.info("slot %d has the database again", self._index)
                # The claim may have failed only on a connection that a restart had left dead.
                if not is_retry:
                    self.run_job(job_id, is_retry=True)

    def close(self) -> None:
        self._solver.kill()

    def _await_database(self) -> None:
        """While it waits here, this slot leaves the queue to those that can work."""
        while not (self._is_connected or self._leaving()):
            self._is_connected = self._connect()
            time.sleep(0 if self._is_connected else _RECONNECT_SECONDS)

    def _connect(self) -> bool:
        try:
            with self._database.read() as connection:
                service.bulletin(connection)
        except UNAVAILABLE as error:
            trouble = f"it gets no connection to the database: {cause(error)}"
            self._report(Report(slot=self._index, trouble=trouble, fatal=cannot_write(error)))
            return False
        self._report(Report(slot=self._index))
        return True

    def _size_next_batch(self, claim: Claim, seconds: float) -> None:
        """It grows by steps, since a few quick jobs say little about the others."""
        taken = len(claim.job_ids)
        fitting = int(taken * _BATCH_SECONDS / seconds)
        self._batches[claim.experiment_id] = min(fitting, 4 * taken, _LARGEST_BATCH)

    def _work(self, claim: Claim, lease: Lease) -> None:
        log.info("%s claimed, with %d runs", lease.ids, len(claim.runs))

        def abandon() -> bool:
            return lease.lost or self._leaving()

        runner = Runner(
            self._solver, RunLimits(*claim.spec.limits), self._config.max_attempts, abandon
        )
        try:
            self._renew_for_plugins(claim)
            while not abandon() and (run := lease.next_run()):
                if (result := self._run(claim, run, runner)) is None:
                    lease.defer(run)
                    continue
                lease.record(result)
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
        plugins = {run.solver.name for run in claim.runs} - BUILT_IN.keys()
        if key == self._plugins_of or not (plugins or self._plugins_of):
            return
        self._renew(describe=bool(plugins))
        for name in plugins:
            self._failed_at.pop(name, None)
        self._plugins_of = key if plugins else None

    def _renew(self, *, describe: bool) -> None:
        self._solver.renew()
        if describe:  # A package may have been installed or upgraded since the worker started.
            described = environment.describe()
            with self._database.write() as connection:
                self._environment_id = workers.add_environment(connection, *described)

    def _run(self, claim: Claim, run: PendingRun, runner: Runner) -> Result | None:
        """None if this host cannot load the solver."""
        name = run.solver.name
        if name in self._failed_at:
            if time.monotonic() - self._failed_at[name] < RELOAD_SECONDS:
                return None
            del self._failed_at[name]
            self._renew(describe=True)
        request = RunRequest(
            run.origin, run.k, name, run.solver.params, run.seed, claim.spec.cpu_limit, run.ridge
        )
        self._fetch_data(run)
        try:
            outcome, attempts, code = runner.run(request)
        except Unloadable as failure:
            self._failed_at[name] = time.monotonic()
            self._loaded.discard(name)
            self._report(Report(slot=self._index, solver=name, trouble=str(failure)))
            return None
        if name not in self._loaded:
            self._loaded.add(name)
            self._report(Report(slot=self._index, solver=name))
        core = self._solver.core if CAN_PIN else None
        return Result(
            run.id, outcome, attempts, self._config.worker, core, self._environment_id, code
        )

    def _fetch_data(self, run: PendingRun) -> None:
        if isinstance(run.origin, str) and run.origin != self._solver.digest:
            with self._database.read() as connection:
                self._solver.hold_data(run.origin, blobs.parts(connection, run.origin))
            if self._solver.digest is None:  # Its experiment has just been deleted.
                raise Abandoned
