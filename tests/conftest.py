import gc
import shutil
from contextlib import closing

import pytest
from sqlalchemy import make_url

from lab import Lab
from local_api import local_api
from servers import Postgres, Valkey
from subsetlab_core.startup import collect_seldom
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
        "release",
        "subsetlab",
        "solvers/exact",
    ]

    def place(item):
        starts = (at for at, start in enumerate(order) if item.nodeid.startswith(f"tests/{start}"))
        return next(starts, len(order))

    items.sort(key=place)


def pytest_collection_finish():
    """Services run in this process too, so it collects garbage as seldom as the command does."""
    gc.freeze()
    collect_seldom()


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def idle_broker():
    """For tests that start no worker, and so can share one."""
    with closing(Valkey()) as server:
        yield server


def migrated(url):
    with closing(Database(url)) as database:
        schema.migrate(database)
    return make_url(url).database


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory):
    return migrated(f"sqlite:///{tmp_path_factory.mktemp('template')}/test.db")


@pytest.fixture(scope="session")
def postgres_template(postgres):
    return migrated(postgres.new_database())


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """It is empty, unless `database` or `api` needs tables. Copying those beats migrating."""
    template = None
    if {"database", "api"} & set(request.fixturenames):
        template = request.getfixturevalue(f"{request.param}_template")
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database(template or "template1")
    if template:
        shutil.copy(template, tmp_path / "test.db")
    return f"sqlite:///{tmp_path}/test.db"


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as opened:
        yield opened


@pytest.fixture
def api(tmp_path, database_url, idle_broker):
    with local_api(tmp_path, idle_broker.url, database_url=database_url) as client:
        yield client


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as running:
        yield running
