"""MATLAB's mat files, up to version 7."""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
from scipy.io.matlab import MatlabOpaque

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import parsing, require
from subsetlab_tables.formats.variables import Variable, from_array, table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_size
from subsetlab_tables.table import Table

OBJECT = object()  # Stands for a value that only MATLAB can read.

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 0x800


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    # A zero among the first bytes marks version 4, which has no header and no compression.
    if 0 not in content[:4]:
        _check_variables(content, max_bytes)
    with parsing():
        loaded = scipy.io.loadmat(BytesIO(content), spmatrix=False)
    return table_of_values(loaded, options, max_bytes)


def table_of_values(loaded: dict[str, Any], options: ReadOptions, max_bytes: int) -> Table:
    variables = {
        name: _variable(value, max_bytes)
        for name, value in loaded.items()
        if not name.startswith("__")
    }
    objects = any(value is OBJECT or isinstance(value, MatlabOpaque) for value in loaded.values())
    if objects and all(variable is None for variable in variables.values()):
        raise InputError(
            "the file holds a MATLAB object such as a table, which only MATLAB can read; "
            "save it with writetable, or save matrices X and y"
        )
    return table_of(variables, "a MATLAB file", options)


def _variable(value: Any, max_bytes: int) -> Variable:
    if scipy.sparse.issparse(value):
        check_size(math.prod(value.shape) * BYTES_PER_CELL, max_bytes)
        with parsing():
            value = value.tocsc()
            value.check_format(full_check=True)
        return from_array(value.toarray())
    if isinstance(value, dict):
        return {name: _variable(field, max_bytes) for name, field in value.items()}
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names and value.size == 1:
        return {name: _variable(value[name].item(), max_bytes) for name in value.dtype.names}
    if value.dtype.names:
        return {name: _variable(value[name], max_bytes) for name in value.dtype.names}
    if value.dtype != object:
        return from_array(value)
    # A cell array is usable if each cell holds at most one number or text.
    if not all(type(cell) is np.ndarray and cell.size <= 1 for cell in value.flat):
        return None
    items = pd.Series([cell.item() if cell.size else None for cell in value.flat], dtype=object)
    return from_array(items.to_numpy().reshape(value.shape))


def _check_variables(content: bytes, max_bytes: int) -> None:
    """SciPy allocates whatever a variable declares, and crashes on a damaged structure."""
    order = "<" if content[126:128] == b"IM" else ">"
    size = 0
    for kind, data in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            _, declared = _words(_inflated(data, 8), 2, order)
            check_size(size + declared, max_bytes)
            inner = list(_elements(_inflated(data, declared + 8), order))
            require(len(inner) == 1, "a compressed variable is not one array")
            kind, data = inner[0]
        size += max(len(data), _count_cells(kind, data, order) * BYTES_PER_CELL)
        check_size(size, max_bytes)


def _inflated(data: memoryview, most_bytes: int) -> memoryview:
    with parsing():
        return memoryview(zlib.decompressobj().decompress(data, most_bytes))


def _words(data: memoryview, count: int, order: str) -> tuple[int, ...]:
    """The first `count` unsigned integers of four bytes."""
    require(len(data) >= 4 * count, "a variable is cut short")
    return struct.unpack_from(f"{order}{count}I", data)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        kind, length = _words(data, 2, order)
        if kind >> 16:  # The short form packs the type, the length and the data into 8 bytes.
            kind, length, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + length + (0 if kind == _COMPRESSED else -length % 8)
        require(start + length <= min(end, len(data)), "a variable is cut short")
        yield kind, data[start : start + length]
        data = data[end:]


def _count_cells(kind: int, data: memoryview, order: str) -> int:
    """The cells that an array declares, with those of the arrays in it."""
    require(kind == _MATRIX, "an array was expected")
    if not data:
        return 0
    parts = list(_elements(data, order))
    require(len(parts) >= 3 and len(parts[0][1]) == 8, "an array has a broken header")
    flags, _ = _words(parts[0][1], 2, order)
    array_class = flags & 0xFF
    cells = 1
    if array_class != _OPAQUE:
        shape = parts[1][1]
        require(shape and len(shape) % 4 == 0, "an array has a broken shape")
        cells = math.prod(_words(shape, len(shape) // 4, order))
    # After the flags, the shape and the name come either more arrays or the values themselves.
    names = {_CELL: 0, _STRUCT: 2, _OBJECT: 3, _FUNCTION: 0, _OPAQUE: 1}.get(array_class)
    if names is not None:
        require(len(parts) >= 3 + names, "an array has too few parts")
        inner = parts[3 + names :]
        expected = 1 if array_class in (_FUNCTION, _OPAQUE) else cells
        if array_class in (_STRUCT, _OBJECT):
            [name_length] = _words(parts[1 + names][1], 1, order)
            expected *= len(parts[2 + names][1]) // max(name_length, 1)
        require(len(inner) == expected, "an array has the wrong number of parts")
        return cells + sum(_count_cells(*part, order) for part in inner)
    expected = (3 if array_class == _SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
    require(len(parts) == 3 + expected, "an array has the wrong number of parts")
    require(all(part[0] in _VALUE_TYPES for part in parts), "an array has an unknown type")
    return cells
