"""CPU accounting: the search apart from shared preparation, and both apart from compilation."""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import is_dataclass
from threading import get_ident
from typing import Any, TypeVar

from numba.core import event

from subsetlab_solvers.contract import Support

T = TypeVar("T")

_SEARCH = object()
_UNCOUNTED = object()
# Set-up that is charged to the current run, and is not kept for another.
_OWN_SETUP = object()


class Supervisor:
    """Whoever watches a run from outside. This one only reads the calling thread's clock."""

    def cpu_time(self) -> float:
        return time.thread_time()

    def stop_requested(self) -> bool:
        return False

    def publish(self, support: Support) -> None:
        """The solver has a new best set."""

    def search_clock(self, *, running: bool, seconds: float, cpu_time: float) -> None:
        """The search's clock started or stopped at `cpu_time`, showing `seconds`."""


class Ledger(event.Listener):
    """Keeps the pieces of preparation that the runs on one problem share, with their costs.

    CPU time goes to whichever account is on top of a stack. A run is charged for every piece it
    asks for, and for the pieces those were made from, even if an earlier run computed them.
    """

    def __init__(self) -> None:
        self._supervisor = Supervisor()
        self._pieces: dict[Hashable, tuple[Any, set[Hashable]]] = {}
        self._seconds: defaultdict[Hashable, float] = defaultdict(float)
        self._bytes: dict[Hashable, int] = {}
        self._accounts: list[Hashable] = [_UNCOUNTED]
        self._used: set[Hashable] = set()
        self._since = 0.0
        self._child_clock: Callable[[], float] | None = None
        self._thread = get_ident()

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The piece called `key`, computed once. Its value must not depend on who asks first."""
        if key not in self._pieces:
            outer, self._used = self._used, {key}
            self._seconds[key] = 0.0
            self._open(key)
            try:
                self._pieces[key] = compute(), self._used
                self._bytes[key] = _size(self._pieces[key][0])
            finally:
                self._close()
                self._used = outer
        value, parts = self._pieces[key]
        self._used |= parts
        return value

    def forget(self, key: Hashable) -> None:
        """Free a piece. A run that has used it stays charged, and pays again if it asks again."""
        self._pieces.pop(key, None)
        self._bytes.pop(key, None)
        seconds = self._seconds.pop(key, 0.0)
        if key in self._used:
            self._used.remove(key)
            self._seconds[_OWN_SETUP] += seconds

    @contextmanager
    def searching(self, supervisor: Supervisor) -> Iterator[None]:
        """Account for one run."""
        self._supervisor, self._used, self._thread = supervisor, set(), get_ident()
        self._seconds[_SEARCH] = self._seconds[_OWN_SETUP] = 0.0
        self._open(_SEARCH)
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            self._close()
            # It may refer to the problem, and that cycle would keep a large instance in memory.
            self._supervisor = Supervisor()

    def as_search(self) -> AbstractContextManager[None]:
        return self._charging(_SEARCH)

    def as_setup(self) -> AbstractContextManager[None]:
        return self._charging(_OWN_SETUP)

    def uncounted(self) -> AbstractContextManager[None]:
        return self._charging(_UNCOUNTED)

    @contextmanager
    def including(self, child_clock: Callable[[], float]) -> Iterator[None]:
        """Count a live child process too. Start and reap it while time is `uncounted`."""
        self._child_clock = child_clock
        try:
            yield
        finally:
            self._child_clock = None

    @property
    def search_seconds(self) -> float:
        running = self._accounts[-1] is _SEARCH
        unsettled = self._cpu_time() - self._since if running else 0.0
        return self._seconds[_SEARCH] + unsettled

    @property
    def setup_seconds(self) -> float:
        return self._seconds[_OWN_SETUP] + sum(self._seconds[key] for key in self._used)

    @property
    def held_bytes(self) -> int:
        return sum(self._bytes.values())

    @property
    def unused_bytes(self) -> int:
        """Of the pieces that the latest run did not ask for."""
        return sum(size for key, size in self._bytes.items() if key not in self._used)

    # Numba holds its compiler lock while it compiles a kernel or loads one from disk.
    def on_start(self, _: event.Event) -> None:
        if get_ident() == self._thread:
            self._open(_UNCOUNTED)

    def on_end(self, _: event.Event) -> None:
        if get_ident() == self._thread:
            self._close()

    @contextmanager
    def _charging(self, account: Hashable) -> Iterator[None]:
        self._open(account)
        try:
            yield
        finally:
            self._close()

    def _cpu_time(self) -> float:
        return self._supervisor.cpu_time() + (self._child_clock() if self._child_clock else 0.0)

    def _open(self, account: Hashable) -> None:
        self._settle()
        self._accounts.append(account)
        self._announce()

    def _close(self) -> None:
        self._settle()
        self._accounts.pop()
        self._announce()

    def _settle(self) -> None:
        now = self._cpu_time()
        self._seconds[self._accounts[-1]] += now - self._since
        self._since = now

    def _announce(self) -> None:
        running = self._accounts[-1] is _SEARCH
        self._supervisor.search_clock(
            running=running, seconds=self._seconds[_SEARCH], cpu_time=self._since
        )


def _size(piece: object) -> int:
    """The bytes of an array, or of those in a record."""
    if is_dataclass(piece):
        piece = tuple(vars(piece).values())
    return sum(map(_size, piece)) if isinstance(piece, tuple) else getattr(piece, "nbytes", 0)
