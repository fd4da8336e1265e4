"""Drawing many figures on several cores. matplotlib holds the GIL, so the others are processes."""

import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pandas as pd
from joblib import cpu_count

from subsetlab_experiments.figures.catalogue import Drawing, render

# A process takes about as long to start as these figures take to draw.
_FIGURES_PER_HELPER = 4
_MOST_HELPERS = 3


def render_all(names: Sequence[str], runs: pd.DataFrame, drawing: Drawing) -> dict[str, bytes]:
    """This process draws too, and takes over any figure that a helper fails on."""
    waiting, files = deque(names), dict[str, bytes]()
    count = min((len(names) - 1) // _FIGURES_PER_HELPER, _MOST_HELPERS, cpu_count() - 1)

    def taken() -> Iterator[str]:
        with suppress(IndexError):
            while True:
                yield waiting.popleft()

    def feed(helper: "subprocess.Popen[bytes]") -> None:
        assert helper.stdin and helper.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError), helper.stdin:
            pickle.load(helper.stdout)  # It has started.
            pickle.dump((runs, drawing), helper.stdin)
            for name in taken():
                busy.add(helper)
                pickle.dump(name, helper.stdin)
                helper.stdin.flush()
                files[name] = pickle.load(helper.stdout)

    busy: set[subprocess.Popen[bytes]] = set()
    with ExitStack() as parts:
        helpers = []
        with suppress(OSError):
            helpers += [parts.enter_context(_start()) for _ in range(count)]
        threads = parts.enter_context(ThreadPoolExecutor(max(count, 1)))
        for helper in helpers:
            threads.submit(feed, helper)
        for name in taken():
            files[name] = render(name, runs, drawing)
        for helper in set(helpers) - busy:
            helper.kill()
    return {name: files.get(name) or render(name, runs, drawing) for name in names}


def _start() -> "subprocess.Popen[bytes]":
    # -P keeps a user's file in the working directory from hiding a library.
    command = [sys.executable, "-P", "-c", f"import {__name__} as ours; ours._serve()"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)


def _serve() -> None:
    import matplotlib.figure  # noqa: F401

    def send(message: object) -> None:
        pickle.dump(message, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    send(None)
    runs, drawing = pickle.load(sys.stdin.buffer)
    with suppress(EOFError):
        while True:
            send(render(pickle.load(sys.stdin.buffer), runs, drawing))
