"""What the first lines of a table of signals say: delimiter, labels, units and rate."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sleepzoo.core.channels.labels import parse_label
from sleepzoo.core.stage_names import simplified
from sleepzoo.core.units import is_other_quantity, microvolts_per
from sleepzoo.io.delimited.openbci import openbci_labels
from sleepzoo.io.tables import as_number, ranked_delimiters
from sleepzoo.io.text import decode, encoding_of, whole_characters

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
}

_HEAD_BYTES = 2**17
_ROWS_JUDGED = 200
_LONGEST_LABEL = 200
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "t", "zeit", "temps"}
_VALUE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[-+\d.,:/ TZeE]*(?:[AP]M)?")
_UNIT_AT_END = re.compile(r"(.+?)(?: *[(\[]([^()\[\]]+)[)\]]|[ _/]+([^ _/]+))")
_RATE = re.compile(
    r"(?:sampl\w{,20}[ _]?(?:rate|freq\w{,20})|\bfs\b|\bsrate|\bsfreq)(?: ?\W?hz\W?)?"
    r"[\s:=,;\"]+(\d+(?:\.\d+)?)(?![\d.]|,\d| ?k)",
    re.IGNORECASE,
)
_NAMELESS = re.compile(r"(?:exg )?(?:ch|chan|channel) ?\d+")
_LIST_OF_EPOCHS = {"epoch", "onset", "duration"}


@dataclass(frozen=True)
class TextHeader:
    """A table's form. ``rows`` are its first rows of data, which follow ``skipped`` lines.

    ``width`` is the most cells that one of those rows can have, with empty ones at its end.
    """

    encoding: str
    delimiter: str
    skipped: int
    width: int
    labels: list[str]
    units: list[str]
    rows: list[list[str]]
    rate: float | None

    @cached_property
    def time_column(self) -> int | None:
        """The position of the column of times, if there is one."""
        words = [[] if parse_label(label) else simplified(label).split() for label in self.labels]
        named = [at for at, each in enumerate(words) if _TIME_WORDS.intersection(each)]
        named += [at for at, each in enumerate(words) if each and each[-1] in SECONDS_IN]
        named += [at for at, cell in enumerate(self.rows[0]) if re.search(r"\d:\d\d:\d\d", cell)]
        return named[0] if named else None

    @cached_property
    def signal_columns(self) -> list[int]:
        """The positions of the columns of numbers. One without a name is a table's index."""
        return [
            at
            for at, label in enumerate(self.labels)
            if (label or not any(self.labels)) and at != self.time_column and self._is_numeric(at)
        ]

    @property
    def names_signals(self) -> bool:
        """Whether the labels are a recording's, and not those of a table with a row an epoch."""
        words = [simplified(label) for label in self.labels]
        if _LIST_OF_EPOCHS.intersection(words):
            return False
        channels = (parse_label(self.labels[at]) for at in self.signal_columns)
        return any(channels) or any(map(_NAMELESS.fullmatch, words))

    @property
    def has_fast_times(self) -> bool:
        """Whether a column of seconds shows the rows to be samples."""
        at = self.time_column
        cells = [] if at is None else ["".join(row[at : at + 1]) for row in self.rows]
        seconds = [number for number in map(as_number, cells) if number is not None]
        return len(seconds) > 2 and 0 < seconds[-1] - seconds[0] < len(seconds) / 10

    def _is_numeric(self, column: int) -> bool:
        cells = [
            c for row in self.rows for c in row[column : column + 1] if c.lower() not in MISSING
        ]
        is_channel = parse_label(self.labels[column]) is not None  # Then text in it is a fault.
        return is_channel or 2 * sum(as_number(cell) is not None for cell in cells) > len(cells)


