"""What each release stored still opens whole, on both databases."""

import gzip
import io
import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic import command
from sqlalchemy import JSON, MetaData, func, select, text, update

from local_api import local_api, work_off
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_db.models import Experiment, Instance
from surface import missing

FORMATS = Path(__file__).with_name("formats")


def restore(revision, folder, url):
    """As that release would have left it: its file, or the same rows in PostgreSQL."""
    file = folder / "test.db"
    file.write_bytes(gzip.decompress((FORMATS / f"{revision}.db.gz").read_bytes()))
    if url.startswith("sqlite"):
        return
    with (
        closing(Database(f"sqlite:///{file}")) as source,
        closing(Database(url)) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        config = schema.alembic_config()
        config.attributes["connection"] = writing
        command.upgrade(config, revision)
        tables = MetaData()
        tables.reflect(writing, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            for column in table.columns:
                if isinstance(column.type, JSON):
                    column.type = JSON(none_as_null=True)
            if rows := reading.execute(select(table)).mappings().all():
                writing.execute(table.insert(), rows)
            if table.autoincrement_column is not None:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                writing.execute(select(func.setval(sequence, func.max(table.c.id))))


@pytest.mark.parametrize("revision", sorted(file.stem for file in FORMATS.glob("*.json")))
def test_a_released_database_opens_and_goes_on(revision, tmp_path, database_url, idle_broker):
    restore(revision, tmp_path, database_url)
    answers = json.loads((FORMATS / f"{revision}.json").read_text())
    with local_api(tmp_path / "home", idle_broker.url, database_url=database_url) as api:
        for path, answer in answers.items():
            assert missing(api.get(path).json(), answer, path) == []

        for run in api.get("/experiments/1/runs?status=done").json()["items"]:
            data = np.load(io.BytesIO(api.get(f"/instances/{run['instance_id']}/data").content))
            residual = data["y"] - data["X"][:, run["support"]] @ run["coef"] - run["intercept"]
            assert residual @ residual == pytest.approx(run["rss"])
            assert run["ridge"] or run["objective"] == run["rss"]

        spec = answers["/experiments/1"]["spec"]
        assert (
            api.post("/experiments", json=spec, headers={"Idempotency-Key": "first"}).json()["id"]
            == 1
        )
        assert api.post("/experiments", json=spec).json()["id"] == 4
        work_off(api.database)
        assert api.get("/experiments/3").json()["status"] == "done"
        assert api.get("/experiments/4").json()["counts"] == answers["/experiments/1"]["counts"]


@pytest.mark.parametrize("archive", sorted(FORMATS.glob("*.zip")), ids=lambda file: file.stem)
def test_a_released_archive_is_imported_whole(archive, api):
    answers = json.loads(archive.with_suffix(".json").read_text())
    assert api.post("/experiments/import", content=archive.read_bytes()).status_code == 201
    for path in "/experiments/1", "/experiments/1/runs":
        assert missing(api.get(path).json(), answers[path], path) == []


def test_instances_of_the_first_format_get_their_targets_and_variants(tmp_path, database_url):
    restore("0001", tmp_path, database_url)
    written = [
        {"dataset": "homes", "target": "PREIS"},
        {"synthetic": {"size": "small-1"}},
        {"dataset": "homes", "target": "PREIS"},
        {"dataset": "homes", "target": "preis"},
        {"dataset": "homes", "target": "preis", "exclude": ["Lage"], "expand": "quadratic"},
        {"dataset": "ozone"},
        {"dataset": "deleted", "exclude": [*"edcba"]},
    ]
    add = "INSERT INTO instances (experiment_id, seed, dataset, n, p) VALUES (2, 0, :name, 9, 2)"
    names = ["homes", "homes", "homes", "ozone", "deleted"]
    with closing(Database(database_url)) as database:
        with database.write() as connection:
            connection.execute(text(add), [{"name": name} for name in names])
            connection.execute(
                update(Experiment).filter_by(id=2).values(spec={"problems": written})
            )
        schema.migrate(database)
        with database.read() as connection:
            query = select(Instance.dataset, Instance.target, Instance.variant)
            assert connection.execute(query.order_by(Instance.id)).all() == [
                ("homes", "preis", None),
                *[(None, None, None)] * 5,
                ("homes", "preis", None),
                ("homes", "preis", "#2"),
                ("homes", "preis", "without lage; quadratic"),
                ("ozone", "ozone", None),
                ("deleted", "y", "without a, b, c, d and 1 more"),
            ]
            assert set(connection.scalars(select(Experiment.retries))) == {0}


def test_old_experiments_know_their_instances_in_new_ones(tmp_path, database_url, idle_broker):
    restore("0001", tmp_path, database_url)
    with local_api(tmp_path / "home", idle_broker.url, database_url=database_url) as api:
        old = api.get("/experiments/1").json()
        # Version 1.0 stored no hash of the code, so nothing is reused.
        assert api.post("/experiments?reuse=true", json=old["spec"]).json()["reused"] == 0
        work_off(api.database)
        runs = api.get("/experiments/1/runs").json()["items"]
        comparison = api.get("/experiments/1/compare/4").json()
        assert comparison["problems"] == len({(run["instance_id"], run["k"]) for run in runs})
        archive = api.get("/experiments/1/export").content
        assert api.post("/experiments/import", content=archive).json()["counts"] == old["counts"]
