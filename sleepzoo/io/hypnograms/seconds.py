"""A column of seconds, however its numbers are written."""

import math
import re

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.hypnograms.clock import parse_moment
from sleepzoo.io.hypnograms.scoring import Request
from sleepzoo.io.hypnograms.tables.columns import Table
from sleepzoo.io.tables import as_number

_NO_VALUE = ("", "n/a", "na", "nan", ".", "...", "-")
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,. '\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def column_seconds(table: Table, column: int, request: Request) -> np.ndarray:
    """Read a column of numbers, or of hours, minutes and seconds. A missing value is NaN."""
    cells, unit = table.cells(column), table.unit(column)
    separator = _thousands_separator(cells)
    values = []
    for cell in cells:
        number = as_number(re.sub(r"(?<=\d) ?(s|sec)$", "", cell).replace(separator, ""))
        if number is not None:
            values.append(number * unit)
        elif moment := parse_moment(cell):
            values.append(moment.seconds)
        elif cell.lower() in _NO_VALUE:
            values.append(math.nan)
        else:
            raise SleepzooError(
                f"{request.file}: {cell[:40]!r} in column {table.header[column] or column + 1!r} "
                "is not a number or a time. Correct that row."
            )
    return np.clip(values, -1e18, 1e18)


def _thousands_separator(cells: list[str]) -> str:
    """Find the mark in "990, 1,020", where the larger numbers would otherwise be the smallest."""
    grouped = [match for match in map(_GROUPED_DIGITS.fullmatch, cells) if match]
    if not grouped:
        return ""
    if sure := next((match[1] for match in grouped if as_number(match[0]) is None), None):
        return sure
    cell, mark = grouped[0][0], grouped[0][1]
    before = cells[: cells.index(cell)]
    is_decimal = any(mark in c and not _GROUPED_DIGITS.fullmatch(c) for c in cells)
    falls = before and (as_number(before[-1]) or 0) > (as_number(cell) or 0)
    return mark if falls and not is_decimal else ""
