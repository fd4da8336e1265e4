"""The errors that queries raise."""

from sqlalchemy.exc import InterfaceError, InternalError, OperationalError, TimeoutError

from subsetlab_core.errors import InputError, SubsetlabError

# The database is down, restarting or busy: the same call may succeed later. PostgreSQL reports
# a transaction that it timed out, or a standby's refusal to write, as an InternalError.
UNAVAILABLE = (OperationalError, InternalError, InterfaceError, TimeoutError)


class NotFoundError(SubsetlabError):
    """Nothing is stored under that id or name."""


class ConflictError(InputError):
    """The request clashes with something already stored."""


class SchemaError(SubsetlabError):
    """The database's format is not the one that this code reads."""
