"""Keeping a number of workers queued or running under Slurm."""

import os
import re
import secrets
import shlex
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_core.settings import Settings
from subsetlab_worker.host.lifetime import python_command

_TRIES = 3
_IDLE_SECONDS = 300
# Slurm's controller serves a whole cluster, so it is asked less and less often.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 30.0
_COMMAND_SECONDS = 120.0
_LEAVE_SECONDS = 10

_FAILED = ("FAILED", "OUT_OF_MEMORY", "BOOT_FAIL", "NODE_FAIL")
_GONE = "GONE"
_ENDED = (*_FAILED, "COMPLETED", "CANCELLED", "TIMEOUT", "PREEMPTED", "DEADLINE", _GONE)
_OURS = re.compile(r"--(array|output|error|job-name|wait|wrap|test-only|quiet)(=|$)|-[aoeJQW]")
# Reasons for which a job stays pending until its request, or the cluster's limits, change.
_UNMET = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid.*|.*Max.*PerJob.*"
)
# Slurm stores a job's environment, so secrets stay out of it. The others would mislead a
# worker, or filter what squeue and scancel act on.
_WITHHELD = re.compile(
    r"SUBSETLAB_(TOKEN|URL|DATABASE_URL|BROKER_URL)|PGPASSWORD|SLURM_CPUS_PER_TASK"
    r"|SBATCH_WAIT|(SQUEUE|SCANCEL)_.*"
)


class SlurmError(SubsetlabError):
    """One of Slurm's commands failed, or its workers did."""


@dataclass
class _Place:
    """One index of the job array. `setbacks` counts its workers in a row that came to nothing."""

    job: str | None = None
    state: str = _GONE
    reason: str = ""
    ended_before: int = 0
    setbacks: int = 0


