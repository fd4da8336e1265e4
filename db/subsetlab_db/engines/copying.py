"""Copying a whole SQLite database into PostgreSQL."""

from typing import Any

from sqlalchemy import JSON, Connection, Table, Text, func, select, text, type_coerce

from subsetlab_core.errors import SubsetlabError
from subsetlab_core.logs import cause
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_db.models import Base


def copy_all(source: Database, target: Database) -> None:
    """Bring both to today's format, and replace the target's rows in one transaction."""
    schema.migrate(source)
    schema.migrate(target)
    with source.read() as reading, target.write() as writing:
        for table in reversed(Base.metadata.sorted_tables):
            writing.execute(table.delete())
        for table in Base.metadata.sorted_tables:
            _copy_rows(table, reading, writing)
            _continue_ids(table, reading, writing)


def _copy_rows(table: Table, reading: Connection, writing: Connection) -> None:
    import psycopg

    # JSON goes as text, which keeps SQL's NULL apart from JSON's null.
    columns = [type_coerce(c, Text) if isinstance(c.type, JSON) else c for c in table.columns]
    quote = writing.dialect.identifier_preparer.quote
    names = ", ".join(quote(column.name) for column in table.columns)
    driver: Any = writing.connection.driver_connection
    try:
        with driver.cursor().copy(f"COPY {quote(table.name)} ({names}) FROM STDIN") as copy:
            for row in reading.execute(select(*columns)):
                copy.write_row(row)
    except psycopg.Error as error:
        raise SubsetlabError(f"the table {table.name} cannot be copied: {cause(error)}") from None
    writing.execute(text(f"ANALYZE {quote(table.name)}"))


def _continue_ids(table: Table, reading: Connection, writing: Connection) -> None:
    """SQLite's own counter also remembers the ids of deleted rows."""
    if (key := table.autoincrement_column) is None:
        return
    counter = text("SELECT seq FROM sqlite_sequence WHERE name = :name").bindparams(name=table.name)
    if last := max(reading.scalar(counter) or 0, reading.scalar(select(func.max(key))) or 0):
        sequence = func.pg_get_serial_sequence(table.name, key.name)
        writing.execute(select(func.setval(sequence, last)))
