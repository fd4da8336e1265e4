from contextlib import ExitStack

import pytest

from subsetlab_worker.host import cores
from subsetlab_worker.host.quota import cpu_quota


@pytest.fixture(autouse=True)
def _four_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(cores, "_CPUS", tmp_path)
    monkeypatch.setattr(cores, "cpu_quota", lambda: None)
    monkeypatch.setattr(cores, "usable_cores", lambda: [2, 3, 6, 7])
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)


def test_workers_on_one_host_take_different_cores_and_give_them_back(tmp_path):
    with cores.reserved(1, tmp_path) as first, cores.reserved(None, tmp_path) as rest:
        assert (first, rest) == ([2], [3, 6, 7])
    with cores.reserved(None, tmp_path) as everything:
        assert everything == [2, 3, 6, 7]


def test_with_none_free_the_least_shared_are_shared_with_a_warning(tmp_path, caplog):
    with (
        cores.reserved(None, tmp_path),
        cores.reserved(None, tmp_path) as second,
        cores.reserved(2, tmp_path) as third,
    ):
        assert (second, third) == ([2], [3, 6])
    assert "core 2 is shared" in caplog.text


def test_slurm_s_share_counts_where_it_does_not_bind(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    with cores.reserved(None, tmp_path) as taken:
        assert taken == [2, 3]


@pytest.mark.parametrize("lists", [["2-3", "6-7"], ["2,3", "6,7"]])
def test_a_whole_core_is_taken_before_a_sibling_hyperthread(tmp_path, lists):
    for core in 2, 3, 6, 7:
        write(tmp_path, {f"cpu{core}/topology/thread_siblings_list": lists[core > 3]})
    with cores.reserved(2, tmp_path) as both:
        assert both == [2, 6]
    with ExitStack() as early:
        taken = [early.enter_context(cores.reserved(1, tmp_path)) for _ in range(2)]
        with cores.reserved(1, tmp_path) as third:
            assert [*taken, third] == [[2], [6], [3]]
            early.close()
            with cores.reserved(1, tmp_path) as fourth:
                assert fourth == [6]


@pytest.mark.parametrize(
    ("quota", "wanted", "count", "warned"),
    [(2.5, None, 2, False), (0.5, None, 1, True), (2, 3, 3, True), (8, None, 4, False)],
)
def test_the_default_keeps_within_a_quota(
    tmp_path, monkeypatch, caplog, quota, wanted, count, warned
):
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    with cores.reserved(wanted, tmp_path) as taken:
        assert (len(set(taken)), "quota" in caplog.text) == (count, warned)


def version_1(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("groups", "kind", "root", "files", "quota"),
    [
        ("0::/", "cgroup2", "/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", "cgroup2", "/", {"a/b/cpu.max": "max 100000"}, None),
        ("0::/a/b", "cgroup2", "/", {"a/b/cpu.max": "4000 1000", "a/cpu.max": "2000 1000"}, 2),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/b\n0::/", "cgroup", "/", version_1("a", 300000), 3),
        ("2:cpu:/docker/id/a", "cgroup", "/docker/id", version_1("a", 50000), 0.5),
        ("2:cpu:/", "cgroup", "/", version_1(".", -1), None),
    ],
)
def test_the_quota_is_the_tightest_up_the_tree(tmp_path, groups, kind, root, files, quota):
    assert cpu_quota(tmp_path) is None
    mounts = [
        "23 1 8:1 / / rw - ext4 /dev/sda1 rw",
        f"33 23 0:30 {root} {tmp_path}/groups rw shared:9 - {kind} cgroup rw",
    ]
    write(tmp_path, {"cgroup": groups, "mountinfo": "\n".join(mounts)})
    write(tmp_path / "groups", files)
    assert cpu_quota(tmp_path) == quota


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{content}\n")
