"""Turning a table's further columns, such as age or site, into values to filter on."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from sleepzoo.core.errors import notify
from sleepzoo.io.tables import as_number

_TRUTHS = {"true": True, "false": False}
# Blanks, and the errors of a spreadsheet's formulas.
_MISSING = re.compile(r"|n/?a|nan|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
# Ids such as 007, and those too long for a float, stay text.
_ID = re.compile(r"0[0-9]+|[0-9]{16,}")
_DATE_COLUMN = re.compile(r"(?<![a-z])(birth)?(date|datum|dob|born|fecha)(?![a-z])|birthday")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_SERIAL = re.compile(r"[1-6][0-9]{4}([.,][0-9]+)?")  # From 1927 to 2091.
_DAY_ZERO = datetime(1899, 12, 30)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(\s[0-9]{3})+([.,][0-9]+)?")


def typed_columns(
    rows: Sequence[Mapping[str, str]], columns: Sequence[str], file: Path
) -> list[dict[str, object]]:
    """Return each row's filled cells, as numbers or booleans where a column holds nothing else."""
    table = {column: [row.get(column, "") for row in rows] for column in columns}
    has_commas = any("," in c and _number(c) is not None for cells in table.values() for c in cells)
    typed: list[dict[str, object]] = [{} for _ in rows]
    for column, stored in table.items():
        cells = _with_dates(column, stored, file)
        filled = [cell for cell in cells if not _MISSING.fullmatch(cell)]
        convert = _converter(filled, ",." if has_commas else "", f"{file}: the column {column!r}")
        for values, cell in zip(typed, cells, strict=True):
            if cell and (value := convert(cell)) is not None:
                values[column] = value
    return typed


def _with_dates(column: str, cells: list[str], file: Path) -> list[str]:
    """Spell out the dates that a spreadsheet saved as its count of days."""
    serials = [cell for cell in cells if _SERIAL.fullmatch(cell)]
    if not serials or not (_DATE_COLUMN.search(column) or any(map(_DATE.match, cells))):
        return cells
    dates = {}
    for cell in serials:
        moment = _DAY_ZERO + timedelta(seconds=round(float(cell.replace(",", ".")) * 86_400))
        dates[cell] = moment.isoformat(" ").removesuffix(" 00:00:00")
    notify(
        f"{file}: {serials[0]} in the column {column!r} is read as Excel's count of days, which "
        f"is {dates[serials[0]]}. To be sure, save dates as YYYY-MM-DD."
    )
    return [dates.get(cell, cell) for cell in cells]


def _converter(filled: list[str], unsure_marks: str, where: str) -> Callable[[str], object]:
    if not filled or any(map(_ID.fullmatch, filled)):
        return str
    if None not in map(_truth, filled):
        return _truth
    if words := [cell for cell in filled if _number(cell) is None]:
        if 2 * len(words) <= len(filled):
            notify(f"{where} stays text, since {words[0]!r} is no number. Mend or clear it.")
        return str
    for mark in unsure_marks:
        marked = [cell for cell in filled if mark in cell]
        if marked and all(map(_THOUSANDS_OR_DECIMALS.fullmatch, marked)):
            notify(
                f"{where} stays text, since {marked[0]!r} may hold thousands or decimals. "
                "Save it without thousands separators, and with decimal points."
            )
            return str
    return _number


def _truth(cell: str) -> bool | None:
    return _TRUTHS.get(cell.casefold())


def _number(cell: str) -> int | float | None:
    number = as_number("".join(cell.split()) if _SPACED_THOUSANDS.fullmatch(cell) else cell)
    return int(number) if number is not None and number.is_integer() else number
