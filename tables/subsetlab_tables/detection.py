"""Telling a file's format from its bytes, and failing that from its name."""

import re
from pathlib import PurePath

from subsetlab_core.errors import InputError
from subsetlab_tables.formats.compression import zip_members
from subsetlab_tables.options import ReadOptions

_HEAD_BYTES = 1 << 20
_SIGNATURES = {
    "NumPy": rb"\x93NUMPY",
    "R": rb"RD[XA][23]\n|X\n\x00\x00\x00|A\n2\n1|A\n3\n2",
    "MATLAB 7.3": rb"MATLAB 7\.3 MAT|.{124}(\x00\x02IM|\x02\x00MI)",
    "MATLAB": rb".{124}(\x00\x01IM|\x01\x00MI)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Feather": rb"ARROW1\x00\x00|FEA1.{0,4096}\x00",
    "Stata": rb"<stata_dta>|[\x67-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23].{60}[\x00\x02\x03]",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
}
_SUFFIXES = {
    ".xlsx": "xlsx",
    ".parquet": "Parquet",
    ".npz": "NumPy",
    ".mat": "MATLAB",
    ".rdata": "R",
    ".rda": "R",
    ".rds": "R",
    ".dta": "Stata",
    ".sas7bdat": "SAS",
}
_UNSUPPORTED = {
    b"\x89HDF": "an HDF5 file; save the table as CSV or Parquet",
    b"\x80\x04\x95": "a pickle, which could run code; save the table as CSV or Parquet",
    b"\x80\x05\x95": "a pickle, which could run code; save the table as CSV or Parquet",
    b"%PDF-": "a PDF document; save the table as CSV or xlsx",
    b'{"': "JSON; save the table as CSV or Parquet",
    b'[{"': "JSON; save the table as CSV or Parquet",
    b"<!DOCTYPE html": "a web page, not a table; download the file itself",
    b"**COMPRESSED**": "a SAS CPORT file; save it as sas7bdat, or with the XPORT engine",
    b"\xff\xff\xff\xff": "an Arrow stream or other binary data; save it as Feather or Parquet",
}
_ARFF = re.compile(rb"^[ \t]*@attribute[ \t]", re.IGNORECASE | re.MULTILINE)
_LIBSVM_LINE = re.compile(rb"[-+.,\deE]+(\s+qid:\d+)?(\s+(0|[1-9]\d*):[-+.\w]+)*")
_TIME = re.compile(rb"[12]?\d:[0-5]\d")


def format_of(content: bytes, filename: str, options: ReadOptions) -> str:
    if not content or content.isspace():
        raise InputError(f"{filename} is empty")
    for signature, what in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError(f"{filename} is {what}")
    if members := zip_members(content):
        return _archive_format(members, filename)
    for kind, pattern in _SIGNATURES.items():
        if re.match(pattern, content, re.DOTALL):
            if kind == "xls" and "EncryptedPackage".encode("utf-16-le") in content:
                raise InputError(f"{filename} is protected by a password; save it without one")
            return kind
    if b"SPSS PORT FILE" in content[:200]:
        raise InputError(f"{filename} is an SPSS portable file; save it as sav")
    binary = b"\0" in content[:4096] and not content.startswith((b"\xff\xfe", b"\xfe\xff"))
    if binary and content.startswith(b"PAR1"):
        return "Parquet"
    if binary and (named := _SUFFIXES.get(PurePath(filename).suffix.lower())):
        return named
    return _text_format(content, options)


def _archive_format(members: list[str], filename: str) -> str:
    if "xl/workbook.xml" in members:
        return "xlsx"
    if "content.xml" in members:
        return "ods"
    if any(member.endswith(".npy") for member in members):
        return "NumPy"
    raise InputError(f"{filename} is an archive, but not xlsx, ods or npz; extract the table")


def _text_format(content: bytes, options: ReadOptions) -> str:
    if options.delimiter or options.header_row is not None:
        return "text"
    # Without its zeros and byte-order mark, ASCII is the same in every encoding.
    head = content[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    head = head.replace(b"\r", b"\n")
    if b"@" in head and _ARFF.search(head):
        return "ARFF"
    lines = (line.partition(b"#")[0].strip() for line in head.split(b"\n", 400)[:400])
    rows = list(filter(None, lines))
    if len(content) > _HEAD_BYTES and rows:
        rows[-1] = rows[-1].rsplit(maxsplit=1)[0]  # It may be cut short.
    fitting = [row.split()[1:] for row in rows if b":" in row and _LIBSVM_LINE.fullmatch(row)]
    if not rows or not _LIBSVM_LINE.fullmatch(rows[0]):
        return "text"
    if 2 * len(fitting) <= sum(len(row.split()) > 1 for row in rows):
        return "text"
    # A column of times has as many cells in each row, but not the same hours.
    indices = {tuple(pair.partition(b":")[0] for pair in pairs) for pairs in fitting}
    varied = len(indices) > 1 and len(set(map(len, indices))) == 1
    times = varied and all(_TIME.fullmatch(pair) for pairs in fitting for pair in pairs)
    return "text" if times else "libsvm"