def read_text_header(path: Path) -> TextHeader | None:
    """Read the start of a file. Return None if it is no table of numbers."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    is_cut = len(head) == _HEAD_BYTES
    head = whole_characters(head) if is_cut else head
    lines = re.split(r"\r\n|\r|\n", decode(head))
    lines = lines[:-1] if is_cut else lines
    last = [line.strip(" ") for line in lines if line.strip()][-_ROWS_JUDGED:]
    # Spaces come last, since they also stand between a date and its time.
    delimiters = [*ranked_delimiters(last), " "]
    usual = [each for each in delimiters if 2 * sum(each in line for line in last) > len(last)]
    # A single column has no delimiter, though it may have decimal commas.
    for delimiter in [*usual, "\t"]:
        try:
            header = _header(lines, delimiter, encoding_of(head))
        except csv.Error:
            continue
        if header:
            return header
    return None


def _header(lines: list[str], delimiter: str, encoding: str) -> TextHeader | None:
    rows = [_cells(line, delimiter) for line in lines]
    widths = Counter(len(row) for row in rows[-_ROWS_JUDGED:] if row).most_common(1)
    width = widths[0][0] if widths else 0
    first = next((at for at, row in enumerate(rows) if len(row) >= width and _is_data(row)), None)
    if first is None:
        return None
    if described := openbci_labels(lines[:first], rows[first]):
        rows[:first] = [[]] * (first - 1) + [described]
    above = [at for at in range(first) if len(rows[at]) >= width]
    # Between the labels and the first sound row may lie units, or rows that lack samples.
    named = [at for at in above if any(parse_label(_label_and_unit(c)[0]) for c in rows[at])]
    worded = [at for at in above if not all(_is_unit(cell) for cell in rows[at])]
    top = (named[-1:] or worded[-1:] or [-1])[0]
    is_gap = [
        not row and bool(line.strip(" ")) for row, line in zip(rows, lines[:first], strict=False)
    ]
    first = next(
        (at for at in range(top + 1, first) if is_gap[at] or _has_samples(rows[at])), first
    )
    data = [row for row in rows[first:] if row][:_ROWS_JUDGED]
    if 2 * sum(map(_is_data, data)) <= len(data) or (top < 0 and any(map(any, rows[:first]))):
        return None
    names = rows[top] if top >= 0 else [""] * width
    labels, found = zip(*map(_label_and_unit, names), strict=True)
    units = next(filter(None, rows[top + 1 : first]), [])
    units = [unit.strip("()[]- ") for unit in units] + [""] * len(names)
    stated = _RATE.search("\n".join(lines[:first]))
    return TextHeader(
        encoding,
        delimiter,
        first,
        max(len(line.split(delimiter.strip(" ") or None)) for line in lines[first:]),
        list(labels),
        [own or below for own, below in zip(found, units, strict=False)],
        data,
        float(stated[1]) if stated else None,
    )


def _cells(line: str, delimiter: str) -> list[str]:
    read = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip() for cell in next(read, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(bool(_VALUE.fullmatch(c)) or c.lower() in MISSING for c in filled) > len(filled)


def _has_samples(row: list[str]) -> bool:
    return _is_data(row) or any(map(_VALUE.search, row))


def _is_unit(text: str) -> bool:
    unit = text.strip("()[]- ")
    is_known = microvolts_per(unit) or is_other_quantity(unit) or unit.lower() in SECONDS_IN
    return bool(is_known) or not unit


def _label_and_unit(name: str) -> tuple[str, str]:
    """Split "C4-M1 (uV)" and "C4_mV", but not "EEG(sec)" or "EOG V"."""
    name = unicodedata.normalize("NFKC", name).lstrip("#% ")
    found = _UNIT_AT_END.fullmatch(name) if len(name) <= _LONGEST_LABEL else None
    if found and (unit := found[2] or found[3]).strip("- ") and _is_unit(unit):
        is_bracketed_volt = found[2] and microvolts_per(unit)
        if is_bracketed_volt or parse_label(name) is None:
            return found[1], unit
    return name, ""
