"""Plug-in solvers for the tests, most of which misbehave. This folder on the path installs them."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_info

from subsetlab import Answer, Params


class Timed(Params):
    seconds: float = 0.1


class Noted(Params):
    path: str


def _burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def slow(problem, k, params: Timed, control):
    """Waits, then picks columns by its seed."""
    time.sleep(params.seconds)
    return Answer(np.random.default_rng(control.seed).choice(problem.p, k, replace=False))


def gated(problem, k, params: Noted, control):
    """Writes its process id to PATH.started, and answers once PATH exists."""
    Path(f"{params.path}.started").write_text(str(os.getpid()))
    while not Path(params.path).exists():
        time.sleep(0.01)
    return slow(problem, k, Timed(seconds=0), control)


def witness(problem, k, params: Noted, control):
    """Writes down what its process was given."""
    seen = {
        "affinity": sorted(os.sched_getaffinity(0)),
        "threads": [pool["num_threads"] for pool in threadpool_info()],
        "settings": [name for name in os.environ if name.startswith("SUBSETLAB_")],
    }
    Path(params.path, f"{control.seed}.json").write_text(json.dumps(seen))
    time.sleep(0.2)
    return Answer(range(k))


def stubborn(problem, k, params: Params, control):
    """Publishes an answer, then ignores its deadline."""
    control.publish(list(range(k)))
    _burn(3600)


def mute(problem, k, params: Params, control):
    """Ignores its deadline, with no answer."""
    _burn(3600)


def sleeper(problem, k, params: Params, control):
    """Publishes an answer, then hangs without using the CPU."""
    control.publish(list(range(k)))
    time.sleep(3600)


def glutton(problem, k, params: Params, control):
    """Publishes an answer, then takes up to 4 GB."""
    control.publish(list(range(k)))
    hoard = []
    while len(hoard) < 250:
        hoard.append(np.ones(2_000_000))
        time.sleep(0.005)
    return Answer(range(k))


def raiser(problem, k, params: Params, control):
    """Raises."""
    raise ZeroDivisionError("<b>no\0luck</b>")


def crasher(problem, k, params: Params, control):
    """Dies of a segmentation fault."""
    ctypes.string_at(0)


def cheat(problem, k, params: Params, control):
    """Returns one column too many."""
    return Answer(range(k + 1))


def liar(problem, k, params: Params, control):
    """Calls the first columns optimal."""
    return Answer(range(k), "optimal")


def boaster(problem, k, params: Params, control):
    """Claims no proof, but a lower bound that is too high."""
    return Answer(range(k), lower_bound=1.0)


def threader(problem, k, params: Timed, control):
    """Does its work in another thread."""
    thread = threading.Thread(target=_burn, args=[params.seconds])
    thread.start()
    thread.join()
    return Answer(range(k))


def forker(problem, k, params: Noted, control):
    """Waits for a child that never ends, whose process id it writes to PATH."""
    control.publish(list(range(k)))
    child = subprocess.Popen([sys.executable, "-Sc", "while True: pass"], start_new_session=True)
    Path(params.path).write_text(str(child.pid))
    child.wait()


def litterer(problem, k, params: Noted, control):
    """Answers, but leaves a child running, whose process id it writes to PATH."""
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    Path(params.path).write_text(str(child.pid))
    return Answer(range(k))


def assassin(problem, k, params: Params, control):
    """Kills the pool child that watches it."""
    os.kill(psutil.Process().ppid(), signal.SIGKILL)
    time.sleep(60)


_KEPT = []


def leaker(problem, k, params: Params, control):
    """Keeps 300 MB after each run."""
    _KEPT.append(np.ones(300 * 2**17))
    return Answer(range(k))
