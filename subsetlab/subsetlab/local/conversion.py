"""Giving a home its PostgreSQL, with all that its SQLite file holds."""

import errno
import fcntl
import logging
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from subsetlab.local import network
from subsetlab.local.postgres import Postgres
from subsetlab_core.cluster import DATABASE_NAME
from subsetlab_core.errors import SubsetlabError
from subsetlab_core.settings import Settings, private_temp_folder
from subsetlab_db.database import Database
from subsetlab_db.engines.copying import copy_all

log = logging.getLogger(__name__)


def convert(settings: Settings) -> None:
    """The folder gets its name last, so an interruption leaves the home on SQLite."""
    draft = settings.in_home("postgres.new")
    with _snapshot(settings.sqlite_file) as snapshot:
        with suppress(FileNotFoundError):
            shutil.rmtree(draft)
        with closing(Postgres(draft, settings.in_home("postgres.log"))) as server:
            server.create()
            if snapshot:
                log.info("copying %s into PostgreSQL; it stays as a backup", settings.sqlite_file)
                _fill(server, snapshot)
            server.sync()
        draft.rename(settings.postgres_folder)


def _fill(server: Postgres, snapshot: Path) -> None:
    password = secrets.token_hex(24)
    server.set_password(password)
    with network.listen(network.LOOPBACK, 0) as listener:
        port = listener.getsockname()[1]
    server.start(network.LOOPBACK, port)
    url = f"postgresql://{DATABASE_NAME}:{password}@{network.LOOPBACK}:{port}/{DATABASE_NAME}"
    with (
        closing(Database(f"sqlite:///{quote(str(snapshot))}")) as source,
        closing(Database(url)) as target,
    ):
        copy_all(source, target)
    server.stop()


@contextmanager
def _snapshot(file: Path) -> Iterator[Path | None]:
    """A copy on a local disk, where it can be opened and upgraded. The file is locked meanwhile."""
    if not file.exists():
        yield None
        return
    # Not in TMPDIR, which clusters often put on a network file system too.
    local = private_temp_folder()
    with file.open("r+b") as original, tempfile.TemporaryDirectory(dir=local) as folder:
        try:
            # Every open SQLite connection holds a shared lock on a part of the file.
            fcntl.lockf(original, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise SubsetlabError(
                    f"another process is using {file}; stop the home's service and workers, "
                    "so that its experiments can move to PostgreSQL"
                ) from None
        copy = Path(folder, file.name)
        with copy.open("wb") as target:
            shutil.copyfileobj(original, target)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{file}-wal", f"{copy}-wal")
        yield copy
