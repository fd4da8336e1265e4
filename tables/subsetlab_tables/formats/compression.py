"""Expanding compressed files, within a limit."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from io import BytesIO
from typing import Any

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import parsed, parsing
from subsetlab_tables.size_limit import check_size

_CHUNK = 1 << 20
_OPENERS: dict[str, tuple[bytes, Callable[[BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}


def expand(content: bytes, max_bytes: int) -> tuple[bytes, list[str]]:
    """What a compressed file or a zip of one file holds, with a note; else the content itself."""
    if method := _method(content):
        open_stream = _OPENERS[method][1]
        # A first pass only counts, so that a file past the limit is refused in constant memory.
        with open_stream(BytesIO(content)) as stream:
            for _ in parsed(iter(lambda: stream.read(_CHUNK), b"")):
                check_size(stream.tell(), max_bytes)
            size = stream.tell()
        with parsing(), open_stream(BytesIO(content)) as stream:
            content = stream.read(size)
    elif len(members := zip_members(content)) == 1 and not members[0].endswith(".npy"):
        with open_zip(content, max_bytes) as archive:
            method, content = "zip", read_member(archive, members[0])
    else:
        return content, []
    if _method(content):
        raise InputError("the file is compressed twice; expand it once")
    return content, [f"Expanded from {method}."]


def _method(content: bytes) -> str | None:
    return next((name for name, (magic, _) in _OPENERS.items() if re.match(magic, content)), None)


def zip_members(content: bytes) -> list[str]:
    """The files in a zip archive, or none if the content is not one."""
    if not content.startswith(b"PK\3\4"):
        return []
    with parsing(), zipfile.ZipFile(BytesIO(content)) as archive:
        names = archive.namelist()
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]


def open_zip(content: bytes, max_bytes: int) -> zipfile.ZipFile:
    with parsing():
        archive = zipfile.ZipFile(BytesIO(content))
    members = archive.infolist()
    # With any other method, zipfile may expand far more than a read asks for.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError("the archive uses an unusual compression method; extract the table")
    check_size(sum(member.file_size for member in members), max_bytes)
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the declared size is expanded; a longer member then fails its checksum."""
    with parsing(), archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)