class SlurmWorkers:
    """The jobs share a random name, which also finds one whose `sbatch` was interrupted."""

    def __init__(
        self, settings: Settings, count: int, arguments: str, tell: Callable[[str], None]
    ) -> None:
        self._arguments = _checked(arguments)
        for program in "sbatch", "squeue", "scancel":
            if not shutil.which(program):
                raise InputError(f"there is no `{program}` here; use a login node", "--slurm")
        self._home, self._logs, self._tell = settings.home, settings.home / "slurm", tell
        self._name = f"subsetlab-{secrets.token_hex(4)}"
        self._selection = [f"--name={self._name}", f"--user={os.getuid()}"]
        self._places = {index: _Place() for index in range(1, count + 1)}
        self._pause, self._look_at = _FIRST_PAUSE, 0.0
        self._submitted = self._accepted = self._has_warned = False
        self._setback = self._trouble = ""

    def keep(self, counts: Mapping[str, int]) -> None:
        """Replace the workers that have ended. Call it often: it paces itself."""
        if time.monotonic() < self._look_at or not (counts["queued"] or counts["running"]):
            return
        self._pause = min(self._pause * 1.3, _LONGEST_PAUSE)
        ended = counts["total"] - counts["queued"] - counts["running"]
        if not self._accepted or self._refresh(ended):
            empty = [index for index, place in self._places.items() if not place.job]
            vacant = [index for index in empty if self._places[index].setbacks < _TRIES]
            if len(empty) == len(self._places) and not vacant:
                raise SlurmError(
                    f"giving up after {_TRIES} tries for each Slurm worker. {self._setback}"
                )
            if not counts["queued"]:  # A worker that left for lack of work would do so again.
                vacant = [index for index in vacant if self._places[index].state != "COMPLETED"]
            if vacant:
                self._submit(vacant, ended)
        self._look_at = time.monotonic() + self._pause

    def describe(self) -> str:
        if self._trouble:
            return self._trouble
        places = [place for place in self._places.values() if place.job]
        pending = [place.reason for place in places if place.state == "PENDING"]
        text = f"Slurm workers: {len(places) - len(pending)} running"
        if pending:
            reason = Counter(pending).most_common(1)[0][0]
            text += f", {len(pending)} pending" + (
                f" ({reason})" if reason not in ("", "None") else ""
            )
        return text

    def cancel(self) -> None:
        """Wait a little, as the workers need the service to hand their jobs back."""
        if not self._submitted:
            return
        try:
            _call("scancel", *self._selection)
            if self._accepted:
                self._tell("Cancelled the Slurm workers.")
        except SlurmError as error:
            self._tell(f"{error}. Cancel the workers with `scancel --name={self._name}`.")
        self._submitted = False
        with suppress(SlurmError):
            for _ in range(_LEAVE_SECONDS):
                time.sleep(1)
                if all(state in _ENDED for state, _ in self._states().values()):
                    return

    def _states(self) -> dict[str, tuple[str, str]]:
        options = "--noheader", "--array", "--all", "--states=all", "--format=%F_%K|%T|%r"
        rows = [
            line.split("|", 2) for line in _call("squeue", *options, *self._selection).split("\n")
        ]
        return {row[0]: (row[1], row[2]) for row in rows if len(row) == 3}

    def _refresh(self, ended: int) -> bool:
        """False if Slurm does not answer, which is no sign that its jobs have ended."""
        try:
            states, self._trouble = self._states(), ""
        except SlurmError as error:
            self._trouble = str(error)
            return False
        for place in self._places.values():
            if not place.job:
                continue
            place.state, place.reason = states.get(place.job, (_GONE, ""))
            if _UNMET.fullmatch(place.reason) and not self._has_warned:
                self._has_warned = True
                self._tell(
                    f"Slurm holds job {place.job} for {place.reason}: it asks for more than it may "
                    "have, and may never start. Check --sbatch."
                )
            if place.state in _ENDED:
                job, place.job = place.job, None
                if place.state in _FAILED or ended <= place.ended_before:
                    self._set_back([place], self._explain(job, place.state))
                else:
                    place.setbacks = 0
        return True

    def _submit(self, indices: list[int], ended: int) -> None:
        self._logs.mkdir(exist_ok=True)
        log = f"{str(self._logs).replace('%', '%%')}/%A_%a.log"
        ours = f"--job-name={self._name}", f"--array={_ranges(indices)}", f"--output={log}"
        self._submitted = True
        try:
            answer = _call("sbatch", *self._arguments, "--parsable", *ours, script=self._script())
            if not (found := re.search(r"^(\d+)(?:;(\S+))?$", answer, re.MULTILINE)):
                raise SlurmError(f"sbatch gave no job id: {answer.strip()}")
        except SlurmError as error:
            if not self._accepted:
                raise
            self._set_back([self._places[index] for index in indices], str(error))
            self._pause = _LONGEST_PAUSE
            return
        array, cluster = found.groups()
        if cluster:
            self._selection[2:] = [f"--clusters={cluster}"]
        for index in indices:
            place = self._places[index]
            place.job, place.state, place.reason = f"{array}_{index}", "PENDING", ""
            place.ended_before = ended
        what = f"{len(indices)} {'replacement' if self._accepted else 'worker'}"
        self._tell(
            f"Submitted {what}{'s' * (len(indices) > 1)} as Slurm job {array}. "
            f"Logs: {self._logs / array}_*.log"
        )
        self._accepted, self._pause = True, _FIRST_PAUSE

    def _script(self) -> str:
        options = "--home", self._home, "--exit-when-idle", _IDLE_SECONDS
        return (
            "#!/bin/sh\n#SBATCH --nodes=1\n#SBATCH --ntasks=1\n"
            # Not every cluster confines a job to the cores that it was given.
            'export SLURM_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}"\n'
            f"exec {shlex.join(python_command('subsetlab', 'worker', *options))}\n"
        )

    def _set_back(self, places: list[_Place], why: str) -> None:
        self._setback = why
        had_lost_one = any(place.setbacks >= _TRIES for place in self._places.values())
        for place in places:
            place.setbacks += 1
        if places[0].setbacks >= _TRIES and not had_lost_one and len(self._places) > 1:
            self._tell(f"A worker is not replaced after {_TRIES} tries. {why}")

    def _explain(self, job: str, state: str) -> str:
        log = self._logs / f"{job}.log"
        outcome = f"Job {job} ended as {state}"
        if state not in _FAILED:
            outcome += " before any run had finished"
        if last := _last_words(log):
            return f"{outcome}; {log} says: {last}"
        return f"{outcome} and left no log. Do the compute nodes share {self._home}?"


def _checked(arguments: str) -> list[str]:
    try:
        words = shlex.split(arguments)
    except ValueError as error:
        raise InputError(str(error).lower(), "--sbatch") from None
    if taken := next(filter(_OURS.match, words), None):
        raise InputError(f"leave out {taken}, as subsetlab manages these jobs", "--sbatch")
    return words


def _ranges(indices: list[int]) -> str:
    firsts = [index for index in indices if index - 1 not in indices]
    lasts = [index for index in indices if index + 1 not in indices]
    return ",".join(f"{first}-{last}" for first, last in zip(firsts, lasts, strict=True))


def _last_words(log: Path) -> str:
    """Its last lines. The line before a worker's final error often holds the cause."""
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 2000))
        lines = file.read().decode(errors="replace").splitlines()
        return " | ".join([line.strip() for line in lines if line.strip()][-3:])
    return ""


def _call(*command: str, script: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=os.fsencode(script),
            capture_output=True,
            timeout=_COMMAND_SECONDS,
            env={k: v for k, v in os.environ.items() if not _WITHHELD.fullmatch(k)},
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} did not answer") from None
    if done.returncode:
        text = done.stderr.decode(errors="replace").replace(f"{command[0]}: error: ", "")
        reason = "; ".join(line.strip() for line in text.splitlines() if line.strip())
        raise SlurmError(f"{command[0]} failed: {reason}")
    return done.stdout.decode(errors="replace")
