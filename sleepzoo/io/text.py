"""Bytes as text, in the encodings that editors, spreadsheets and recorders write."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_TEXT_BYTES

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

MAX_ROWS = 1_000_000  # A week in rows of 1 s has 604,800.
MAX_CELLS = 10_000_000

# Any bytes are valid Latin-1, so there is always a reading.
_LABEL_ENCODINGS = ["utf_8", "cp1252", "latin_1"]
_FILE_ENCODINGS = [*_LABEL_ENCODINGS, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CUT_CHARACTER = re.compile(rb"([\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf4][\x80-\xbf]{,2})\Z")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


def read_text(file: Path) -> str:
    """Return a file's text, with every line ending as a newline."""
    check_size(file)
    text = decode(file.read_bytes()).rstrip("\x1a\x00")
    if _CONTROL_CHARACTERS.search(text):
        raise SleepzooError(
            f"{file} is not a text file, or is damaged. Export it as CSV, text or xlsx."
        )
    text = (
        _INVISIBLE.sub("", text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
    # A cell takes far more memory than its bytes, so the file's size alone bounds too little.
    if text.count("\n") > MAX_ROWS or sum(map(text.count, "\n\t,;|< ")) > MAX_CELLS:
        raise SleepzooError(
            f"{file} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells for tables and "
            "hypnograms. Check that it is the right file."
        )
    return _CODE_FENCE.sub("", text)


def check_size(file: Path, limit: int = MAX_TEXT_BYTES) -> None:
    """Refuse a file that is too large to be a table or a hypnogram, before any of it is read."""
    if file.stat().st_size > limit:
        raise SleepzooError(
            f"{file} is larger than {limit // 2**20} MB, the limit for tables and hypnograms. "
            "Check that it is the right file."
        )


def decode(data: bytes) -> str:
    """Return the bytes of a file as text."""
    return str(_reading(data, _FILE_ENCODINGS))


def encoding_of(data: bytes) -> str:
    """Return the name of the encoding in which ``decode`` reads a file, such as "utf_8"."""
    return _reading(data, _FILE_ENCODINGS).encoding


def decode_label(data: bytes) -> str:
    """Return a label, a unit or an annotation as text."""
    # Most are ASCII, and staging an EDF file then saves the library's import.
    return data.decode("ascii") if data.isascii() else str(_reading(data, _LABEL_ENCODINGS))


def whole_characters(data: bytes) -> bytes:
    """Drop the half of a UTF-8 character that is left where bytes were cut at a fixed length."""
    return _CUT_CHARACTER.sub(b"", data)


def _reading(data: bytes, encodings: list[str]) -> "CharsetMatch":
    from charset_normalizer import from_bytes

    # Tables and units are not prose. Judged as prose, "°C" is refused, or becomes "Â°C".
    found = from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    readings = [each for match in found for each in (match, *match.submatch)]
    return max(readings, key=lambda each: (_ascii_share(str(each)), each.multi_byte_usage))


def _ascii_share(text: str) -> float:
    return (len(text.encode("ascii", "ignore")) - text.count("\0")) / max(len(text), 1)
