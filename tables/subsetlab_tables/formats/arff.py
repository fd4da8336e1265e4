"""Weka's ARFF files. SciPy's reader is not used, as it takes neither sparse rows nor strings."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import pandas as pd
import pyarrow as pa

from subsetlab_core.errors import InputError
from subsetlab_core.wording import quoted
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_shape, check_size
from subsetlab_tables.table import Table
from subsetlab_tables.text.cells import TEXT
from subsetlab_tables.text.charsets import to_utf8
from subsetlab_tables.text.splitting import lines_of
from subsetlab_tables.tidy import factor, tidy

_CELLS_PER_BATCH = 1 << 19
_TOKEN = re.compile(
    r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|%.*|[{}'"]|[^ \t\n,{}%]+|,(?=[ \t]*,)"""
)
_NUMERIC = ("numeric", "real", "integer")
_DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "MMM": "%b", "MM": "%m", "dd": "%d", "HH": "%H"}
_DATE_FIELDS |= {"mm": "%M", "ss": "%S", "'": ""}

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class _Attribute:
    """`details` are a nominal attribute's levels, or a date's pattern."""

    name: str
    kind: str
    details: list[str]

    @property
    def omitted(self) -> str | None:
        """What a sparse row means by leaving it out."""
        if self.kind == "{":
            return next(iter(self.details), None)
        return "0" if self.kind in _NUMERIC else None


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    content, encoding = to_utf8(content, options.encoding)
    lines = _lines(content)
    attributes = _header(lines)
    width, omitted = len(attributes), [attribute.omitted for attribute in attributes]
    notes = [f"Read as ARFF, in {encoding}."]
    numbers: list[int] = []
    batches, size = [pa.array([], TEXT)], 0
    while batch := list(islice(lines, _CELLS_PER_BATCH // width + 1)):
        check_shape(len(numbers) + len(batch), width, max_bytes)
        flat = []
        for number, tokens in batch:
            if len(tokens) > 3 and (tokens[-3], tokens[-1]) == ("{", "}"):
                tokens = tokens[:-3]
                notes[1:] = ["The weights that the file gives its rows were not used."]
            numbers.append(number)
            flat += _row(number, tokens, omitted)
        size += sum(map(len, filter(None, flat)))
        check_size(size, max_bytes)
        batches.append(pa.array(flat, TEXT))
    cells = pa.concat_arrays(batches)
    batches.clear()
    index = pd.Index(numbers, dtype="int64")
    columns = [_column(each, cells[j::width], index) for j, each in enumerate(attributes)]
    return tidy(pd.concat(columns, axis=1), options, notes, nominal=True)


def _lines(content: bytes) -> Iterator[Line]:
    """The words and braces of each line that has any. Words keep their quotes."""
    for number, line in enumerate(lines_of(content), 1):
        tokens = _TOKEN.findall(line)
        if tokens and tokens[-1].startswith("%"):
            tokens.pop()
        if "'" in tokens or '"' in tokens:
            raise InputError(f"line {number} has a quote that is never closed")
        if tokens:
            yield number, tokens


def _unquoted(token: str) -> str:
    if token[0] not in "'\"":
        return token
    return re.sub(r"\\(.)", lambda escape: escape[1].strip("nrt") or " ", token[1:-1])


def _header(lines: Iterator[Line]) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for number, (keyword, *words) in lines:
        if keyword.lower() == "@data" and attributes:
            return attributes
        if keyword.lower() != "@attribute":
            continue
        kind = words[1].lower().partition("[")[0] if len(words) > 1 else ""
        if kind not in (*_NUMERIC, "string", "date", "{"):
            raise InputError(
                f"line {number} has the ARFF type {quoted(kind)}; "
                "only numeric, nominal, string and date are read"
            )
        details = [_unquoted(word) for word in words[2:] if word != "}"]
        attributes.append(_Attribute(_unquoted(words[0]), kind, details))
    raise InputError("the ARFF file has no @attribute lines followed by @data")


def _row(number: int, tokens: list[str], omitted: Sequence[str | None]) -> list[str | None]:
    cells = [None if token in ("?", ",") else _unquoted(token) for token in tokens]
    if tokens[0] != "{":
        if len(cells) != len(omitted):
            raise InputError(
                f"line {number} has {len(cells)} values, but there are {len(omitted)} attributes. "
                "Quote any value that holds a space or a comma"
            )
        return cells
    row, places = list(omitted), tokens[1:-1:2]
    known = all(place.isdecimal() and int(place[:18]) < len(row) for place in places)
    if tokens[-1] != "}" or len(tokens) % 2 or not known or len(set(places)) < len(places):
        raise InputError(
            f"line {number} is not a sparse row like {{0 1.5, 3 a}}, with indices below {len(row)}"
        )
    for place, cell in zip(places, cells[2::2], strict=True):
        row[int(place[:18])] = cell
    return row


def _column(attribute: _Attribute, cells: pa.Array, index: pd.Index) -> pd.Series:
    if attribute.kind in _NUMERIC:
        with suppress(pa.ArrowInvalid):  # A stray word is reported later, as in any other format.
            cells = cells.cast(pa.float64())
    column = cells.to_pandas().set_axis(index).rename(attribute.name)
    if attribute.kind == "{":
        strays = column[column.notna() & ~column.isin(attribute.details)]
        if len(strays):
            raise InputError(
                f"line {strays.index[0]} has {quoted(strays.iloc[0])}, "
                f"which is not a level of {attribute.name!r}"
            )
        return factor(column, attribute.details)
    if attribute.kind == "date":
        pattern = "".join(attribute.details)
        pattern = re.sub("|".join(_DATE_FIELDS), lambda field: _DATE_FIELDS[field[0]], pattern)
        with suppress(ValueError, re.error):
            return pd.to_datetime(column, format=pattern or "ISO8601")
    return column
