"""The API served from the test's own process, and results for it without a worker."""

import io
from contextlib import closing, contextmanager

import httpx
from sqlalchemy import select

from subsetlab.local import stack
from subsetlab.local.home import HomeLock
from subsetlab_core.outcome import Outcome, ScoredModel, Usage
from subsetlab_core.settings import Settings
from subsetlab_core.states import StopReason
from subsetlab_db import blobs
from subsetlab_db.database import Database
from subsetlab_db.fleet import jobs, queue, workers
from subsetlab_db.models import Job
from subsetlab_experiments.instances.arrays import from_npz, from_recipe
from subsetlab_experiments.instances.measuring import measure
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.registry import get_solver


@contextmanager
def local_api(home, broker_url, **settings):
    """A signed-in client whose paths start at /api/v1. It has `url`, `token` and `database`."""
    settings = Settings(home=home, broker_url=broker_url, **settings)
    with (
        stack.running(settings, HomeLock(settings), workers=0) as served,
        closing(Database(settings.database_address())) as database,
        httpx.Client(base_url=f"{served.url}/api/v1", timeout=120, trust_env=False) as client,
    ):
        client.headers["Authorization"] = f"Bearer {served.token}"
        client.url, client.token, client.database = served.url, served.token, database
        yield client


def work_off(database, most_jobs=None):
    """Solve the waiting jobs here, and store their results as a worker does."""
    unclaimed = select(Job.id).where(Job.state.in_(queue.UNCLAIMED_STATES)).order_by(Job.id)
    with database.write() as connection:
        environment = workers.add_environment(connection, "Test CPU", "test BLAS", {"numpy": "2"})
        for job_id in connection.scalars(unclaimed.limit(most_jobs)).all():
            claim = jobs.claim(connection, job_id, "here", 10)
            arrays = _arrays(connection, claim.runs[0].origin)
            results = [
                jobs.Result(r.id, _outcome(arrays, r), 1, "here", None, environment)
                for r in claim.runs
            ]
            jobs.checkpoint(connection, claim, results, 10)
            jobs.release(connection, claim.job_ids)


def _arrays(connection, origin):
    if isinstance(origin, str):
        return from_npz(io.BytesIO(blobs.load(connection, origin)))
    return from_recipe(origin)


def _outcome(arrays, run):
    solver = get_solver(run.solver.name)
    problem = with_ridge(Problem(arrays.X, arrays.y, arrays.fit_intercept), run.ridge)
    try:
        found = run_solver(problem, run.k, solver, solver.parse_params(run.solver.params))
    except ValueError as error:
        return Outcome(StopReason.ERROR, Usage(0.0, 0.0, 0.0), error=str(error))
    support, coef = found.support.tolist(), found.coef.tolist()
    names = arrays.names(support)
    model = ScoredModel(
        support, names, coef, found.intercept, found.rss, problem.tss, found.r2, found.objective
    )
    return Outcome(
        StopReason(found.stop_reason),
        Usage(found.cpu_seconds, found.cpu_seconds, 0.0, found.setup_seconds),
        model,
        measure(arrays, model, run.k),
        found.lower_bound,
        found.iterations,
    )
