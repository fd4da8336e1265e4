"""Checks on what callers pass in. Each failure is an InputError that names the argument."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetlab_core.errors import InputError
from subsetlab_core.limits import MOST_RIDGE
from subsetlab_solvers.contract import Floats, Indices

_MOST_SETS = 1000
_NOT_NUMBERS = {"c": "complex numbers", "U": "text", "S": "text", "T": "text", "M": "dates"}


def checked_data(X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """A matrix and a matching vector. A contiguous float64 X, in either order, is not copied."""
    matrix, vector = _floats(X, "X"), _floats(y, "y")
    if matrix.ndim != 2:
        raise InputError(f"must have rows and columns, but its shape is {matrix.shape}", "X")
    if matrix.size == 0:
        raise InputError(f"is empty: its shape is {matrix.shape}", "X")
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise InputError(f"must be a single column, but its shape is {vector.shape}", "y")
    if len(vector) != len(matrix):
        raise InputError(f"has {len(vector)} values, but X has {len(matrix)} rows", "y")
    if not (matrix.flags.forc and matrix.flags.aligned):
        matrix = matrix.copy(order="K")
    return matrix, vector.copy()


def require_finite(values: Floats, field: str, column: int | None = None) -> None:
    """Name the first NaN or infinity in one column of data."""
    finite = np.isfinite(values)
    if not finite.all():
        row = int(finite.argmin())
        what = "a missing value (NaN)" if np.isnan(values[row]) else "an infinite value"
        where = f"row {row}" if column is None else f"row {row}, column {column}"
        raise InputError(f"has {what} at {where} (counting from 0); all must be finite", field)


def checked_integer(value: Any, field: str, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"must be an integer of at least {minimum}, not {value!r:.60}", field)
    return int(value)


def checked_n_best(value: Any) -> int:
    if checked_integer(value, "n_best", minimum=1) > _MOST_SETS:
        raise InputError(f"must be at most {_MOST_SETS:,}", "n_best")
    return int(value)


def checked_include(values: Any, p: int) -> Indices:
    """The forced columns, ascending and distinct."""
    indices = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    for index in indices:
        if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < p:
            raise InputError(f"{index!r:.60} is not a column index from 0 to {p - 1}", "include")
    return np.array(sorted(set(indices)), dtype=np.int64)


def checked_cpu_limit(value: Any) -> float:
    """Seconds, with infinity for no limit."""
    if value is None:
        return math.inf
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"must be a positive number of seconds, not {value!r:.60}", "cpu_limit")
    return float(value)


def checked_ridge(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= MOST_RIDGE:  # type: ignore[operator]
        raise InputError(f"must be a number from 0 to {MOST_RIDGE:g}, not {value!r:.60}", "ridge")
    return float(value) + 0.0  # Not −0.


def _floats(values: Any, field: str) -> Floats:
    if hasattr(type(values), "tocsr"):
        raise InputError(f"is sparse; pass {field}.toarray()", field)
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise InputError("has masked values; fill them or drop their rows", field)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("has rows of different lengths", field) from None
    if array.dtype.kind not in "biufO":
        kind = _NOT_NUMBERS.get(array.dtype.kind, f"values of type {array.dtype}")
        raise InputError(f"must hold real numbers, not {kind}", field)
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"must hold real numbers, none missing ({error})", field) from None
