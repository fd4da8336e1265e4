"""Where an SQLite file may be, and how it gives room back."""

import gzip
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from local_api import local_api, work_off
from specs import tiny
from subsetlab_core.errors import InputError
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_db.engines import sqlite

RELEASED = gzip.decompress((Path(__file__).with_name("formats") / "0001.db.gz").read_bytes())
NETWORK = "nfs4 lustre wekafs panfs dvs afs fuse.glusterfs fuse.ceph-fuse fuse.daos fuse.sshfs"


@pytest.mark.parametrize("kind", NETWORK.split())
def test_a_network_file_system_is_refused_with_the_way_out(kind, tmp_path, monkeypatch):
    mounts = {"/": "ext4", tmp_path: kind, tmp_path / "local": "fuse.fuse-overlayfs"}
    mounted = [SimpleNamespace(mountpoint=str(at), fstype=kind) for at, kind in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounted)
    with pytest.raises(InputError, match=rf"\({kind}\).*serve --cluster.*--slurm.*SUBSETLAB_HOME"):
        Database(f"sqlite:///{tmp_path}/a.db")
    Database(f"sqlite:///{tmp_path}/local/a.db").close()


def megabytes(home):
    return sum(file.stat().st_size for file in home.glob("subsetlab.db*")) / 2**20


def upload(api):
    """A table of about 2 MB."""
    rows = np.random.default_rng(0).random((20_000, 10)).tolist()
    table = "\n".join(",".join(map(str, row)) for row in ["abcdefghij", *rows])
    return api.post("/datasets", files={"file": ("big.csv", table)}).json()["id"]


@pytest.mark.parametrize("start", [b"", RELEASED], ids=["new", "released"])
def test_deleting_frees_the_disk_and_keeps_the_rest(start, tmp_path, idle_broker):
    (tmp_path / "subsetlab.db").write_bytes(start)
    with local_api(tmp_path, idle_broker.url) as api:
        kept = f"/experiments/{api.post('/experiments', json=tiny()).json()['id']}/runs"
        work_off(api.database)
        runs = api.get(kept).json()
        for _ in range(2):
            dataset = upload(api)
            spec = {"solvers": "fs", "problems": {"dataset": "big", "target": "a", "k": 1}}
            experiment = api.post("/experiments", json=spec).json()["id"]
            assert megabytes(tmp_path) > 3
            assert api.delete(f"/experiments/{experiment}").status_code == 204
            assert 1.5 < megabytes(tmp_path) < 3
            assert api.delete(f"/datasets/{dataset}").status_code == 204
            assert megabytes(tmp_path) < 1
        assert api.get(kept).json() == runs
    with closing(sqlite3.connect(tmp_path / "subsetlab.db")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("obstacle", ["no room", "under way"])
def test_a_rewrite_that_would_do_harm_waits_for_the_next_start(
    obstacle, tmp_path, idle_broker, monkeypatch, caplog
):
    (tmp_path / "subsetlab.db").write_bytes(RELEASED)
    monkeypatch.setattr(sqlite, "_QUICK_BYTES", 0)
    with monkeypatch.context() as patch:
        if obstacle == "no room":
            patch.setattr(sqlite, "_QUICK_BYTES", 2**30)
            patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
        with local_api(tmp_path, idle_broker.url) as api:
            api.post("/experiments", json=tiny())
            assert api.delete(f"/datasets/{upload(api)}").status_code == 204
            assert megabytes(tmp_path) > 1.5
            assert obstacle in caplog.text
            for experiment in api.get("/experiments").json()["items"]:
                api.post(f"/experiments/{experiment['id']}/cancel")
    with closing(Database(f"sqlite:///{tmp_path}/subsetlab.db")) as database:
        schema.migrate(database)
        assert megabytes(tmp_path) < 1
