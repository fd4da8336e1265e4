"""MATLAB's mat files of version 7.3, which are HDF5."""

import math
from io import BytesIO
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import parsing, require
from subsetlab_tables.formats.matlab import OBJECT, table_of_values
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_size
from subsetlab_tables.table import Table

_BYTES_PER_NODE = 256
_DEEPEST = 40
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
# The fields of an array of structs have no class. Any other class is an object's.
_PLAIN_CLASSES = {"", "double", "single", "logical", "char", "cell", "struct", *_INTEGERS}
_ELSEWHERE = "the file refers to data outside itself, which is never followed; save it from MATLAB"


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    with parsing(), h5py.File(BytesIO(content), "r") as file:
        values = _Loader(file, max_bytes).value(file, 0)
    require(isinstance(values, dict), "it has no variables")
    return table_of_values(values, options, max_bytes)


class _Loader:
    """Gives values as SciPy does for the older versions, and counts their size before each read."""

    def __init__(self, file: h5py.File, max_bytes: int) -> None:
        self.file, self.max_bytes, self.size = file, max_bytes, 0

    def value(self, node: Any, depth: int) -> Any:
        require(depth < _DEEPEST, "a variable contains itself")
        self._count(_BYTES_PER_NODE)
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        if kind not in _PLAIN_CLASSES:
            return OBJECT
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(_members(node), int(node.attrs["MATLAB_sparse"]))
        if isinstance(node, h5py.Group):
            return {name: self.value(member, depth + 1) for name, member in _members(node).items()}
        array = self._array(node).T  # MATLAB's rows vary fastest, and HDF5's slowest.
        if h5py.check_ref_dtype(node.dtype):
            cells = np.empty(array.shape, dtype=object)
            for place, reference in np.ndenumerate(array):
                cells[place] = self.value(self.file[reference], depth + 1)
            return cells
        if kind == "char":
            codec = "utf-32-le" if array.itemsize == 4 else "utf-16-le"
            units = array.astype(f"<u{max(array.itemsize, 2)}")
            return np.array([row.tobytes().decode(codec, "replace") for row in units])
        return array

    def _array(self, node: h5py.Dataset) -> np.ndarray:
        if node.external or node.is_virtual:
            raise InputError(_ELSEWHERE)
        cells = max(node.size, math.prod(node.chunks or ()))
        self._count(cells * max(node.dtype.itemsize, BYTES_PER_CELL))
        array = np.asarray(node[()])
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def _sparse(self, parts: dict[str, Any], rows: int) -> scipy.sparse.csc_array:
        starts = self._array(parts["jc"]).astype(np.int64)
        shape = (rows, len(starts) - 1)
        self._count(math.prod(shape) * BYTES_PER_CELL)
        if "data" not in parts:
            return scipy.sparse.csc_array(shape)
        places = self._array(parts["ir"]).astype(np.int64)
        return scipy.sparse.csc_array((self._array(parts["data"]), places, starts), shape)

    def _count(self, size: int) -> None:
        self.size += size
        check_size(self.size, self.max_bytes)


def _members(group: h5py.Group) -> dict[str, Any]:
    names = [name for name in group if not name.startswith("#")]
    # A name with a slash would be a path, which could pass through a link.
    require(not any("/" in name for name in names), "a name holds a slash")
    if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
        raise InputError(_ELSEWHERE)
    return {name: group[name] for name in names}
