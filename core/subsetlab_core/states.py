"""The states of experiments, jobs and runs. Their values are stored and sent as they are."""

from enum import StrEnum, auto


class ExperimentStatus(StrEnum):
    """An experiment is done even if some of its runs failed."""

    QUEUED = auto()
    RUNNING = auto()
    DONE = auto()
    CANCELLED = auto()


class JobState(StrEnum):
    """A job is published once its id has been sent to the broker."""

    WAITING = auto()
    PUBLISHED = auto()
    RUNNING = auto()
    CLOSED = auto()


class RunStatus(StrEnum):
    """A run is done if it has an answer, even if a limit stopped it."""

    QUEUED = auto()
    RUNNING = auto()
    DONE = auto()
    FAILED = auto()
    CANCELLED = auto()


class StopReason(StrEnum):
    """Why a run ended. A solver reports one of the first four, and the worker any other."""

    CONVERGED = auto()
    OPTIMAL = auto()
    ITERATION_LIMIT = auto()
    CPU_LIMIT = auto()
    WALL_LIMIT = auto()
    MEMORY_LIMIT = auto()
    ERROR = auto()


UNFINISHED = (RunStatus.QUEUED, RunStatus.RUNNING)
