"""The errors that queries raise."""

import sqlite3

from sqlalchemy.exc import InterfaceError, InternalError, OperationalError, TimeoutError

from subsetlab_core.errors import InputError, SubsetlabError

# The database is down, restarting or busy: the same call may succeed later. PostgreSQL reports
# a transaction that it timed out, or a standby's refusal to write, as an InternalError.
UNAVAILABLE = (OperationalError, InternalError, InterfaceError, TimeoutError)


_SQLITE_CANNOT_WRITE = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
)


def cannot_write(error: Exception) -> bool:
    """Whether SQLite's disk is full, read-only or failing. Waiting does not cure that."""
    code = getattr(getattr(error, "orig", None), "sqlite_errorcode", 0)
    return code & 0xFF in _SQLITE_CANNOT_WRITE


class NotFoundError(SubsetlabError):
    """Nothing is stored under that id or name."""


class ConflictError(InputError):
    """The request clashes with something already stored."""


class SchemaError(SubsetlabError):
    """The database's format is not the one that this code reads."""
