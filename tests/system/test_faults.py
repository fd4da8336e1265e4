"""PostgreSQL, an external broker, an API and a worker, each a real process that may be killed."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from cluster import STUDY, assert_whole, under_way
from lab import Lab, is_alive
from servers import Postgres, Valkey, free_port, wait_for
from specs import solver, tiny
from subsetlab_db.fleet.queue import Message
from subsetlab_dispatch.broker import Broker


class Cluster:
    def __init__(self, lab, postgres, broker):
        self.lab, self.postgres, self.broker, self._port = lab, postgres, broker, free_port()
        self.start_api()
        self.start_worker()

    def start_api(self):
        self.api = self.lab.serve(port=self._port)
        self.client = self.api.client

    def start_worker(self):
        # A home of its own: it shares no file with the API.
        self.worker = self.lab.worker(home=self.lab.folder / "elsewhere")

    def study(self):
        return under_way(self.client.submit(STUDY))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Shared, as starting one takes long. Each test leaves it with one API and one worker."""
    folder = tmp_path_factory.mktemp("cluster")
    with closing(Postgres()) as postgres, closing(Valkey(folder)) as broker:
        urls = {"database_url": postgres.url(), "broker_url": broker.url}
        with Lab(folder, lease_seconds=3, **urls) as lab:
            yield Cluster(lab, postgres, broker)
            logs = "".join(file.read_text() for file in folder.glob("*.err"))
    assert "experiment=1 job=" in logs
    for secret in postgres.password, broker.password, (folder / "home/token").read_text().strip():
        assert secret not in logs


def test_a_killed_solver_process(cluster):
    experiment = cluster.study()
    [process] = cluster.worker.running("solver.main")
    process.kill()
    assert_whole(experiment)


def test_a_killed_pool_child(cluster):
    experiment = cluster.study()
    [process] = cluster.worker.running("solver.main")
    process.parent().kill()
    assert_whole(experiment)
    assert not is_alive(process.pid)


def test_a_killed_worker_leaves_no_orphan(cluster):
    experiment, tree = cluster.study(), cluster.worker.tree()
    cluster.worker.process.kill()
    cluster.start_worker()
    assert assert_whole(experiment)["worker"].nunique() == 2
    assert [process for process in tree if is_alive(process.pid)] == []


def test_work_goes_on_while_the_api_is_dead(cluster):
    experiment = cluster.study()
    cluster.api.process.kill()
    claim = f"experiment={experiment.id} job"
    wait_for(lambda: cluster.worker.stderr.count(claim) >= 10, "the worker to take every job")
    cluster.start_api()
    assert_whole(experiment)


def test_everything_killed_at_once(cluster):
    experiment = cluster.study()
    cluster.worker.signal_all(signal.SIGKILL)
    cluster.api.signal_all(signal.SIGKILL)
    for server in cluster.broker, cluster.postgres:
        server.stop()
    for server in cluster.broker, cluster.postgres:
        server.start()
    cluster.start_worker()
    cluster.start_api()
    assert_whole(experiment)


@pytest.mark.parametrize("empty", [False, True])
def test_a_restarted_broker(cluster, empty):
    experiment = cluster.study()
    cluster.broker.stop()
    cluster.broker.start(empty=empty)
    assert_whole(experiment)


def test_a_submission_while_the_broker_is_down(cluster):
    cluster.broker.stop()
    experiment = cluster.client.submit(STUDY)
    assert experiment.refresh().status == "queued"
    cluster.broker.start()
    assert_whole(experiment)


def test_a_restarted_database(cluster, tmp_path):
    experiment, gate = cluster.study(), tmp_path / "gate"
    held = cluster.client.submit(tiny([solver("gated", path=gate)]))
    wait_for(gate.with_suffix(".started").exists, "the run to start")
    cluster.postgres.stop()
    try:
        gate.touch()
        wait_for(lambda: "keeps its results" in cluster.worker.stderr, "the worker to notice")
    finally:
        cluster.postgres.start()
    assert_whole(experiment)
    assert held.wait(60).counts["done"] == 1


def test_messages_delivered_twice(cluster):
    experiment = cluster.study()
    with closing(Broker(cluster.broker.url)) as broker:
        broker.publish(Message(job_id, urgent=True) for job_id in [*range(200), *range(200)])
    assert set(assert_whole(experiment)["attempts"]) == {1}


def test_a_worker_frozen_past_its_lease_and_woken(cluster, tmp_path):
    frozen, gate = cluster.worker, tmp_path / "gate"
    held = cluster.client.submit(tiny([solver("gated", path=gate)]))
    wait_for(gate.with_suffix(".started").exists, "the run to start")
    frozen.signal_all(signal.SIGSTOP)
    gate.touch()
    cluster.start_worker()
    # If it froze within a transaction, its job stays locked until PostgreSQL ends that, after 60 s.
    before = held.wait(150).runs()

    experiment = cluster.study()
    frozen.signal_all(signal.SIGCONT)
    assert_whole(experiment)
    assert held.runs().equals(before)
    assert f"-{cluster.worker.process.pid}-" in before["worker"].item()
    frozen.process.terminate()
    frozen.wait()


def test_a_run_that_kills_its_worker_every_time_fails_alone(cluster):
    quick = solver("slow", seconds=0)
    poisoned = cluster.client.submit(tiny([quick, "assassin", quick | {"label": "after"}]))
    assert_whole(cluster.client.submit(STUDY))
    runs = poisoned.wait(60).runs()
    assert list(runs["status"]) == ["done", "failed", "done"]
    assert "died or fell silent 3 times" in runs["error"][1]


def test_cancel_and_delete_race_with_results(cluster):
    quick = tiny([solver("slow", seconds=0.002)], k="1..3", replicates=150)
    for _ in range(2):
        doomed, halted = cluster.client.submit(quick), cluster.client.submit(quick)
        under_way(halted)
        with ThreadPoolExecutor(3) as threads:
            for call in [threads.submit(f) for f in (doomed.delete, halted.cancel, halted.cancel)]:
                call.result()
        counts = halted.refresh().counts
        assert counts["done"] + counts["cancelled"] == 450

    experiment = cluster.study().cancel()
    assert_whole(experiment.retry())
    assert halted.refresh().counts == counts


def test_sigterm_hands_work_back_without_using_an_attempt(cluster):
    experiment = cluster.study()
    cluster.worker.signal_all(signal.SIGTERM)  # Slurm signals every process.
    assert cluster.worker.wait().returncode == 0
    assert experiment.refresh().counts["running"] == 0
    cluster.start_worker()
    assert set(assert_whole(experiment)["attempts"]) == {1}


def test_several_api_processes_share_the_work(cluster):
    second = cluster.lab.serve()
    experiment = second.client.submit(STUDY)
    assert set(assert_whole(cluster.client.experiment(experiment.id))["attempts"]) == {1}
    second.process.terminate()
    assert second.wait().returncode == 0
