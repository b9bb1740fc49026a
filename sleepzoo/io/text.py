"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_TEXT_BYTES

MAX_ROWS = 1_000_000  # A week in rows of 1 s has 604,800.
MAX_CELLS = 10_000_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


def read_text(file: Path) -> str:
    """Return a file's text, with every line ending as a newline."""
    check_size(file)
    data = file.read_bytes()
    try:
        text = decode(data).rstrip("\x1a\x00")
    except UnicodeError as error:
        raise SleepzooError(
            f"{file} is not text, or is damaged: {error}. Save it again as UTF-8."
        ) from None
    if _CONTROL_CHARACTERS.search(text):
        raise SleepzooError(f"{file} is not a text file. Export it as CSV, text or xlsx.")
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
    """Return bytes as text, in whichever of the usual encodings they are."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte that every Latin letter has.
    head = data[:1024]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return data.decode(encoding)
    text = data.decode("utf-8", errors="replace")
    # One stray byte does not make a file of good UTF-8 a Windows one.
    faults, beyond_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return text if 3 * faults <= beyond_ascii else data.decode("cp1252", errors="replace")
