"""Bytes to text."""

import codecs
import re
from functools import lru_cache

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import OptionNeeded, how_to_set
from carrysim.feeds.tables.grid import Origin, quote

_UNREADABLE = "\ufffd"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SET_ENCODING = f"Save the file as UTF-8, or name its code page, as in {how_to_set('encoding', 'cp1251')}."


def decode(data: bytes, origin: Origin, encoding: str | None, warn: Warn) -> str:
    """What the bytes prove (a byte-order mark, valid UTF-8) comes before `encoding`."""
    if wide := _wide_encoding(data):
        return _decode_as(wide, data, origin)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8 or data.startswith((b"%PDF", b"\x1f\x8b")):
        raise DataError(f"{origin} is not text, a zip or a workbook. Export the table as CSV.")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding:
        return _decode_as(encoding, data, origin)
    text = "".join(map(_decode_run, re.split(rb"([\x80-\xff]+)", data)))
    if _UNREADABLE not in text:
        warn(f"{origin.at(line)} is not UTF-8, and was read in the encoding cp1252. Wrong? {_SET_ENCODING}")
    return text


def check_readable(name: str, place: str) -> None:
    """Text in an unknown code page does no harm in a title or a note, but it cannot name anything."""
    if _UNREADABLE in name:
        problem = f"{place}: the name {quote(name)} is in an unknown encoding, or code page."
        raise OptionNeeded(problem, "encoding", "cp1251", "gbk", "cp932")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(encoding: str, data: bytes, origin: Origin) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise DataError(
            f"{origin} is not valid {encoding}: it is cut off, damaged or in another encoding. "
            "Save it again as UTF-8."
        ) from None


@lru_cache(maxsize=1024)
def _decode_run(run: bytes) -> str:
    """Western text has an accent here and there; other scripts give long runs of bytes beyond ASCII."""
    try:
        return run.decode("utf-8")
    except UnicodeDecodeError:
        return run.decode("cp1252", errors="replace") if len(run) <= 2 else _UNREADABLE
