"""The files that processes share in a home folder: the token and the service's address."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from subsetlab_core.settings import Settings


def find_token(settings: Settings) -> str | None:
    if settings.token:
        return settings.token.get_secret_value()
    return _read(settings.home / "token")


def ensure_token(settings: Settings) -> str:
    """The token, which is made on first use in a file that only its owner can read."""
    if token := find_token(settings):
        return token
    with FileLock(settings.in_home("token.lock")):
        token = find_token(settings) or secrets.token_urlsafe(32)
        _write(settings.in_home("token"), token)
    return token


def served_url(settings: Settings) -> str | None:
    """Where this home is being served. An address that a killed service left behind is ignored."""
    url = _read(settings.home / "service.url")
    with suppress(Timeout):
        if url:
            with FileLock(settings.in_home("serving.lock"), timeout=0):
                return None
    return url


class HomeLock:
    """The right to run a home's embedded broker and to give its address. One process has it.

    It uses file locks, which are released even if their holder is killed.
    """

    def __init__(self, settings: Settings) -> None:
        self._address = settings.in_home("service.url")
        self._claim, self._serving = (
            FileLock(settings.in_home(name), thread_local=False)
            for name in ("tenancy.lock", "serving.lock")
        )

    def take(self) -> bool:
        """Whether this process has it now."""
        if not self._claim.is_locked:
            with suppress(Timeout):
                self._claim.acquire(timeout=0)
                self._address.unlink(missing_ok=True)
        return self._claim.is_locked

    def announce(self, url: str) -> None:
        if not self._serving.is_locked:
            self._serving.acquire()
            _write(self._address, url)

    def release(self) -> None:
        if self._claim.is_locked:
            self._address.unlink(missing_ok=True)
        self._serving.release()
        self._claim.release()


def _read(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8").strip() or None
    except FileNotFoundError:
        return None


def _write(path: Path, text: str) -> None:
    """Write atomically, with mode 600."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(descriptor, "w") as file:
        file.write(text + "\n")
    Path(draft).replace(path)
