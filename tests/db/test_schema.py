from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from subsetlab_core.errors import InputError
from subsetlab_db import blobs, schema
from subsetlab_db.database import Database
from subsetlab_db.errors import SchemaError
from subsetlab_db.models import Base


def test_migrations_and_models_give_the_same_schema(database):
    schema.migrate(database)
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert compare_metadata(context, Base.metadata) == []
        schema.check_matches(connection)


def test_a_newer_database_is_refused_and_left_alone(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SchemaError, match=r"newer .* upgrade subsetlab"):
        schema.migrate(database)
    with database.read() as connection, pytest.raises(SchemaError, match="9999"):
        schema.check_matches(connection)


def test_an_older_version_takes_a_database_over_only_when_asked(database):
    with database.write() as connection:
        connection.execute(text("UPDATE service SET version = '99.0'"))
    with pytest.raises(SchemaError, match="subsetlab migrate"):
        schema.migrate(database)
    schema.migrate(database, may_go_back=True)
    with database.read() as connection:
        schema.check_matches(connection)


def test_an_empty_database_says_what_to_run(database_url):
    with (
        closing(Database(database_url)) as database,
        database.read() as connection,
        pytest.raises(SchemaError, match="subsetlab migrate"),
    ):
        schema.check_matches(connection)


def test_a_blob_of_several_parts_comes_back_whole_until_it_is_unused(database):
    content = bytes(range(256)) * 40_000
    with database.write() as connection:
        digest = blobs.store(connection, content)
        assert blobs.store(connection, content) == digest
        assert blobs.load(connection, digest) == content
        blobs.delete_unused(connection)
        assert blobs.load(connection, digest) == b""


def test_an_address_never_shows_its_password():
    with closing(Database("postgres://me:hunter2@127.0.0.1/db?password=hunter2")) as database:
        assert "hunter2" not in str(database)
    for url in "mysql://me:hunter2@127.0.0.1/db", "postgresql://me:a@hunter2@127.0.0.1/db":
        with pytest.raises(InputError) as caught:
            Database(url)
        assert "hunter2" not in str(caught.value)
