"""One real service with two pinned solver processes, and solvers that try its limits."""

import json
import os

import pytest

import subsetlab
from lab import Lab, is_alive
from servers import wait_for
from specs import solver, tiny
from subsetlab_worker.supervisor.watchdog import GRACE_SECONDS


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("limits"), token="a-secret-token") as lab:
        yield lab.serve(workers=2).client


def runs_of(client, solvers, **spec):
    """By solver. `fs` comes last in the same job, and must come to no harm."""
    runs = client.submit(tiny([*solvers, "fs"], **spec)).wait(200).runs()
    *others, last = runs.astype(object).where(runs.notna(), None).itertuples()
    assert (last.status, last.stop_reason, last.error) == ("done", "converged", None)
    return others


def test_each_solver_process_has_one_core_one_thread_and_no_secret(client, tmp_path):
    runs = client.submit(tiny([solver("witness", path=tmp_path)], replicates=8)).wait(200).runs()
    for run in runs.itertuples():
        seen = json.loads((tmp_path / f"{run.seed}.json").read_text())
        assert seen["affinity"] == [run.core]
        assert set(seen["threads"]) == {1}
        assert "SUBSETLAB_TOKEN" not in seen["settings"]
    [worker] = client.workers()
    assert set(runs["core"]) <= set(worker["cores"])
    assert len(set(worker["cores"])) == min(2, len(os.sched_getaffinity(0)))


def test_a_solver_that_cooperates_stops_by_itself_with_its_best(client):
    spec = tiny([solver("ga", max_iterations=10**9)], k=10, cpu_limit=0.3)
    spec["problems"][0]["synthetic"]["size"] = "medium-1"
    [run] = client.submit(spec).wait(200).runs().itertuples()
    assert (run.status, run.stop_reason, len(run.support)) == ("done", "cpu_limit", 10)
    assert run.cpu_seconds >= 0.3
    assert run.iterations > 0  # Only a solver that returns can report them.


def test_one_that_ignores_its_deadline_is_killed(client):
    stubborn, mute = runs_of(client, ["stubborn", "mute"], cpu_limit=0.2, wall_limit=100)
    assert (stubborn.status, stubborn.stop_reason) == ("done", "cpu_limit")
    assert (stubborn.support, stubborn.iterations, stubborn.rss > 0) == ([0, 1], None, True)
    assert (mute.status, mute.stop_reason, mute.rss) == ("failed", "cpu_limit", None)
    for run in stubborn, mute:
        assert 0.2 + GRACE_SECONDS < run.cpu_seconds < 5


def test_one_that_hangs_meets_the_wall_limit(client):
    [run] = runs_of(client, ["sleeper"], wall_limit=0.5)
    assert (run.status, run.stop_reason, run.support) == ("done", "wall_limit", [0, 1])
    assert run.cpu_seconds < 0.5 < run.wall_seconds


def test_one_that_hoards_meets_the_memory_limit(client):
    [run] = runs_of(client, ["glutton"], memory_limit_mb=450)
    assert (run.status, run.stop_reason, run.support) == ("done", "memory_limit", [0, 1])
    assert 450 < run.peak_memory_mb < 1650


def test_memory_of_an_earlier_instance_is_not_charged(client):
    large = tiny(["fs"], replicates=2)
    large["problems"][0]["synthetic"]["size"] = {"n": 30_000, "p": 1000}
    least = client.submit(large).wait(200).runs()["peak_memory_mb"].min()
    after = client.submit(tiny(["sfs2"], replicates=4)).wait(200).runs()["peak_memory_mb"]
    assert after.max() < least - 150


