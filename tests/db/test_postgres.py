"""A PostgreSQL that is frozen, slow, or behind a pooler."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

import httpx
import psutil
import pytest
from sqlalchemy import text

from cluster import STUDY, assert_whole
from pooler import pgbouncer
from servers import wait_for
from subsetlab_db.database import Database, lock
from subsetlab_db.engines import postgres as engine
from subsetlab_db.errors import UNAVAILABLE

# Far above what anything here takes. Without the checks under test, the wait has no end.
PATIENCE = 45


@contextmanager
def frozen(postgres):
    processes = [psutil.Process(postgres.process.pid)]
    processes[0].suspend()
    processes += processes[0].children()
    try:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


@pytest.fixture(params=["direct", "pooled"])
def url(request, postgres, monkeypatch):
    for name, seconds in ("SILENT", 0.2), ("RETRY", 0.2), ("ANSWER", 2):
        monkeypatch.setattr(engine, f"_{name}_SECONDS", seconds)
    if request.param == "direct":
        yield postgres.new_database()
    else:
        with pgbouncer(postgres, pool_size=8) as pooled:
            yield pooled


def ask(database, query="SELECT 1"):
    with database.read() as connection:
        return connection.scalar(text(query))


def answers(database):
    with suppress(*UNAVAILABLE):
        return ask(database)


def test_every_kind_of_call_gives_up_on_a_frozen_server(postgres, url, monkeypatch):
    monkeypatch.setattr(engine, "_POOLED_SILENT_SECONDS", 0.2)
    with ExitStack() as stack:
        used, warm, cold = (stack.enter_context(closing(Database(url))) for _ in range(3))
        with used.write() as connection:
            connection.execute(text("CREATE TABLE t (b bytea)"))
        opened = [stack.enter_context(used.engine.connect()) for _ in range(6)]
        for connection in opened:
            connection.execute(text("SELECT 1"))
        rows = opened[5].execute(
            text("SELECT generate_series(1, 9)").execution_options(yield_per=1)
        )
        stack.callback(rows.cursor.close)
        ask(warm)
        insert = text("INSERT INTO t VALUES (:b)")
        calls = [
            opened[0].commit,
            opened[1].rollback,
            partial(opened[2].execute, text("SELECT 1")),
            partial(opened[3].execute, insert, {"b": bytes(2**24)}),
            partial(opened[4].execute, insert, [{"b": b"1"}, {"b": b"2"}]),
            rows.all,
            *[partial(ask, warm)] * 20,
            partial(ask, cold),
        ]
        with ThreadPoolExecutor(len(calls)) as threads, frozen(postgres):
            for call in [threads.submit(call) for call in calls]:
                assert isinstance(call.exception(PATIENCE), UNAVAILABLE)
            threads.submit(stack.close).result(PATIENCE)
    for database in used, warm, cold:
        with closing(database):
            wait_for(partial(answers, database), "the thaw")
            assert ask(database, "SELECT count(*) FROM t") == 0


def test_slow_statements_go_on_even_if_they_take_every_connection(url):
    def wait_for_the_lock():
        with database.write() as connection:
            lock(connection, 1)

    with closing(Database(url)) as database, ThreadPoolExecutor(7) as threads:
        with database.write() as connection:
            lock(connection, 1)
            waiting = [threads.submit(wait_for_the_lock) for _ in range(7)]
            connection.execute(text("SELECT pg_sleep(3)"))
        assert [call.exception() for call in waiting] == [None] * 7


def test_a_refusal_of_the_second_connection_is_an_answer(postgres, monkeypatch):
    monkeypatch.setattr(engine, "_SILENT_SECONDS", 0.2)
    monkeypatch.setattr(engine, "_RETRY_SECONDS", 0)
    url = postgres.new_database()
    with closing(Database(url)) as database, closing(Database(postgres.url())) as other:
        ask(database)
        with other.write() as connection:
            name = url.rpartition("/")[2]
            connection.execute(text(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false"))
        assert ask(database, "SELECT 7 FROM pg_sleep(1)") == 7


def test_a_client_that_stalls_in_a_transaction_loses_it(url, monkeypatch):
    monkeypatch.setattr(engine, "_IDLE_SECONDS", 1)
    with closing(Database(url)) as database:
        assert ask(database, "SHOW transaction_isolation") == "repeatable read"
        with pytest.raises(UNAVAILABLE), database.write() as stalled:
            lock(stalled, 1)
            with database.write() as connection:
                lock(connection, 1)


def test_statements_are_prepared_on_a_direct_connection_only(url, postgres):
    with closing(Database(url)) as database, database.write() as connection:
        count = text("SELECT count(*) FROM pg_prepared_statements")
        prepared = [connection.scalar(count) for _ in range(9)][-1]
    assert prepared == (f":{postgres.port}/" in url)


def test_serve_answers_503_recovers_and_stops_while_frozen(postgres, lab):
    served = lab.serve(database_url=postgres.new_database())
    headers = {"Authorization": f"Bearer {served.token}"}
    with httpx.Client(headers=headers, timeout=PATIENCE, trust_env=False) as client:

        def status(_=None):
            return client.get(f"{served.url}/api/v1/experiments").status_code

        with ThreadPoolExecutor(90) as threads, frozen(postgres):
            assert set(threads.map(status, range(90))) == {503}
        wait_for(lambda: status() == 200, "the thaw")
    with frozen(postgres):
        time.sleep(1)
        served.process.terminate()
        assert served.wait(PATIENCE).returncode == 0


def test_a_study_runs_through_a_pooler_with_fewer_connections_than_clients(postgres, lab):
    with pgbouncer(postgres, pool_size=2) as url:
        served = lab.serve(workers=2, database_url=url)
        assert_whole(served.client.submit(STUDY))
        (table := lab.folder / "t.csv").write_text(
            "a,b,y\n1,5,2\n2,3,4.1\n3,4,6\n4,1,8.2\n5,2,9.9\n"
        )
        served.client.upload(table, "mine")
        spec = {"solvers": "fs", "problems": {"dataset": "mine", "target": "y", "k": 1}}
        assert served.client.submit(spec).wait(200).runs()["columns"].item() == ["a"]
        assert "database" not in served.stderr
