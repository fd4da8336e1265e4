"""Making one table of the named variables in a NumPy, MATLAB or R file."""

import sys
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed
from subsetlab_tables.column_names import find_name
from subsetlab_tables.damage import parsing, require
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.table import Table
from subsetlab_tables.tidy import cell_text, numbered, tidy

# A vector; a matrix, whose columns are a RangeIndex unless it names them; a list or struct of
# variables; or None for anything that cannot be part of a table.
Variable: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, "Variable"] | None
Part: TypeAlias = pd.Series | pd.DataFrame

_NAME_LISTS = ("columns", "colnames", "names", "featurenames", "varnames", "variablenames")


def from_array(array: np.ndarray) -> Variable:
    if array.dtype.names:
        return {name: from_array(array[name]) for name in array.dtype.names}
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim not in (1, 2) or not array.size or array.dtype.kind == "V":
        return None
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.kind == "U":
        require((np.frombuffer(array.tobytes(), np.uint32) <= sys.maxunicode).all(), "invalid text")
    with parsing():  # pandas refuses lone surrogates and unknown units of time.
        return pd.Series(array) if array.ndim == 1 else pd.DataFrame(array)


def table_of(variables: Mapping[str, Variable], kind: str, options: ReadOptions) -> Table:
    """The chosen or only table; else a matrix beside the vectors that have as many rows."""
    if options.sheet is not None:
        reachable = _by_path(variables)
        name = find_name(options.sheet, reachable, "sheet", "variable")
        variables = {name.rpartition("$")[2]: reachable[name]}
    parts, unused = _choose(variables)
    frame = pd.concat([_labelled(name, part) for name, part in parts.items()], axis=1)
    notes = [f"Read {listed(parts)} from {kind}."]
    if unused:
        notes.append(f"Variables not used: {listed(unused)}.")
    return tidy(numbered(frame), options, notes)


def _by_path(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    paths = dict(variables)
    for name, variable in variables.items():
        if isinstance(variable, Mapping):
            paths |= {f"{name}${path}": inner for path, inner in _by_path(variable).items()}
    return paths


def _choose(variables: Mapping[str, Variable]) -> tuple[dict[str, Part], list[str]]:
    """The variables that make the table, and the names of the others."""
    arrays = {n: v for n, v in variables.items() if isinstance(v, pd.Series | pd.DataFrame)}
    listing = next((n for n in arrays if n.lower().replace("_", "") in _NAME_LISTS), None)
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    groups = {n: v for n, v in variables.items() if isinstance(v, Mapping) and v}
    x = next((name for name in matrices if name in ("X", "x")), None)
    y = next((name for name in arrays if name in ("y", "Y")), None)

    if x and y:
        if len(arrays[y]) not in arrays[x].shape:
            raise InputError(f"{x} has {len(arrays[x]):,} rows, but {y} has {len(arrays[y]):,}")
        upright = len(arrays[x]) == len(arrays[y])
        parts = {x: arrays[x] if upright else arrays[x].T, y: arrays[y]}
    elif len(matrices) + len(groups) > 1:
        choices = listed([*matrices, *groups])
        raise InputError(f"the file has several tables; set the option sheet to one of {choices}")
    elif groups:
        [(name, group)] = groups.items()
        parts, unused = _choose(group)
        return parts, unused + [other for other in variables if other != name]
    elif matrices and not isinstance(arrays[matrices[0]].columns, pd.RangeIndex):
        # Only y is joined to a data frame, because another vector may be a model's fitted values.
        parts = {name: array for name, array in arrays.items() if name in (matrices[0], y)}
        parts = {n: part for n, part in parts.items() if len(part) == len(arrays[matrices[0]])}
    elif arrays:
        rows = len(arrays[matrices[0]]) if matrices else max(map(len, arrays.values()))
        parts = {name: array for name, array in arrays.items() if len(array) == rows}
    else:
        found = f"; it has only {listed(variables)}" if variables else ""
        raise InputError(f"the file has no table, matrix or vector{found}")

    matrix = next((name for name in matrices if name in parts), None)
    if matrix and listing and arrays[listing].shape == parts[matrix].shape[1:]:
        parts[matrix] = parts[matrix].set_axis(list(map(cell_text, arrays[listing])), axis=1)
        parts.pop(listing, None)
    else:
        listing = None
    return parts, [name for name in variables if name not in parts and name != listing]


def _labelled(name: str, part: Part) -> pd.DataFrame:
    if part.ndim == 1:
        return part.to_frame(name)
    if isinstance(part.columns, pd.RangeIndex):
        part = part.set_axis([f"{name}{j + 1}" for j in part.columns], axis=1)
    return part.reset_index(drop=True)
