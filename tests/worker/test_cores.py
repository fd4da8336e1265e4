import pytest

from subsetlab_worker.host import cores


@pytest.fixture(autouse=True)
def _four_cores(monkeypatch):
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
