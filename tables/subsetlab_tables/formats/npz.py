"""NumPy's npz and npy files."""

import math
from io import BytesIO

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import parsing
from subsetlab_tables.formats.compression import open_zip, read_member, zip_members
from subsetlab_tables.formats.variables import Variable, from_array, table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_size
from subsetlab_tables.table import Table


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    members = {"V": content}
    if names := [name for name in zip_members(content) if name.endswith(".npy")]:
        with open_zip(content, max_bytes) as archive:
            members = {name.removesuffix(".npy"): read_member(archive, name) for name in names}
    variables: dict[str, Variable] = {}
    size = 0
    for name, member in members.items():
        shape, dtype = _header(member)
        if dtype.hasobject:
            raise InputError(
                f"the array {name!r} holds pickled objects, which could run code; "
                "save it as numbers, or as text with astype(str)"
            )
        size += math.prod(shape) * max(dtype.itemsize, BYTES_PER_CELL)
        check_size(size, max_bytes)
        with parsing():
            array = np.load(BytesIO(member), allow_pickle=False)
        variables[name] = from_array(array)
    return table_of(variables, "a NumPy file", options)


def _header(member: bytes) -> tuple[tuple[int, ...], np.dtype]:
    stream = BytesIO(member)
    with parsing():
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype
