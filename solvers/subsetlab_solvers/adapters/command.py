"""A program in any language as a solver. The protocol is in docs/plugins.md."""

import json
import os
import re
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import IO

from subsetlab_core.errors import InputError, SolverError
from subsetlab_solvers.contract import Answer, Control, Params, StopReason
from subsetlab_solvers.problem.problem import Problem, slices
from subsetlab_solvers.problem.scoring import checked_support
from subsetlab_solvers.registry import SolverFunction, Traits
from subsetlab_solvers.runtime.program import Program

_START_SECONDS = 120.0
# Inside a longer argument only these count, as another word may name a log that each run changes.
_SCRIPTS = (".R", ".r", ".py", ".sh", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".jar")


@dataclass(frozen=True)
class _Command:
    arguments: list[str]
    folder: Path
    depends_on: list[Path]

    def files(self) -> list[Path]:
        """Those whose content decides what it does: the program, its scripts and `depends_on`."""
        # As in `--file=a.R`, `sh -c "a.sh"` and `python -m a`.
        words = re.findall(r"""[^\s=;&|<>()'"]+""", " ".join(self.arguments))
        scripts = [word for word in words if word.endswith(_SCRIPTS)]
        modules = [f"{b.replace('.', '/')}.py" for a, b in pairwise(words) if a == "-m"]
        named = [self.folder / name for name in dict.fromkeys(self.arguments + scripts + modules)]
        program = [Path(found)] if (found := shutil.which(self.arguments[0])) else []
        # Unlike Path.is_file, this takes an argument that is too long for a name.
        return [file for file in program + named if os.path.isfile(file)] + self.depends_on  # noqa: PTH113


def command_solver(
    command: Sequence[str | PathLike[str]],
    *,
    params: type[Params] = Params,
    traits: Traits | None = None,
    depends_on: Iterable[str | PathLike[str]] = (),
) -> SolverFunction:
    """A solver that starts `command` for each run, in the folder of the file that calls this.

    An edit to a file that the command or `depends_on` names makes it a new version of the solver.
    """
    if isinstance(command, str) or not command:
        raise InputError('give a list, such as ["Rscript", "anneal.R"]', "command")
    caller = sys._getframe(1).f_globals
    folder = Path(caller["__file__"]).resolve().parent if "__file__" in caller else Path.cwd()
    needed = [depends_on] if isinstance(depends_on, str | PathLike) else depends_on
    wanted = _Command(
        [os.fspath(part) for part in command], folder, [folder / file for file in needed]
    )

    def solver(problem: Problem, k: int, params: Params, control: Control) -> Answer:
        return _run(wanted, problem, k, params, control)

    solver.__doc__ = f"The program {' '.join(Path(part).name for part in wanted.arguments)}."
    solver.__annotations__["params"] = params
    vars(solver).update(traits=traits or Traits(), files=wanted.files)
    return solver


def _run(command: _Command, problem: Problem, k: int, params: Params, control: Control) -> Answer:
    data = problem.shared("data file", lambda: _written(problem))
    data.seek(0)
    facts = {"N": problem.n, "P": problem.p, "K": k, "SEED": control.seed % (2**31 - 1)}
    facts |= {f"PARAM_{name}": value for name, value in params.model_dump(mode="json").items()}
    variables = {
        f"SUBSETLAB_{name.upper()}": value if isinstance(value, str) else json.dumps(value)
        for name, value in (facts | {"DATA": f"/dev/fd/{data.fileno()}"}).items()
    }
    ledger = problem.ledger
    with (
        ledger.uncounted(),
        Program(command.arguments, command.folder, variables, data.fileno()) as program,
        ledger.including(program.cpu_time),
    ):
        with ledger.as_setup():
            _await_ready(program)
            program.find_descendants()  # A wrapper's child has started up too.
        with ledger.as_search():
            program.say("go")
            return _follow(program, problem, k, control)


def _written(problem: Problem) -> IO[bytes]:
    """X by columns and then y, in a file without a name, so that a kill leaves nothing behind."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(problem, file.close)
    for columns in slices(problem.p, 64):
        file.write(problem.columns(range(problem.p)[columns]).astype("<f8").tobytes("F"))
    file.write(problem.y.astype("<f8").tobytes())
    file.flush()
    return file


def _await_ready(program: Program) -> None:
    deadline = time.monotonic() + _START_SECONDS
    for line in program.lines():
        match line.split() if line else None:
            case ["ready"]:
                return
            case ["best", *_]:
                raise SolverError(f"{program.name} printed `best` before `ready`")
            case [*_]:
                print(line, file=sys.stderr)
        if time.monotonic() > deadline:
            raise SolverError(
                f"{program.name} did not print `ready` within {_START_SECONDS:g} s; "
                "does it flush its output?"
            )
    raise SolverError(f"{program.name} {program.ending()} before it printed `ready`")


def _follow(program: Program, problem: Problem, k: int, control: Control) -> Answer:
    best, reports = None, 0
    reason: StopReason = "converged"
    for line in program.lines():
        match line.split() if line else None:
            case ["best", *words] if all(word.lstrip("-").isdecimal() for word in words):
                best = checked_support([int(word) for word in words], k, problem)
                reports += 1
                control.publish(best)
            case ["best", *_]:
                raise SolverError(f"`best` takes column indices, but got {line!r:.100}")
            case ["optimal"]:
                reason = "optimal"
            case [*_]:
                print(line, file=sys.stderr)
            case None if control.expired():
                reason = reason if reason == "optimal" else "cpu_limit"
                break
    else:
        if program.failed:
            raise SolverError(f"{program.name} {program.ending()}")
    if best is None:
        how = "ran out of time" if reason == "cpu_limit" else "ended"
        raise SolverError(f"{program.name} {how} before it printed a line that starts with `best`")
    return Answer(best, reason, reports)
