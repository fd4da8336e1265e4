"""The database's format: upgrading it, and refusing one that this code cannot read."""

from functools import cache
from importlib.metadata import version

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from packaging.version import Version
from sqlalchemy import Connection, select

from subsetlab_db.database import Database, lock, upsert
from subsetlab_db.errors import SchemaError
from subsetlab_db.models import Service

VERSION = version("subsetlab")

_MIGRATION_LOCK = 0x5B5E71AB


def migrate(database: Database, *, may_go_back: bool = False) -> None:
    """Create or upgrade the tables, and record the version that workers must now match.

    Recording an older version makes every newer worker exit, so it needs `may_go_back`.
    """
    with database.write() as connection:
        lock(connection, _MIGRATION_LOCK)
        if _stored_revision(connection) != _revisions()[0]:
            config = alembic_config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
        served = connection.scalar(select(Service.version))
        if served and Version(served) > Version(VERSION) and not may_go_back:
            raise SchemaError(
                f"the database was last served by subsetlab {served}, and this is {VERSION}; "
                "upgrade, or go back to this version with `subsetlab migrate`"
            )
        connection.execute(
            upsert(connection, Service)
            .values(id=1, version=VERSION, reconciled_at=0)
            .on_conflict_do_update(index_elements=[Service.id], set_={"version": VERSION})
        )
    database.free_disk()  # A deletion may have had to put this off.


def check_matches(connection: Connection) -> None:
    """Raise unless the format and version are ours, so that two versions' results never mix."""
    revision = _stored_revision(connection)
    if revision != _revisions()[0]:
        state = f"has the older format {revision}" if revision else "has no tables yet"
        raise SchemaError(f"the database {state}; run `subsetlab migrate` or `subsetlab serve`")
    if (served := connection.scalar(select(Service.version))) != VERSION:
        raise SchemaError(
            f"the service runs subsetlab {served} and this is {VERSION}; install the same version"
        )


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", "subsetlab_db:migrations")
    return config


@cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def _stored_revision(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in _revisions():
        raise SchemaError(
            f"the database has format {revision}, which is newer than subsetlab {VERSION} reads. "
            "Nothing was changed; upgrade subsetlab"
        )
    return revision