def test_a_run_s_memory_and_result_do_not_depend_on_earlier_runs(client):
    def last_of(*solvers, **spec):
        spec = tiny(solvers, **spec)
        spec["problems"][0]["synthetic"]["size"] = {"n": 40, "p": 4000}
        return client.submit(spec).wait(200).runs().iloc[-1]

    alone = last_of("fs")
    # sfs2 leaves 128 MB of Gram matrix, omp loads scikit-learn, and the leaker keeps 300 MB.
    for earlier in ["sfs2", "omp"], ["leaker"]:
        after = last_of(*earlier, "fs")
        assert after["peak_memory_mb"] == pytest.approx(alone["peak_memory_mb"], abs=25)
    limited = last_of("leaker", "sfs2", "fs", memory_limit_mb=int(alone["peak_memory_mb"]) + 60)
    assert (limited["stop_reason"], limited["rss"]) == ("converged", alone["rss"])


def test_one_that_raises_crashes_or_cheats_fails_alone_and_says_why(client):
    raiser, crasher, cheat = runs_of(client, ["raiser", "crasher", "cheat"])
    assert {(run.status, run.stop_reason) for run in (raiser, crasher, cheat)} == {
        ("failed", "error")
    }
    assert raiser.error.startswith("ZeroDivisionError: <b>no\\0luck</b> (troublemakers.py, line")
    assert "Segmentation fault" in crasher.error
    printed = client.experiments()[0].run(crasher.id)["traceback"]
    assert "in crasher" in printed and "Extension modules" not in printed
    assert "3 columns" in cheat.error


def test_threads_and_children_are_counted_and_ended(client, tmp_path):
    files = {name: tmp_path / name for name in ("forker", "litterer")}
    solvers = [solver("threader", seconds=0.3), *(solver(n, path=f) for n, f in files.items())]
    threader, forker, litterer = runs_of(client, solvers, cpu_limit=0.6)
    assert 0.3 <= threader.cpu_seconds < 0.6
    assert (forker.stop_reason, forker.cpu_seconds > 0.6) == ("cpu_limit", True)
    assert (litterer.status, "1 processes" in litterer.error) == ("done", True)
    assert not any(is_alive(int(file.read_text())) for file in files.values())


def test_cancelling_stops_running_work(client, tmp_path):
    experiment = client.submit(tiny([solver("gated", path=tmp_path / "gate")]))
    started = tmp_path / "gate.started"
    pid = int(wait_for(lambda: started.exists() and started.read_text(), "the run to start"))
    assert [job["experiment_id"] for job in client.workers()[0]["jobs"]] == [experiment.id]
    experiment.cancel()
    wait_for(lambda: not is_alive(pid), "the solver to end")

    (tmp_path / "gate").touch()
    assert experiment.retry().wait(200).counts["done"] == 1


def test_one_data_set_with_slow_runs_is_shared_among_the_workers(client):
    spec = {
        "solvers": [solver("slow", seconds=0.3)],
        "problems": {"dataset": "ozone", "k": "1..20"},
    }
    cores = set(client.submit(spec).wait(200).runs()["core"])
    assert cores == set(client.workers()[0]["cores"])


def test_a_small_experiment_overtakes_a_large_one(client):
    large = client.submit(tiny([solver("slow", seconds=0.3)], replicates=500))
    wait_for(lambda: large.refresh().counts["done"], "the large one to start")
    assert client.submit(tiny([solver("slow", seconds=0)])).wait(200).counts["done"] == 1
    # Had it waited for its turn in the queue, at most one of these would be left.
    assert large.cancel().counts["cancelled"] > 250


def test_a_plug_in_is_listed_and_its_parameters_are_checked(client):
    [slow] = [each for each in client.solvers() if each["name"] == "slow"]
    assert (slow["built_in"], list(slow["params"]["properties"])) == (False, ["seconds"])
    with pytest.raises(subsetlab.InputError, match="did you mean 'seconds'") as caught:
        client.submit(tiny([solver("slow", second=1)]))
    assert caught.value.field == "solvers[0].params.second"


def test_waiting_can_time_out(client, tmp_path):
    experiment = client.submit(tiny([solver("gated", path=tmp_path / "gate")]))
    with pytest.raises(TimeoutError):
        experiment.wait(0.1)
    experiment.delete()
    with pytest.raises(subsetlab.InputError, match="no experiment"):
        experiment.refresh()
