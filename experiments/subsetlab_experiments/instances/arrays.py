"""An instance's numbers, and the .npz file in which they are stored and downloaded."""

import io
from dataclasses import dataclass, replace
from typing import IO
from zipfile import ZipFile, ZipInfo

import numpy as np
from numpy.typing import NDArray

from subsetlab_experiments.instances.synthetic import Population, Recipe, draw
from subsetlab_solvers.contract import Floats

HELD_OUT = ("X_validation", "y_validation", "X_test", "y_test")


@dataclass(frozen=True)
class Arrays:
    """Data sets have column names and an intercept; generated instances have a known β⁰.

    A solver is given only X and y. A generated instance needs no test rows, as it has a population.
    """

    X: Floats
    y: Floats
    fit_intercept: bool
    beta: Floats | None = None
    columns: NDArray[np.str_] | None = None
    X_validation: Floats | None = None
    y_validation: Floats | None = None
    X_test: Floats | None = None
    y_test: Floats | None = None
    noise_variance: float | None = None
    population: Population | None = None

    @property
    def held_out_bytes(self) -> int:
        return sum(getattr(getattr(self, name), "nbytes", 0) for name in HELD_OUT)

    def names(self, support: list[int]) -> list[str]:
        if self.columns is None:
            return [f"x{j}" for j in support]
        return [str(self.columns[j]) for j in support]


def from_recipe(recipe: Recipe) -> Arrays:
    X, y, population = draw(recipe)
    arrays = Arrays(X, y, fit_intercept=False, beta=population.beta, population=population)
    if not recipe.holdout:
        return arrays
    X, y = population.validation_rows()
    return replace(arrays, X_validation=X, y_validation=y, noise_variance=population.noise_variance)


def to_npz(arrays: Arrays) -> bytes:
    """The file's hash identifies a data set, so its bytes must be the same on every Python.

    They are those of `np.savez` from Python 3.11.4 on. Earlier ones write other Zip64 headers.
    """
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as file:
        for name, value in vars(arrays).items():
            if value is not None and name != "population":
                info = ZipInfo(f"{name}.npy")
                info.create_version = info.extract_version = 45  # Zip64.
                with file.open(info, "w", force_zip64=True) as member:
                    np.save(member, value)
    for info in file.infolist():
        buffer.seek(info.header_offset + 18)  # Its two sizes, which say "see the Zip64 field".
        buffer.write(b"\xff" * 8)
    return buffer.getvalue()


def from_npz(source: IO[bytes]) -> Arrays:
    with np.load(source, allow_pickle=False) as file:
        held_out = {name: file.get(name) for name in HELD_OUT}
        fit_intercept = bool(file["fit_intercept"])
        return Arrays(file["X"], file["y"], fit_intercept, None, file.get("columns"), **held_out)
