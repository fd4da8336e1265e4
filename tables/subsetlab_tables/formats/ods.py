"""OpenDocument spreadsheets."""

import re
import zipfile
from io import BytesIO
from xml.parsers import expat

from subsetlab_tables.damage import parsing
from subsetlab_tables.formats.compression import open_zip, read_member
from subsetlab_tables.formats.workbook import BYTES_PER_CELL, read_workbook
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_size
from subsetlab_tables.table import Table

# Some programs store a failed formula as the number 0, and its error only as the text shown.
_FAILED = re.compile(rb"<table:table-cell ([^<>]*)(?=>\s*<text:p>(?:#[^#<]|Err:))")
_VALUE = re.compile(rb'office:[a-z-]*value[a-z-]*="[^"]*"')
_CELLS = ("table:table-cell", "table:covered-table-cell")


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    with open_zip(content, max_bytes) as archive:
        names = ("mimetype", "META-INF/manifest.xml", "content.xml")
        parts = {name: read_member(archive, name) for name in names}
    _Extent(max_bytes).check(parts["content.xml"])
    parts["content.xml"] = _FAILED.sub(_as_text, parts["content.xml"])
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as mended:
        for name in names:
            mended.writestr(name, parts.pop(name))
    return read_workbook(stream.getvalue(), "ods", options, max_bytes)


def _as_text(cell: re.Match[bytes]) -> bytes:
    if b"table:formula=" not in cell[1]:
        return cell[0]
    return b'<table:table-cell office:value-type="string" ' + _VALUE.sub(b"", cell[1])


class _Extent:
    """calamine expands every sheet's repeated rows, cells and spaces, up to the last value."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.size = self.row = self.column = self.height = self.width = 0
        self.row_copies = self.copies = 1

    def check(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.CharacterDataHandler = lambda text: self._add(len(text))
        with parsing():
            parser.Parse(xml, True)

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.size += self.height * self.width * BYTES_PER_CELL
            self.row = self.height = self.width = 0
        elif tag == "table:table-row":
            self.row_copies = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.column = self.row + self.row_copies, 0
        elif tag in _CELLS:
            repeats = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self.column, self.copies = self.column + repeats, 0
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                self.height, self.width = self.row, max(self.width, self.column)
                self.copies = repeats * self.row_copies
                self._add(len(attributes.get("office:string-value", "")))
        elif tag == "text:s":
            self._add(abs(int(attributes.get("text:c", 1))))

    def _add(self, characters: int) -> None:
        self.size += characters * self.copies
        check_size(self.size + self.height * self.width * BYTES_PER_CELL, self.max_bytes)
