"""The tables. Times are seconds since 1970 by the database's own clock, so hosts need not agree."""

from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, Integer, MetaData, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from subsetlab_core.states import JobState, RunStatus

# Only an INTEGER key counts up by itself in SQLite, where it has 64 bits anyway.
_BIG = BigInteger().with_variant(Integer, "sqlite")
# Ids of deleted rows are never reused: a stale message or link must not find a new row.
_NO_REUSE = {"sqlite_autoincrement": True}


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {int: _BIG, float: Double, str: Text}


def _owner(column: str, *, index: bool = False) -> Mapped[Any]:
    return mapped_column(ForeignKey(column, ondelete="CASCADE"), index=index)


class Service(Base):
    """One row: whose turn it is to reconcile, and the `Bulletin` for workers."""

    __tablename__ = "service"
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    version: Mapped[str]
    reconciled_at: Mapped[float]
    mark: Mapped[str | None]
    marked_at: Mapped[float] = mapped_column(server_default="0")
    needed: Mapped[Any] = mapped_column(JSON, server_default="[]")


class Blob(Base):
    """Bytes named by their SHA-256: an uploaded table, or the arrays prepared from one."""

    __tablename__ = "blobs"
    digest: Mapped[str] = mapped_column(primary_key=True)


class BlobPart(Base):
    """Blobs are cut up, as neither database takes a value over 1 GB."""

    __tablename__ = "blob_parts"
    digest: Mapped[str] = mapped_column(
        ForeignKey("blobs.digest", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    content: Mapped[bytes]


class Dataset(Base):
    __tablename__ = "datasets"
    __table_args__ = (_NO_REUSE,)
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    digest: Mapped[str] = mapped_column(ForeignKey("blobs.digest"))
    filename: Mapped[str]
    sha256: Mapped[str]
    rows: Mapped[int]
    columns: Mapped[Any] = mapped_column(JSON)
    notes: Mapped[Any] = mapped_column(JSON)
    created_at: Mapped[float]


class Experiment(Base):
    """Its status follows from its runs. After each retry, workers load its plug-ins again."""

    __tablename__ = "experiments"
    __table_args__ = (_NO_REUSE,)
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    spec: Mapped[Any] = mapped_column(JSON)
    notes: Mapped[Any] = mapped_column(JSON)
    idempotency_key: Mapped[str | None] = mapped_column(unique=True)
    retries: Mapped[int] = mapped_column(server_default="0")
    reused: Mapped[int] = mapped_column(server_default="0")
    created_at: Mapped[float]


class Instance(Base):
    """A data set's arrays are the blob `digest`; a generated one is remade from axes and seed.

    Instances with the same numbers and ridge have the same `identity`. An imported one has `known`:
    pairs of k and the best objective that its first service knew from elsewhere.
    """

    __tablename__ = "instances"
    __table_args__ = (_NO_REUSE,)
    id: Mapped[int] = mapped_column(primary_key=True)
    experiment_id: Mapped[int] = _owner("experiments.id", index=True)
    digest: Mapped[str | None] = mapped_column(ForeignKey("blobs.digest"), index=True)
    seed: Mapped[int]
    dataset: Mapped[str | None]
    target: Mapped[str | None]
    variant: Mapped[str | None]
    size: Mapped[str | None]
    size_class: Mapped[str | None]
    regime: Mapped[str | None]
    n: Mapped[int]
    p: Mapped[int]
    correlation: Mapped[str | None]
    rho: Mapped[float | None]
    example: Mapped[int | None]
    snr: Mapped[float | None]
    snr_definition: Mapped[str | None]
    k0: Mapped[int | None]
    replicate: Mapped[int | None]
    ridge: Mapped[float] = mapped_column(server_default="0")
    identity: Mapped[str] = mapped_column(server_default="", index=True)
    known: Mapped[Any | None] = mapped_column(JSON(none_as_null=True))
    holdout: Mapped[bool] = mapped_column(server_default="0")


class Job(Base):
    """One instance and a slice of its runs: waiting → published → running → closed.

    Only the holder of `token` may store results. `losses` counts the leases lost in a row with
    nothing stored; `interrupted` says that one was ever lost. `needs` is empty, or names a solver
    that some worker turned out to lack. `progressed_at` is its claim or its latest result.
    """

    __tablename__ = "jobs"
    __table_args__ = (
        Index("ix_jobs_state", "state", "experiment_id", "needs", "id"),
        Index("ix_jobs_experiment_id", "experiment_id", "claimed_at"),
        _NO_REUSE,
    )
    id: Mapped[int] = mapped_column(primary_key=True)
    experiment_id: Mapped[int] = _owner("experiments.id")
    instance_id: Mapped[int] = _owner("instances.id", index=True)
    state: Mapped[str] = mapped_column(server_default=JobState.WAITING)
    published_at: Mapped[float | None]
    claimed_at: Mapped[float | None]
    lease_ends_at: Mapped[float | None]
    token: Mapped[str | None]
    worker: Mapped[str | None]
    losses: Mapped[int] = mapped_column(server_default="0")
    interrupted: Mapped[bool] = mapped_column(server_default="0")
    needs: Mapped[str] = mapped_column(server_default="")
    progressed_at: Mapped[float | None]
    split_wanted: Mapped[bool] = mapped_column(server_default="0")


class Environment(Base):
    """The hardware and libraries on which runs were timed, named by a hash of them."""

    __tablename__ = "environments"
    id: Mapped[str] = mapped_column(primary_key=True)
    cpu_model: Mapped[str]
    blas: Mapped[str]
    versions: Mapped[Any] = mapped_column(JSON)


class Run(Base):
    """One solver, by its label in the spec, on one instance and k.

    A reused run is a copy, so `reused_from` may name a run that has since been deleted.
    """

    __tablename__ = "runs"
    __table_args__ = (
        Index("ix_runs_pages", "experiment_id", "id"),
        Index("ix_runs_progress", "experiment_id", "status", "wall_seconds"),
        Index("ix_runs_best", "instance_id", "k", "objective"),
        _NO_REUSE,
    )
    id: Mapped[int] = mapped_column(primary_key=True)
    experiment_id: Mapped[int] = _owner("experiments.id")
    instance_id: Mapped[int] = _owner("instances.id")
    job_id: Mapped[int] = _owner("jobs.id", index=True)
    k: Mapped[int]
    solver: Mapped[str]
    seed: Mapped[int]
    status: Mapped[str] = mapped_column(server_default=RunStatus.QUEUED)
    attempts: Mapped[int] = mapped_column(server_default="0")
    stop_reason: Mapped[str | None]
    error: Mapped[str | None]
    support: Mapped[Any | None] = mapped_column(JSON(none_as_null=True))
    columns: Mapped[Any | None] = mapped_column(JSON(none_as_null=True))
    coef: Mapped[Any | None] = mapped_column(JSON(none_as_null=True))
    intercept: Mapped[float | None]
    rss: Mapped[float | None]
    tss: Mapped[float | None]
    r2: Mapped[float | None]
    recovery: Mapped[float | None]
    lower_bound: Mapped[float | None]
    iterations: Mapped[int | None]
    cpu_seconds: Mapped[float | None]
    setup_seconds: Mapped[float | None]
    wall_seconds: Mapped[float | None]
    peak_memory_mb: Mapped[float | None]
    worker: Mapped[str | None]
    core: Mapped[int | None]
    finished_at: Mapped[float | None]
    environment_id: Mapped[str | None] = mapped_column(ForeignKey("environments.id"))
    code: Mapped[str | None]
    repeat: Mapped[int] = mapped_column(server_default="0")
    trace: Mapped[Any | None] = mapped_column(JSON(none_as_null=True))
    traceback: Mapped[str | None]
    reused_from: Mapped[int | None]
    objective: Mapped[float | None]
    validation_error: Mapped[float | None]
    test_error: Mapped[float | None]
    pve: Mapped[float | None]
    f1: Mapped[float | None]
    nonzeros: Mapped[int | None]


class Worker(Base):
    """A live worker. The row goes when it leaves, or soon after it falls silent."""

    __tablename__ = "workers"
    name: Mapped[str] = mapped_column(primary_key=True)
    host: Mapped[str]
    pid: Mapped[int]
    version: Mapped[str]
    slots: Mapped[int]
    cores: Mapped[Any] = mapped_column(JSON)
    solvers: Mapped[Any] = mapped_column(JSON)
    environment_id: Mapped[str] = mapped_column(ForeignKey("environments.id"))
    started_at: Mapped[float]
    seen_at: Mapped[float]
    ready: Mapped[int] = mapped_column(server_default="0")
    trouble: Mapped[str | None]
    lacks: Mapped[Any] = mapped_column(JSON, server_default="{}")
