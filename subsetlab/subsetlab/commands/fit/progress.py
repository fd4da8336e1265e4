"""Progress while `fit` searches, and Ctrl-C as a request for the best so far."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from rich.text import Text

from subsetlab.commands.console import err
from subsetlab_fitting.inputs import Observer
from subsetlab_solvers.runtime.warmup import announcing_compilation

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_REDRAWS = 0.2
_SECONDS_BETWEEN_LOG_LINES = 10.0


class _Progress(Observer):
    def __init__(self, show: Callable[[Text], None], interval: float) -> None:
        self._show, self._interval = show, interval
        self._start = time.monotonic()
        self._due = self._start + _QUIET_SECONDS
        self._task = ""
        self._interrupted = False

    def working_on(self, task: str) -> None:
        self._task = task

    def stop_requested(self) -> bool:
        if self._task and (now := time.monotonic()) >= self._due:
            self._due = now + self._interval
            elapsed = f"{now - self._start:.0f} s"
            self._show(Text(f"Searching {self._task} ({elapsed}). Ctrl-C keeps the best so far."))
        return self._interrupted

    def interrupt(self, *_: object) -> None:
        """Kernels cannot be interrupted, so this only sets a flag. A second Ctrl-C gives up."""
        self._interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def watching() -> Iterator[Observer]:
    """One changing line on a terminal; elsewhere, a line now and then."""
    with ExitStack() as stack:
        stack.enter_context(announcing_compilation(err.print))
        if err.is_terminal:
            status = stack.enter_context(err.status("Searching"))
            progress = _Progress(status.update, _SECONDS_BETWEEN_REDRAWS)
        else:
            progress = _Progress(err.print, _SECONDS_BETWEEN_LOG_LINES)
        previous_handler = signal.signal(signal.SIGINT, progress.interrupt)
        stack.callback(signal.signal, signal.SIGINT, previous_handler)
        yield progress
