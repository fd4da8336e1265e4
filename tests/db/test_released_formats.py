"""What each release stored still opens whole, on both databases."""

import gzip
import io
import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic import command
from sqlalchemy import JSON, MetaData, func, select

from local_api import local_api, work_off
from subsetlab_db import schema
from subsetlab_db.database import Database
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

        spec = answers["/experiments/1"]["spec"]
        assert (
            api.post("/experiments", json=spec, headers={"Idempotency-Key": "first"}).json()["id"]
            == 1
        )
        assert api.post("/experiments", json=spec).json()["id"] == 4
        work_off(api.database)
        assert api.get("/experiments/3").json()["status"] == "done"
        assert api.get("/experiments/4").json()["counts"] == answers["/experiments/1"]["counts"]
