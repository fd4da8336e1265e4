"""Claims, tokens, leases and windows, on both databases."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import pytest
from sqlalchemy import update

from specs import tiny
from subsetlab_core.outcome import Measures, Outcome, ScoredModel, Usage
from subsetlab_core.states import StopReason
from subsetlab_db import experiments, submission
from subsetlab_db.database import now
from subsetlab_db.fleet import jobs, queue, workers
from subsetlab_db.models import Job, Service
from subsetlab_db.results import runs
from subsetlab_db.results.filters import RunFilter
from subsetlab_experiments.spec.grid import expand
from subsetlab_experiments.spec.parsing import parse_spec

LONG, OVER = 600, -1


@pytest.fixture
def connection(database):
    with database.write() as opened:
        yield opened


def create(connection, document):
    spec = parse_spec(document)
    return submission.create(connection, spec, expand(spec))


def result(connection, run, rss):
    environment = workers.add_environment(connection, "cpu", "blas", {})
    model = ScoredModel([0], ["x0"], [1.0], 0.0, rss, 10.0, 1 - rss / 10, rss)
    outcome = Outcome(StopReason.CONVERGED, Usage(0.1, 0.2, 200.0), model)
    return jobs.Result(run.id, outcome, 1, "w", None, environment)


def stored(connection, experiment_id=1):
    return runs.page(connection, experiment_id, RunFilter(), 1000).items


def add_worker(connection, slots, **health):
    environment = workers.add_environment(connection, "cpu", "blas", {})
    workers.heartbeat(
        connection,
        workers.Registration("w", "host", 1, slots, [], [], environment),
        workers.Health(slots, **health),
    )


def test_of_many_claims_at_once_one_wins(database):
    with database.write() as connection:
        create(connection, tiny())

    def claim(name):
        with database.write() as connection:
            return jobs.claim(connection, 1, name, LONG)

    with ThreadPoolExecutor(4) as threads:
        assert len(list(filter(None, threads.map(claim, "abcd")))) == 1


def test_a_worker_that_lost_its_lease_stores_nothing(connection):
    create(connection, tiny())
    late = jobs.claim(connection, 1, "late", OVER)
    assert [expiry.worker for expiry in queue.expire_leases(connection, 3)] == ["late"]
    heir = jobs.claim(connection, 1, "heir", LONG)

    assert not jobs.checkpoint(connection, late, [result(connection, late.runs[0], 1.0)], LONG)
    assert jobs.checkpoint(connection, heir, [result(connection, heir.runs[0], 2.0)], LONG)
    assert jobs.checkpoint(connection, heir, [result(connection, heir.runs[0], 3.0)], LONG)
    assert [(run.rss, run.attempts) for run in stored(connection)] == [(2.0, 2)]
    assert queue.expire_leases(connection, 3) == []


def test_every_part_of_an_outcome_is_stored_under_its_name(connection):
    create(connection, tiny(k="1..2"))
    held = jobs.claim(connection, 1, "w", LONG)
    model = ScoredModel([3], ["x3"], [1.5], 0.5, 2.0, 10.0, 0.8, 2.5)
    outcomes = [
        Outcome(StopReason.OPTIMAL, Usage(0.1, 0.2, 300.0, 0.4), model, Measures(0.25), 1.9, 7),
        Outcome(StopReason.WALL_LIMIT, Usage(1.0, 2.0, 3.0), error="killed"),
    ]
    results = [
        replace(result(connection, run, 0.0), outcome=outcome)
        for run, outcome in zip(held.runs, outcomes, strict=True)
    ]
    jobs.checkpoint(connection, held, results, LONG)

    done, failed = (
        runs.get(connection, held.experiment_id, run.id).model_dump(mode="json")
        for run in stored(connection)
    )
    whole = asdict(outcomes[0])
    parts = [whole.pop(name) for name in ("model", "measures", "usage")]
    for part in whole, *parts, {"status": "done", "worker": "w"}:
        assert {name: done[name] for name in part} == part
    named = [failed[name] for name in ("status", "stop_reason", "error", "rss", "wall_seconds")]
    assert named == ["failed", "wall_limit", "killed", None, 2.0]


def test_a_job_handed_back_keeps_its_results_and_costs_no_attempt(connection):
    create(connection, tiny(k="1..3"))
    first = jobs.claim(connection, 1, "w", LONG)
    jobs.checkpoint(connection, first, [result(connection, first.runs[0], 1.0)], LONG)
    jobs.mark_running(connection, first.runs[1].id)
    jobs.release_all(connection, "w")

    states = [(run.status, run.attempts) for run in stored(connection)]
    assert states == [("done", 1), ("queued", 0), ("queued", 0)]
    assert jobs.claim(connection, 1, "w", LONG).runs == first.runs[1:]


def test_only_the_run_that_keeps_losing_leases_fails(connection):
    create(connection, tiny(k="1..2"))
    for _ in range(3):
        jobs.claim(connection, 1, "w", OVER)
        queue.expire_leases(connection, 3)
    assert [(r.status, r.attempts) for r in stored(connection)] == [("failed", 3), ("queued", 0)]

    jobs.claim(connection, 1, "w", OVER)
    queue.expire_leases(connection, 3)
    assert stored(connection)[1].status == "queued"


@pytest.mark.parametrize("withdraw", [experiments.cancel, experiments.remove])
def test_a_result_after_cancel_or_delete_is_dropped(connection, withdraw):
    create(connection, tiny())
    held = jobs.claim(connection, 1, "w", LONG)
    withdraw(connection, 1)
    assert not jobs.checkpoint(connection, held, [result(connection, held.runs[0], 1.0)], LONG)
    assert jobs.claim(connection, 1, "w", LONG) is None


def test_a_job_is_asked_to_split_only_for_an_idle_slot(connection):
    create(connection, tiny(k="1..4"))
    add_worker(connection, slots=2)
    held = jobs.claim(connection, 1, "w", LONG)
    assert queue.fill_windows(connection) == []
    assert jobs.checkpoint(connection, held, [], LONG).split_wanted
    jobs.split(connection, held, held.runs[2:], needs="")

    assert [message.job_id for message in queue.fill_windows(connection)] == [2]
    assert not jobs.checkpoint(connection, held, [], LONG).split_wanted
    moved = jobs.claim(connection, 2, "w", LONG).runs
    assert [run.id for run in moved] == [run.id for run in held.runs[2:]]


def test_quick_jobs_are_claimed_together_but_not_one_that_lost_a_worker(connection):
    create(connection, tiny(replicates=6))
    create(connection, tiny())
    jobs.claim(connection, 2, "w", OVER)
    queue.expire_leases(connection, 3)
    held = jobs.claim(connection, 4, "w", LONG, {1: 3})
    assert held.job_ids == [run.job_id for run in held.runs] == [4, 1, 3]
    assert len({run.origin for run in held.runs}) == 3
    assert jobs.claim(connection, 2, "w", LONG, {1: 9}).job_ids == [2]
    assert jobs.claim(connection, 5, "w", LONG, {1: 9}).job_ids == [5, 6]

    connection.execute(update(Job).filter_by(id=3).values(token=None))
    assert not jobs.checkpoint(connection, held, [result(connection, held.runs[0], 1.0)], LONG)


def test_runs_that_no_worker_can_take_have_a_queue_of_their_own_and_a_reason(connection):
    create(connection, tiny(["fs", "sfs1"]))
    add_worker(connection, slots=1, lacks={"sfs1": "it is not installed"})
    held = jobs.claim(connection, 1, "w", LONG)
    jobs.split(connection, held, held.runs[1:], needs="sfs1")
    assert queue.fill_windows(connection) == [queue.Message(2, urgent=False, needs="sfs1")]
    assert experiments.get(connection, 1).waiting == [
        "No worker can run sfs1, which holds up 1 run. w says: it is not installed"
    ]
    connection.execute(update(Job).values(published_at=0).filter_by(id=2))
    assert queue.requeue_lost(connection, broker_length=0) == 0
    assert queue.requeue_lost(connection, broker_length=1, needs="sfs1") == 0
    add_worker(connection, slots=1)
    assert experiments.get(connection, 1).waiting == []


def test_time_left_is_bounded_by_the_limits_where_past_runs_are_no_guide(connection):
    create(connection, tiny(k="1..3", cpu_limit=100))
    held = jobs.claim(connection, 1, "w", LONG)
    connection.execute(update(Job).values(claimed_at=now() - 30, progressed_at=now() - 30))
    long = experiments.get(connection, 1)
    assert (long.seconds_left, long.seconds_left_at_most) == (None, pytest.approx(270, abs=9))
    jobs.checkpoint(connection, held, [result(connection, held.runs[0], 1.0)], LONG)
    assert experiments.get(connection, 1).seconds_left == 0.4


def test_the_window_is_bounded_and_a_newcomer_is_urgent(connection):
    add_worker(connection, slots=2)
    create(connection, tiny(replicates=50))
    assert [message.job_id for message in queue.fill_windows(connection)] == [1, 2]
    assert queue.fill_windows(connection) == []

    jobs.claim(connection, 1, "w", LONG)
    create(connection, tiny())
    urgent = {message.job_id: message.urgent for message in queue.fill_windows(connection)}
    assert urgent == {3: False, 4: False, 51: True}


def test_what_the_broker_lost_is_published_again(connection):
    create(connection, tiny())
    first = queue.fill_windows(connection)
    assert len(first) == 1
    assert queue.requeue_lost(connection, broker_length=0) == 0  # It may still be on its way.
    connection.execute(update(Job).values(published_at=0))
    assert queue.requeue_lost(connection, broker_length=1) == 0
    assert queue.requeue_lost(connection, broker_length=0) == 1
    assert queue.fill_windows(connection) == first


def test_one_message_on_its_way_to_a_claim_does_not_double_the_queue(connection):
    add_worker(connection, slots=50)
    create(connection, tiny(replicates=50))
    queue.fill_windows(connection)
    connection.execute(update(Job).values(published_at=0))
    assert queue.requeue_lost(connection, broker_length=49) == 1


def test_a_lost_message_is_noticed_behind_a_full_broker(connection):
    create(connection, tiny())
    queue.fill_windows(connection)
    connection.execute(update(Job).values(published_at=0))
    create(connection, tiny())
    [later] = queue.fill_windows(connection)
    jobs.claim(connection, later.job_id, "w", LONG)
    assert queue.requeue_lost(connection, broker_length=50) == 1


def test_a_stall_of_the_whole_service_costs_no_lease(connection):
    create(connection, tiny())
    jobs.claim(connection, 1, "w", -50)
    connection.execute(update(Service).values(reconciled_at=now() - 60))
    assert queue.take_turn(connection, 0)
    assert queue.expire_leases(connection, 3) == []

    connection.execute(update(Job).values(lease_ends_at=now() - 1))
    assert queue.take_turn(connection, 0)
    assert len(queue.expire_leases(connection, 3)) == 1
