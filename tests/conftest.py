from contextlib import closing

import pytest

from lab import Lab
from local_api import local_api
from servers import Postgres, Valkey
from subsetlab_db import schema
from subsetlab_db.database import Database


def pytest_collection_modifyitems(items):
    """One file compiles the kernels while tests that need none run. The slow ones come next."""
    order = [
        "solvers/runtime/test_warmup",
        "tables",
        "experiments",
        "db",
        "system",
        "worker",
        "api",
    ]

    def place(item):
        starts = (at for at, start in enumerate(order) if item.nodeid.startswith(f"tests/{start}"))
        return next(starts, len(order))

    items.sort(key=place)


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def idle_broker():
    """For tests that start no worker, and so can share one."""
    with closing(Valkey()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/test.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as opened:
        schema.migrate(opened)
        yield opened


@pytest.fixture
def api(tmp_path, database_url, idle_broker):
    with local_api(tmp_path, idle_broker.url, database_url=database_url) as client:
        yield client


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as running:
        yield running
