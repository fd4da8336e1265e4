"""Saves a populated database of the current format, and what the API says of it, beside this file.

It also saves an archive, without the members that an import does not read.
Run it once for each new format, with tests/support on the path. The older ones never change.
"""

import gzip
import io
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from local_api import local_api, work_off
from servers import Valkey
from specs import tiny

TABLE = "größe,lage,preis\n" + "".join(
    f"{i * 7 % 11},{'ab'[i % 2]},{i * 5 % 13}\n" for i in range(20)
)
FINISHED = {
    "name": "finished",
    "repeats": 2,
    "solvers": ["fs", {"name": "dfon", "label": "d", "sweep": {"starts": [1, 2]}}, "backward"],
    "problems": [
        {"dataset": "homes", "target": "preis", "k": "1..2", "ridge": [0, 0.5]},
        {"dataset": "homes", "target": "preis", "k": 0, "split": {"validation": 0.2, "test": 0.2}},
        {
            "synthetic": {"size": "small-1", "regime": ["od", "ud"], "example": 3},
            "k": 3,
            "holdout": True,
        },
    ],
}
PATHS = ["/datasets", *(f"/experiments/{n}{tail}" for n in (1, 2, 3) for tail in ("", "/runs"))]

with tempfile.TemporaryDirectory() as home, closing(Valkey()) as broker:
    with local_api(Path(home), broker.url) as api:
        api.post("/datasets", files={"file": ("homes.csv", TABLE.encode())})
        api.post("/experiments", json=FINISHED, headers={"Idempotency-Key": "first"})
        work_off(api.database)
        api.post("/experiments", json=tiny(name="cancelled"))
        api.post("/experiments/2/cancel")
        api.post("/experiments", json=tiny(name="half done", replicates=2))
        work_off(api.database, most_jobs=1)
        export = ZipFile(io.BytesIO(api.get("/experiments/1/export").content))
        answers = {path: api.get(path).json() for path in PATHS}
    with closing(sqlite3.connect(Path(home, "subsetlab.db"))) as database:
        [(revision,)] = database.execute("SELECT version_num FROM alembic_version")
        database.execute("PRAGMA journal_mode=DELETE")
        stored = database.serialize()

Path(__file__).with_name(f"{revision}.db.gz").write_bytes(gzip.compress(stored))
Path(__file__).with_name(f"{revision}.json").write_text(json.dumps(answers) + "\n")
with ZipFile(Path(__file__).with_name(f"{revision}.zip"), "w", ZIP_DEFLATED) as archive:
    for name in export.namelist():
        if name.endswith((".json", ".jsonl", ".npz")):
            archive.writestr(name, export.read(name))
