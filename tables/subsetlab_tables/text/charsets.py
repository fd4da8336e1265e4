"""From text in any encoding to UTF-8."""

import codecs
import re

from subsetlab_core.errors import InputError
from subsetlab_core.wording import quoted
from subsetlab_tables.text.code_pages import code_pages, is_east_asian

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_SAMPLE_BYTES = 1 << 16
# Python's surrogateescape keeps a byte b that is not UTF-8 as the character U+DC00 + b.
_STRAY_BYTES_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The content in UTF-8 with no byte-order mark, and the encoding that it had, in words."""
    encoding = encoding or _marked_encoding(content[:1000])
    if encoding:
        content = _decode(content, encoding).encode(errors="replace")
    elif not content.isascii():
        content, encoding = _guess(content)
    # NULs pad fixed-width exports, and Ctrl-Z ends files from DOS.
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    head = content[:_SAMPLE_BYTES]
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", head)) > len(head) / 100:
        raise InputError(
            "the file is not text, nor in a known format such as xlsx or Parquet. "
            "If it is text, set the option encoding"
        )
    return content.replace(b"\0", b"") if b"\0" in content else content, encoding or "UTF-8"


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero that is every other byte of digits and delimiters.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not valid {encoding}", "encoding") from error


def _guess(content: bytes) -> tuple[bytes, str]:
    try:
        content.decode()
    except UnicodeDecodeError:
        pass
    else:
        return content, "UTF-8"

    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(lines)[:_SAMPLE_BYTES].rsplit(b"\n", len(lines) > 100)[0]
    as_utf8 = sample.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", as_utf8))
    pages = code_pages(sample)
    best = pages[0]
    if len(re.findall("[^\0-\x7f]", as_utf8)) >= 2 * strays and not is_east_asian(sample, best):
        text = content.decode(errors="surrogateescape").translate(_STRAY_BYTES_AS_CP1252)
        return text.encode(), "UTF-8, with stray bytes taken as cp1252"
    converted = content.decode(best, "replace").encode()
    if len(pages) == 1:
        return converted, f"{best}, a guess that the option encoding overrides"
    word = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*", sample)[0]
    readings = " or ".join(f"{quoted(word.decode(p, 'replace'))} in {p}" for p in pages[:3])
    return converted, f"{best}, but that is ambiguous ({readings}); set the option encoding"
