"""An instance's numbers, and the .npz file in which they are stored and downloaded."""

import io
from dataclasses import dataclass
from typing import IO
from zipfile import ZipFile, ZipInfo

import numpy as np
from numpy.typing import NDArray

from subsetlab_experiments.instances.synthetic import Recipe, generate, true_coefficients


@dataclass(frozen=True)
class Arrays:
    """Data sets have column names and an intercept; generated instances have a known β⁰."""

    X: NDArray[np.float64]
    y: NDArray[np.float64]
    fit_intercept: bool
    beta: NDArray[np.float64] | None = None
    columns: NDArray[np.str_] | None = None

    def names(self, support: list[int]) -> list[str]:
        if self.columns is None:
            return [f"x{j}" for j in support]
        return [str(self.columns[j]) for j in support]

    def recovery(self, support: list[int], k: int) -> float | None:
        """The share found of as many true columns as k allows."""
        if self.beta is None:
            return None
        return np.count_nonzero(self.beta[support]) / min(k, int(np.count_nonzero(self.beta)))


def from_recipe(recipe: Recipe) -> Arrays:
    return Arrays(*generate(recipe), fit_intercept=False, beta=true_coefficients(recipe))


def to_npz(arrays: Arrays) -> bytes:
    """The file's hash identifies a data set, so its bytes must be the same on every Python.

    They are those of `np.savez` from Python 3.11.4 on. Earlier ones write other Zip64 headers.
    """
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as file:
        for name, value in vars(arrays).items():
            if value is not None:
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
        return Arrays(
            file["X"], file["y"], bool(file["fit_intercept"]), file.get("beta"), file.get("columns")
        )
