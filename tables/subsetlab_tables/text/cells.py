"""Cells of text: which are missing, and the numbers that the others spell."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from subsetlab_core.errors import InputError
from subsetlab_core.wording import quoted
from subsetlab_tables.column_names import clean_text
from subsetlab_tables.options import ReadOptions

TEXT = pa.large_string()

# What a spreadsheet exports for a failed formula, in English and in the commonest translations.
_ERRORS = """#n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #field! #blocked!
#connect! #busy! #unknown! #getting_data #python! #error! err:502 err:503 err:504 err:511 err:522
#nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #nul! #n/d #¡div/0! #¡valor! #¡ref! #¿nombre?
#¡num! #valor! #nome? #núm! #valore! #rif! #n/b #deel/0! #waarde! #н/д #дел/0! #знач!"""
_WORDS_FOR_MISSING = ("na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "#na", "?", ".", "\\n")
MISSING = ("", *_WORDS_FOR_MISSING, *_ERRORS.split())
# Among words these may be real levels (a garage: None; a grade: -), so they count only in numbers.
MISSING_AMONG_NUMBERS = ("none", "nil", "missing", "-", "--", "---", "–", "—", "..", "...", "n.a")

DECIMAL_COMMA_NOTE = "The decimal mark is a comma."

_BLANKS = " \u00a0\u202f\u2009"
_CURRENCY = "[$€£¥₹]"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－％", "0123456789.,+-%")
_EXPONENT = r"([eE][+-]?\d+)?"


@dataclass(frozen=True)
class NumberStyle:
    """One way to write numbers. `groupers` are the characters allowed between groups of digits."""

    decimal: str
    groupers: str

    @cached_property
    def pattern(self) -> str:
        grouper = f"[{re.escape(self.groupers)}]"
        # Groups of two are the Indian way: 12,34,567.
        whole = rf"(\d+|[1-9]\d{{0,2}}({grouper}\d{{3}})+|[1-9]\d?({grouper}\d\d)+{grouper}\d{{3}})"
        digits = rf"({whole}([{self.decimal}]\d*)?|[{self.decimal}]\d+){_EXPONENT}"
        gap = f"[{_BLANKS}]*"
        amount = rf"({_CURRENCY}{gap})?{digits}({gap}({_CURRENCY}|%))?"
        signed = rf"[+−-]?{amount}|\({amount}\)|{_CURRENCY}{gap}[−-]{digits}|{digits}-"
        return rf"^({signed}|[+−-]?(?i:inf|infinity))$"

    @cached_property
    def _compiled(self) -> re.Pattern[str]:
        return re.compile(self.pattern, re.ASCII)

    def spells(self, cells: pa.Array) -> pa.Array:
        return pc.match_substring_regex(cells, self.pattern)

    def spells_one(self, cell: str) -> bool:
        return self._compiled.match(cell) is not None

    def spells_all(self, cells: pa.Array) -> bool:
        if not all(self.spells_one(cell) for cell in cells[:8].to_pylist() if cell):
            return False
        plain = self.parse_plain(cells) is not None
        return plain or pc.all(self.spells(cells), min_count=0).as_py()

    def parse_plain(self, cells: pa.Array) -> pa.Array | None:
        """The values, if all are bare like -1.5e3, and else None. Far quicker than `parse`."""
        try:
            values = cells.cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        fractions = self.decimal != "." and pc.any(pc.match_substring(cells, ".")).as_py()
        return None if fractions else values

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

# The default style for an ambiguous number such as 1,234, keyed by the mark that it contains.
UsualStyles = Mapping[str, NumberStyle]
POINT_IS_DECIMAL: UsualStyles = {".": POINT}


def allowed_styles(options: ReadOptions) -> list[NumberStyle]:
    styles = [POINT, COMMA]
    if options.decimal:
        styles = [style for style in styles if style.decimal == options.decimal]
    if options.thousands:
        groupers = _BLANKS if options.thousands in _BLANKS else options.thousands
        styles = [NumberStyle(s.decimal, groupers) for s in styles if s.decimal not in groupers]
    return styles


def is_number(cell: str) -> bool:
    return POINT.spells_one(cell) or COMMA.spells_one(cell)


def without(cells: pa.Array, markers: Iterable[str]) -> pa.Array:
    """The cells, with null for those that are one of the markers in any letter case."""
    lower_case = pa.array([marker.strip().lower() for marker in markers], cells.type)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), lower_case), None, cells)


