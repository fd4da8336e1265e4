"""Connections to an SQLite file, which must be on a local disk, and giving back its free space."""

import logging
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, Connection, Engine, create_engine, event

from subsetlab_core.errors import InputError

log = logging.getLogger(__name__)

# How their types begin, after any "fuse.".
_NETWORK_FILE_SYSTEMS = (
    *("nfs", "cifs", "smb", "sshfs", "afs", "auristorfs", "dvs", "lustre", "gpfs", "beegfs"),
    *("ceph", "glusterfs", "daos", "dfuse", "wekafs", "panfs", "pvfs2", "gfs2", "ocfs2"),
)
_BUSY_SECONDS = 60
_PRAGMAS = (
    "journal_mode=WAL",
    "synchronous=NORMAL",
    "foreign_keys=ON",
    f"journal_size_limit={16 * 2**20}",
    # Some builds overwrite what is deleted, which takes as much room again in the log.
    "secure_delete=FAST",
)
_INCREMENTAL = 2
_STEP_PAGES = 1000
# This much is rewritten in about a second, which is well within a worker's lease.
_QUICK_BYTES = 100 * 2**20


def sqlite_engine(url: URL, **options: Any) -> Engine:
    _refuse_network_file_system(Path(str(url.database)).resolve())
    made = create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, **options)
    event.listen(made, "connect", lambda connection, _: _configure(connection))

    @event.listens_for(made, "begin")
    def begin(connection: Connection) -> None:
        # Writers lock at the start, as SQLite fails without waiting when a reader turns to writing.
        writing = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return made


def shrink(file: Path, *, is_idle: bool) -> None:
    """Give free pages and the log back to the disk. If that fails, later writes reuse the room."""
    try:
        with closing(sqlite3.connect(file, timeout=_BUSY_SECONDS)) as connection:
            _configure(connection)
            if not _pragma(connection, "freelist_count"):
                return
            _empty_log(connection)  # On a full disk, this makes room for the next step.
            if _pragma(connection, "auto_vacuum") == _INCREMENTAL:
                _free_in_steps(connection)
            else:
                _rewrite(connection, file, is_idle)
            _empty_log(connection)
    except sqlite3.OperationalError as error:
        log.warning("%s keeps its size for now: %s", file, error)


def _configure(connection: sqlite3.Connection) -> None:
    connection.isolation_level = None
    # Only a new file takes this setting, and on any other it would wait for the write lock.
    if not _pragma(connection, "page_count"):
        _pragma(connection, f"auto_vacuum={_INCREMENTAL}")
    for pragma in _PRAGMAS:
        _pragma(connection, pragma)


def _free_in_steps(connection: sqlite3.Connection) -> None:
    """The first steps are small: on a full disk, each makes room for the next one's log."""
    left, step = _pragma(connection, "freelist_count"), 1
    while left > 0:
        started = time.monotonic()
        # `execute` would stop after one page.
        connection.executescript(f"PRAGMA incremental_vacuum({step})")
        _pragma(connection, "wal_checkpoint(PASSIVE)")
        left, step = left - step, min(2 * step, _STEP_PAGES)
        # Writers poll for the lock, so it must be free for a good share of the time.
        time.sleep(min(time.monotonic() - started, 0.1))


def _rewrite(connection: sqlite3.Connection, file: Path, is_idle: bool) -> None:
    """A file from version 1.0 must be copied once, under the write lock, before it can shrink."""
    pages = _pragma(connection, "page_count") - _pragma(connection, "freelist_count")
    size = pages * _pragma(connection, "page_size")
    if size > _QUICK_BYTES and not is_idle:
        raise sqlite3.OperationalError("rewriting it would hold up the experiments under way")
    if shutil.disk_usage(file).free < 2.2 * size:  # One copy is temporary, and one is in the log.
        raise sqlite3.OperationalError("the disk has no room to rewrite it")
    connection.executescript(f"PRAGMA auto_vacuum={_INCREMENTAL}; VACUUM")


def _empty_log(connection: sqlite3.Connection) -> None:
    """Truncating locks writers out while it waits for readers, so it copies first and is brief."""
    _pragma(connection, "wal_checkpoint(PASSIVE)")
    _pragma(connection, "busy_timeout=500")
    _pragma(connection, "wal_checkpoint(TRUNCATE)")
    _pragma(connection, f"busy_timeout={_BUSY_SECONDS * 1000}")


def _pragma(connection: sqlite3.Connection, text: str) -> Any:
    rows = connection.execute(f"PRAGMA {text}").fetchall()
    return rows[0][0] if rows else None


def _refuse_network_file_system(path: Path) -> None:
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    if mount and mount.fstype.removeprefix("fuse.").startswith(_NETWORK_FILE_SYSTEMS):
        raise InputError(
            f"{path} is on a network file system ({mount.fstype}), where SQLite loses data. "
            "Use `subsetlab serve --cluster` or `subsetlab run --slurm`, which start a PostgreSQL "
            "in this home, or set SUBSETLAB_HOME to a local disk"
        )
