"""The axes of a grid: what runs can be filtered and grouped by."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Axes:
    """Where an instance lies in its grid. A data set has a name, and later its n and p."""

    dataset: str | None = None
    size: str | None = None
    size_class: str | None = None
    regime: str | None = None
    n: int | None = None
    p: int | None = None
    correlation: str | None = None
    rho: float | None = None
    example: int | None = None
    snr: float | None = None
    snr_definition: str | None = None
    k0: int | None = None
    replicate: int | None = None


INSTANCE_AXES = tuple(field.name for field in fields(Axes))
AXES = (*INSTANCE_AXES, "k")
