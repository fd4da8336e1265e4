"""Excel workbooks in the xlsx and xls formats, and what ods shares with them."""

import re
from collections.abc import Container, Iterator
from io import BytesIO
from itertools import islice

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed
from subsetlab_tables.column_names import find_name
from subsetlab_tables.damage import parsed, parsing, require
from subsetlab_tables.formats.compression import open_zip, read_member
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_size
from subsetlab_tables.table import Table
from subsetlab_tables.text.cells import is_number
from subsetlab_tables.text.data_rows import gather, name_columns
from subsetlab_tables.text.layout import SAMPLE_ROWS, find_layout
from subsetlab_tables.text.sample import Row
from subsetlab_tables.tidy import cell_text, tidy

BYTES_PER_CELL = 32
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_ROW_NUMBER = re.compile(rb"""[<:]row\s[^<>]*?\br\s*=\s*["'](\d{1,20})[^<>]*(?<!/)>""")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d{1,20})[^<>]*(?<!/)>""")
_SHARED_TEXT = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,20})""")


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    if not content.startswith(b"\xd0\xcf"):
        _check_sheet_sizes(content, max_bytes)
        return read_workbook(content, "xlsx", options, max_bytes)
    return read_workbook(content, "xls", options, max_bytes)


def read_workbook(content: bytes, kind: str, options: ReadOptions, max_bytes: int) -> Table:
    with parsing():
        workbook = CalamineWorkbook.from_filelike(BytesIO(content))
    with workbook:
        name, notes = _choose_sheet(workbook, options.sheet)
        sheet = _sheet(workbook, name)
    check_size(sheet.height * sheet.width * BYTES_PER_CELL, max_bytes)
    sample = list(islice(_rows(sheet, options), SAMPLE_ROWS + (options.header_row or 0)))
    layout = find_layout(sample, options)
    as_shown = layout.positions(options.literal) & layout.positions(options.categorical)
    frame, remarks = gather(_rows(sheet, options, as_shown), layout, aligned=True)
    frame, naming = name_columns(frame, layout, options)
    how = f"Read the sheet {name!r} of an {kind} workbook."
    return tidy(frame, options, [how, *notes, *layout.notes, *remarks, *naming])


def _check_sheet_sizes(content: bytes, max_bytes: int) -> None:
    """calamine allocates the whole rectangle around a sheet's cells, and aborts if it cannot.

    It also copies a shared text into each cell that refers to it.
    """
    with open_zip(content, max_bytes) as archive:
        parts = {name.lower(): read_member(archive, name) for name in archive.namelist()}
    shared = re.split(rb"</(?:\w+:)?si>", parts.get("xl/sharedstrings.xml", b""))
    for declared in re.findall(rb"""uniqueCount\s*=\s*["'](\d{1,20})""", shared[0]):
        check_size(int(declared) * BYTES_PER_CELL, max_bytes)
    for xml in parts.values():
        if b"sheetData" not in xml:
            continue
        rows = _ROW_END.split(xml)
        # References are optional: a cell or row without one follows the one before it.
        height = max([len(rows), *map(int, _ROW_NUMBER.findall(xml))])
        width = max(len(_CELL_END.findall(row)) for row in rows)
        letters: set[bytes] = set()
        for row in rows:
            if references := _FILLED_CELL.findall(row):
                columns, numbers = zip(*references, strict=True)
                letters.update(columns)
                height = max(height, *map(int, set(numbers)))
        width = max([width, *map(_column_number, letters)])
        indices = list(map(int, _SHARED_TEXT.findall(xml)))
        require(max(indices, default=0) < len(shared), "a cell refers to a text that is missing")
        text = sum(len(shared[index]) for index in indices)
        what = f"a sheet whose cells reach row {height:,} and column {width:,}"
        check_size(height * width * BYTES_PER_CELL + text, max_bytes, what)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1]))


def _choose_sheet(workbook: CalamineWorkbook, wanted: str | None) -> tuple[str, list[str]]:
    """The sheet asked for, by name or position, or else the first that holds a table."""
    names = workbook.sheet_names
    if wanted is not None:
        if wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1], []
        return find_name(wanted, names, "sheet", "sheet"), []
    visible = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if not visible:
        raise InputError(f"no sheet is visible; choose from {listed(names)}", "sheet")
    tables = (name for name in visible if _holds_table(_sheet(workbook, name)))
    name = visible[0] if len(visible) == 1 else next(tables, visible[0])
    others = [repr(other) for other in names if other != name]
    return name, [f"The option sheet chooses another: {listed(others)}."] if others else []


def _sheet(workbook: CalamineWorkbook, name: str) -> CalamineSheet:
    with parsing():
        return workbook.get_sheet_by_name(name)


def _holds_table(sheet: CalamineSheet) -> bool:
    rows = islice(_rows(sheet, ReadOptions()), SAMPLE_ROWS)
    return sum(len(row.filled) > 1 and any(map(is_number, row.filled)) for row in rows) > 2


def _rows(
    sheet: CalamineSheet, options: ReadOptions, as_shown: Container[int] = ()
) -> Iterator[Row]:
    """Cells as text, so that a sheet is read exactly as its CSV export would be."""
    if sheet.start is None:
        return
    decimal = options.decimal or ("," if options.thousands == "." else ".")
    with parsing():
        rows = sheet.iter_rows()
    for number, values in enumerate(parsed(rows), 1):
        yield Row(number, [_text(value, decimal, j in as_shown) for j, value in enumerate(values)])


def _text(value: object, decimal: str, as_shown: bool) -> str:
    if isinstance(value, float) and not as_shown:
        # Beside text cells with decimal commas, 1.234 would read as 1234, but 1.2340 cannot.
        text = cell_text(value)
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(
            ".", decimal
        )
    if isinstance(value, bool):
        return str(value).upper()
    return cell_text(value).strip()
