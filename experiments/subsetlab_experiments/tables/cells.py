"""Cells of text: which are missing, and the numbers that the others spell."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from subsetlab_experiments.tables.names import quoted
from subsetlab_experiments.tables.options import ReadOptions
from subsetlab_solvers.errors import InputError

TEXT = pa.large_string()

MISSING = ("", "na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "#n/a", "#na", "?", ".", "\\n")
# Among words these may be real levels (a garage: None; a grade: -), so they count only in numbers.
MISSING_AMONG_NUMBERS = ("none", "nil", "missing", "-", "--", "---", "–", "—", "..", "...", "n.a")

_BLANKS = " \u00a0\u202f\u2009"
_CURRENCY = "[$€£¥₹]"
_EXPONENT = r"([eE][+-]?\d+)?"


@dataclass(frozen=True)
class NumberStyle:
    """One way to write numbers. `groupers` are the characters allowed between groups of digits."""

    decimal: str
    groupers: str

    @cached_property
    def pattern(self) -> str:
        grouper = "[" + "".join(f"\\x{{{ord(mark):x}}}" for mark in self.groupers) + "]"
        # Groups of two are the Indian way: 12,34,567.
        whole = rf"(\d+|[1-9]\d{{0,2}}({grouper}\d{{3}})+|[1-9]\d?({grouper}\d\d)+{grouper}\d{{3}})"
        digits = rf"({whole}([{self.decimal}]\d*)?|[{self.decimal}]\d+){_EXPONENT}"
        gap = f"[{_BLANKS}]*"
        amount = rf"({_CURRENCY}{gap})?{digits}({gap}({_CURRENCY}|%))?"
        signed = rf"[+−-]?{amount}|\({amount}\)|{_CURRENCY}{gap}[−-]{digits}|{digits}-"
        return rf"^({signed}|[+−-]?(?i:inf|infinity))$"

    def spells(self, cells: pa.Array) -> pa.Array:
        return pc.match_substring_regex(cells, self.pattern)

    def parse(self, cells: pa.Array) -> pa.Array:
        """The values of cells that this style spells. 12% is 0.12, and (5) is -5 as in accounts."""
        negative = pc.match_substring_regex(cells, rf"^({_CURRENCY}[{_BLANKS}]*)?[(−-]|-$")
        percent = pc.match_substring(cells, "%")
        bare = pc.utf8_trim(cells, "()+−-$€£¥₹%" + _BLANKS)
        for grouper in self.groupers:
            bare = pc.replace_substring(bare, grouper, "")
        values = pc.replace_substring(bare, self.decimal, ".").cast(pa.float64())
        values = pc.if_else(percent, pc.divide(values, 100.0), values)
        return pc.if_else(negative, pc.negate(values), values)


POINT = NumberStyle(".", ",'’" + _BLANKS)
COMMA = NumberStyle(",", ".'’" + _BLANKS)


def allowed_styles(options: ReadOptions) -> list[NumberStyle]:
    styles = [POINT, COMMA]
    if options.decimal:
        styles = [style for style in styles if style.decimal == options.decimal]
    if options.thousands:
        groupers = _BLANKS if options.thousands in _BLANKS else options.thousands
        styles = [NumberStyle(s.decimal, groupers) for s in styles if s.decimal not in groupers]
    return styles


def spells_number(cells: pa.Array) -> pa.Array:
    return pc.or_(POINT.spells(cells), COMMA.spells(cells))


def without(cells: pa.Array, markers: Iterable[str]) -> pa.Array:
    """The cells, with null for those that are one of the markers in any letter case."""
    lower_case = pa.array([marker.strip().lower() for marker in markers], cells.type)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), lower_case), None, cells)


def trimmed(cells: pa.Array, na: Iterable[str] = ()) -> pa.Array:
    return without(pc.utf8_trim(cells, _BLANKS + "\t\r\n\u200b\u3000\ufeff"), (*MISSING, *na))


def fitting_styles(cells: pa.Array, styles: list[NumberStyle]) -> list[NumberStyle]:
    return [style for style in styles if pc.all(style.spells(cells), min_count=0).as_py()]


def parse_numbers(
    columns: Mapping[str, pa.Array], options: ReadOptions, usual: NumberStyle | None
) -> tuple[dict[str, pa.Array], list[str]]:
    """The values of those columns that hold only numbers, and notes on how they were spelled.

    A column that reads both ways, as 1,234 does, follows the columns that read only one way, or
    failing those, the style that is `usual` in this kind of file.
    """
    styles = allowed_styles(options)
    cells = {name: without(column, MISSING_AMONG_NUMBERS) for name, column in columns.items()}
    fits = {name: fitting_styles(column, styles) for name, column in cells.items()}
    evident = {fit[0] for fit in fits.values() if len(fit) == 1}
    numbers, remarks = {}, {}
    for name, fit in fits.items():
        if not fit:
            continue
        style = fit[0]
        if len(fit) > 1 and _holds(cells[name], "[.,]"):
            style = _settle(name, cells[name], evident, usual)
        numbers[name] = style.parse(cells[name])
        if style.decimal == "," and _holds(cells[name], ","):
            remarks["The decimal mark is a comma."] = True
        if _holds(cells[name], rf"\d[^\deE+\-{style.decimal}]\d"):
            remarks["Thousands separators were removed."] = True
        if _holds(cells[name], "%"):
            remarks["Percentages were read as fractions: 12% is 0.12."] = True
    return numbers, list(remarks)


def _holds(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _settle(
    name: str, cells: pa.Array, evident: set[NumberStyle], usual: NumberStyle | None
) -> NumberStyle:
    if len(evident) == 1:
        return next(iter(evident))
    if usual and not evident:
        return usual
    example = cells.filter(pc.match_substring_regex(cells, "[.,]"))[0].as_py()
    raise InputError(
        f"{quoted(example)} in column {name!r} could have a decimal mark or a thousands "
        "separator; set the option decimal to '.' or ','"
    )
