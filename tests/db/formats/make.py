"""Saves a populated database of the current format, and what the API says of it, beside this file.

Run it once for each new format, with tests/support on the path. The older ones never change.
"""

import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from local_api import local_api, work_off
from servers import Valkey
from specs import tiny

TABLE = "größe,lage,preis\n" + "".join(
    f"{i * 7 % 11},{'ab'[i % 2]},{i * 5 % 13}\n" for i in range(20)
)
FINISHED = {
    "name": "finished",
    "solvers": ["fs", {"name": "sfs1", "label": "swaps"}, "backward"],
    "problems": [
        {"dataset": "homes", "target": "preis", "k": "1..2"},
        {"synthetic": {"size": "small-1", "regime": ["od", "ud"], "example": 3}, "k": 3},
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
        answers = {path: api.get(path).json() for path in PATHS}
    with closing(sqlite3.connect(Path(home, "subsetlab.db"))) as database:
        [(revision,)] = database.execute("SELECT version_num FROM alembic_version")
        database.execute("PRAGMA journal_mode=DELETE")
        stored = database.serialize()

Path(__file__).with_name(f"{revision}.db.gz").write_bytes(gzip.compress(stored))
Path(__file__).with_name(f"{revision}.json").write_text(json.dumps(answers) + "\n")
