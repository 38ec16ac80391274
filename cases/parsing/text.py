"""From a file to its text, in whichever encoding it was saved."""

from __future__ import annotations

import codecs
import gzip
import re
import unicodedata
import zlib
from contextlib import suppress
from pathlib import Path

from gridhedge.cases.ceilings import beyond
from gridhedge.cases.problems import Findings

# The marks of UTF-32 come first, since one of them begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\3\4": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive, but its name does not end in .gz",
    b"PAR1": "a Parquet file",
}
_CONTROLS = "".join(chr(code) for code in range(32) if chr(code) not in "\t\n\r")
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949")
# What Western text does not hold, but another code page does when it is read as Western.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[\u0192\u201a\u2020\u2021\u02c6\u2039\u203a\u02dc\xa4\xa6\xa8\xac\xaf\xb6\xb8\xb9\ufffd]"
    r"|[\xa3\xb2\xb3\xbc-\xbe][a-z\xe0-\xff]|[a-z]\xbf|[\xc2\xc3][\xa0-\xbf]"
)


class _Unreadable(Exception):
    """Holds the message, and then the row if one is to blame."""


def read_text(path: Path, file: str, findings: Findings, most: int, encoding: str | None = None) -> str | None:
    """The text, with plain line ends, spaces and accents. ``encoding`` is for a file that is not Unicode."""
    try:
        text = _decode(_read_bytes(path, most), encoding, file, findings).rstrip("\0\x1a")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "```" in text:
            text = re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
        if places := [place for control in _CONTROLS if (place := text.find(control)) >= 0]:
            message = f"holds the control character {text[min(places)]!a}. Remove it, or save the file as 'CSV UTF-8'."
            raise _Unreadable(message, text.count("\n", 0, min(places)) + 1)
    except _Unreadable as error:
        findings.add(file, *error.args)
        return None
    return text if text.isascii() else as_seen(text)


def as_seen(text: str) -> str:
    """The text with composed accents and plain spaces, so that names that look the same are the same."""
    return unicodedata.normalize("NFC", re.sub("[\xa0\u2007\u202f]", " ", re.sub("[\ufeff\u200b\xad]", "", text)))


def _read_bytes(path: Path, most: int) -> bytes:
    too_large = _Unreadable(beyond(most, "bytes", "Check that this is the right file, and remove what is not needed"))
    try:
        if not path.is_file():
            raise _Unreadable("is not a file. Put the file in its place.")
        if (size := path.stat().st_size) > most:
            raise too_large
        if path.suffix.lower() != ".gz":
            return path.read_bytes()
        with path.open("rb") as packed, gzip.open(packed) as unpacked:
            # An archive ends in its unpacked size. In a damaged one that is noise, so it only refuses a large one.
            packed.seek(max(size - 4, 0))
            if int.from_bytes(packed.read(), "little") > most:
                most //= 16
            packed.seek(0)
            parts, size = [], 0
            while part := unpacked.read(2**22):
                if (size := size + len(part)) > most:
                    raise too_large
                parts.append(part)
            return b"".join(parts)
    except (OSError, EOFError, zlib.error) as error:
        raise _Unreadable(f"cannot be read: {getattr(error, 'strerror', None) or error}. Save it again.") from None


def _decode(data: bytes, encoding: str | None, file: str, findings: Findings) -> str:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start) and b"\0" in data[:200]:
            raise _Unreadable(f"this is {kind}. Give its name the right ending, or save it as 'CSV UTF-8'.")
    unmarked = "utf-16-le" if data[1:4:2] == b"\0\0" else "utf-16-be" if data[0:3:2] == b"\0\0" else "utf-8"
    unicode = next((name for mark, name in _MARKS.items() if data.startswith(mark)), unmarked)
    try:
        return data.decode(unicode)
    except UnicodeDecodeError as error:
        if unicode != "utf-8":
            raise _Unreadable(f"is damaged {unicode.upper()} text. Save it again.") from None
        place = error.start
    row = data.count(b"\n", 0, place) + 1
    if key := re.search(rb"^encoding: *['\"]?([\w-]+)", data, re.MULTILINE):
        # case.yaml speaks for itself.
        encoding = key[1].decode()
    if encoding:
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            raise _Unreadable(f"is neither UTF-8 nor in the encoding {encoding}. Save it as UTF-8.", row) from None
    if re.search(rb"[a-z]\xc3[\x80-\xbf]", data):
        raise _Unreadable("mixes UTF-8 with a code page. Type the accents in this row again, and save as UTF-8.", row)
    western = data.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(western):
        raise _Unreadable(_ask_for_encoding(_word(data, odd.start())), data.count(b"\n", 0, odd.start()) + 1)
    word = _word(data, place).decode("cp1252")
    findings.note(file, f"read as Windows-1252, which gives '{word}'. If that is wrong, set 'encoding' in case.yaml.")
    return western


def _word(data: bytes, place: int) -> bytes:
    before = re.split(rb'[,;:\t\r\n"]', data[max(place - 20, 0) : place])[-1]
    return (before + re.split(rb'[,;\t\r\n"]', data[place : place + 20])[0]).strip()


def _ask_for_encoding(word: bytes) -> str:
    readings: dict[str, str] = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            if re.fullmatch(r"[\w .()-]+", reading := word.decode(page)):
                readings.setdefault(reading, page)
    listed = ", ".join(f"{page} gives '{reading}'" for reading, page in readings.items())
    examples = f" Here {listed}." if listed else ""
    return (
        "this is not UTF-8, and its code page cannot be told. Save the file as UTF-8, or name the code page in "
        f"case.yaml, as in 'encoding: cp1250'.{examples}"
    )
