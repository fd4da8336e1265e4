"""R's RData and rds files. They are parsed as data: no function or promise in them is run."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from subsetlab_tables.damage import parsing, require
from subsetlab_tables.formats.variables import Variable, table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_size
from subsetlab_tables.table import Table
from subsetlab_tables.tidy import factor

# R stores 1:n and as.character(1:n) without their elements. Expanded, each takes this many bytes.
_COMPACT_FORMS = {b"compact_intseq": 8, b"compact_realseq": 8, b"deferred_string": 400}
_SECONDS = {"Date": 86400, "POSIXct": 1}
_NUMERIC_CLASSES = {"integer64", *_SECONDS}


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    workspace = content.startswith(b"RD")
    expanders, extension = _limited_expanders(max_bytes), ".rda" if workspace else ".rds"
    with parsing():
        root = parse_data(content, altrep_constructor_dict=expanders, extension=extension).object
    objects = dict(_pairs(root)) if workspace else {"data": root}
    encoding = options.encoding or "utf-8"
    variables = {name: _variable(found, encoding) for name, found in objects.items()}
    return table_of(variables, "an R file", options)


def _limited_expanders(max_bytes: int) -> Mapping[bytes, Callable[[RObject], Any]]:
    total = 0

    def limited(form: bytes) -> Callable[[RObject], Any]:
        def expand(state: RObject) -> Any:
            nonlocal total
            length = len(state.value[0].value) if form == b"deferred_string" else state.value[0]
            total += abs(int(length)) * _COMPACT_FORMS[form]
            check_size(total, max_bytes)
            return DEFAULT_ALTREP_MAP[form](state)

        return expand

    return {**DEFAULT_ALTREP_MAP, **{form: limited(form) for form in _COMPACT_FORMS}}


def _pairs(pairlist: RObject | None) -> Iterator[tuple[str, RObject]]:
    while pairlist is not None and pairlist.info.type == RObjectType.LIST and pairlist.tag:
        symbol = pairlist.tag.referenced_object or pairlist.tag
        require(symbol.info.type == RObjectType.SYM, "a name is not a symbol")
        value, pairlist = pairlist.value
        yield _text(symbol.value, "utf-8") or "", value


def _text(characters: RObject, encoding: str) -> str | None:
    require(characters.info.type == RObjectType.CHAR, "a text holds something else")
    if characters.value is None:
        return None
    if characters.info.gp & CharFlags.UTF8:
        encoding = "utf-8"
    try:
        return characters.value.decode(encoding)
    except UnicodeDecodeError:
        return characters.value.decode("cp1252", "replace")


def _texts(vector: RObject | None, encoding: str) -> list[Any]:
    if vector is None or vector.info.type != RObjectType.STR:
        return []
    return [_text(characters, encoding) for characters in vector.value]


def _variable(found: RObject, encoding: str) -> Variable:
    attributes = dict(_pairs(found.attributes))
    classes = _texts(attributes.get("class"), encoding)
    if found.info.type == RObjectType.VEC:
        names = _texts(attributes.get("names"), encoding) or [""] * len(found.value)
        names = [name or f"V{place}" for place, name in enumerate(names, 1)]
        require(len(names) == len(found.value), "a list has the wrong number of names")
        if classes and not {"data.frame", "list"} & set(classes):
            return None  # A fitted model or the like.
        members = [_variable(member, encoding) for member in found.value]
        if "data.frame" in classes:
            return _data_frame(names, members)
        return dict(zip(names, members, strict=True))

    if found.info.type == RObjectType.STR:
        values = np.array(_texts(found, encoding), dtype=object)
    elif found.info.type in (RObjectType.REAL, RObjectType.INT, RObjectType.LGL):
        values = np.ma.filled(found.value.astype(np.float64), np.nan)
    else:
        return None

    shape = _shape(attributes["dim"], len(values)) if "dim" in attributes else []
    if len(shape) > 2:
        return None
    if len(shape) == 2 and shape[1] > 1:
        columns = _texts(_column_labels(attributes.get("dimnames")), encoding) or None
        require(not columns or len(columns) == shape[1], "a matrix has the wrong number of names")
        return pd.DataFrame(values.reshape(shape, order="F"), columns=columns)
    if _NUMERIC_CLASSES & set(classes):
        require(values.dtype.kind == "f", "a date or a long integer is stored as text")
    return _vector(values, classes, _texts(attributes.get("levels"), encoding))


def _shape(dim: RObject, size: int) -> list[int]:
    require(dim.info.type == RObjectType.INT, "an array's shape is not whole numbers")
    shape = np.ma.filled(dim.value, -1).tolist()
    require(min(shape, default=0) >= 0 and math.prod(shape) == size, "an array has the wrong shape")
    return shape


def _column_labels(dimnames: RObject | None) -> RObject | None:
    if dimnames is None:
        return None
    is_pair = dimnames.info.type == RObjectType.VEC and len(dimnames.value) == 2
    require(is_pair, "a matrix's names are not a list of two")
    return dimnames.value[1]


def _vector(values: np.ndarray, classes: list[str], levels: list[str | None]) -> pd.Series:
    if "factor" in classes:
        return factor(pd.Series(values).map(dict(enumerate(levels, 1))), levels)
    if "integer64" in classes:
        integers = pd.Series(values.view(np.int64))
        return integers.where(integers != np.iinfo(np.int64).min)
    if seconds := next((_SECONDS[name] for name in classes if name in _SECONDS), None):
        return pd.Series((values * seconds).astype("datetime64[s]"))
    return pd.Series(values)


def _data_frame(names: list[str], members: list[Variable]) -> pd.DataFrame:
    """A matrix column becomes one column for each of its own; a list column is left empty."""
    parts = []
    for name, member in zip(names, members, strict=True):
        if isinstance(member, pd.DataFrame):
            labels = member.columns + 1 if isinstance(member.columns, pd.RangeIndex) else member
            parts.append(member.set_axis([f"{name}.{label}" for label in labels], axis=1))
        else:
            column = member if isinstance(member, pd.Series) else pd.Series(dtype=float)
            parts.append(column.to_frame(name))
    return pd.concat(parts, axis=1) if parts else pd.DataFrame()