def trimmed(cells: pa.Array, na: Iterable[str] = (), *, literal: bool = False) -> pa.Array:
    """The cells without outer blanks, each in its plain form, and null where missing.

    With `literal`, a cell is missing only if it is empty or one of `na`.
    """
    cells = pc.utf8_trim(cells, _BLANKS + "\t\r\n\u200b\u3000\ufeff")
    odd = pc.or_(pc.invert(pc.ascii_is_printable(cells)), pc.match_substring(cells, "  "))
    if pc.any(odd).as_py():
        coded = cells.dictionary_encode()
        cells = pa.array(map(_plain, coded.dictionary.to_pylist()), TEXT).take(coded.indices)
    return without(cells, ("", *na) if literal else (*MISSING, *na))


def _plain(cell: str) -> str:
    """Normalise a cell, so that cells that look alike give the same level or number."""
    number = cell.translate(_FULL_WIDTH)
    return number if number != cell and is_number(number) else clean_text(cell)


def parse_numbers(
    columns: Mapping[str, pa.Array], options: ReadOptions, usual: UsualStyles
) -> tuple[dict[str, pa.Array], dict[str, NumberStyle], list[str]]:
    """The values of the columns that hold only numbers, their styles where known, and notes.

    An ambiguous column, such as one of 1,234, takes the style of the unambiguous columns. If there
    are none, it takes the style that is `usual` in this kind of file.
    """
    styles = allowed_styles(options)
    cells = {name: without(column, MISSING_AMONG_NUMBERS) for name, column in columns.items()}
    fits = {name: [s for s in styles if s.spells_all(column)] for name, column in cells.items()}
    evident = {fit[0] for fit in fits.values() if len(fit) == 1}
    numbers, known, notes = {}, {}, []
    for name, fit in fits.items():
        if not fit:
            continue
        column, style = cells[name], fit[0]
        if len(fit) > 1 and _holds(column, "[.,]"):
            style = known[name] = _settle(name, column, evident, usual)
        elif column.null_count < len(column) and (len(fit) == 1 or len(evident) == 1):
            known[name] = style if len(fit) == 1 else next(iter(evident))
        numbers[name] = style.parse_plain(column)
        if numbers[name] is None:
            numbers[name] = style.parse(column)
            notes += _spelling_notes(column, style)
    return numbers, known, notes


def _holds(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _settle(
    name: str, cells: pa.Array, evident: set[NumberStyle], usual: UsualStyles
) -> NumberStyle:
    if len(evident) == 1:
        return next(iter(evident))
    example = cells.filter(pc.match_substring_regex(cells, "[.,]"))[0].as_py()
    mark = "." if "." in example else ","
    if not evident and mark in usual:
        # A program that writes 5.710 as a decimal would write 590.000, so 590 suggests thousands.
        grouped = _holds(cells, r"[.,]\d\d0$") and _holds(cells, r"^-?[1-9]\d\d$")
        if not (grouped and usual[mark].decimal == mark):
            return usual[mark]
    raise InputError(
        f"{quoted(example)} in column {name!r} could have a decimal mark or a thousands "
        "separator; set the option decimal to '.' or ','"
    )


def _spelling_notes(cells: pa.Array, style: NumberStyle) -> list[str]:
    patterns = {
        "Thousands separators were removed.": rf"\d[{re.escape(style.groupers)}]\d",
        "Percentages were read as fractions: 12% is 0.12.": "%",
    }
    if style.decimal == ",":
        patterns[DECIMAL_COMMA_NOTE] = ","
    return [note for note, pattern in patterns.items() if _holds(cells, pattern)]
