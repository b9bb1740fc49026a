"""Turning a table's further columns, such as age or site, into values to filter on."""

import re
from collections.abc import Callable, Mapping, Sequence

from sleepzoo.io.tables import as_number

_TRUTHS = {"true": True, "false": False}
_BLANK = ("", "n/a", "na", "nan", "#n/a")
# Ids such as 007, and those too long for a float, stay text.
_ID = re.compile(r"0[0-9]+|[0-9]{16,}")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def typed_columns(
    rows: Sequence[Mapping[str, str]], columns: Sequence[str]
) -> list[dict[str, object]]:
    """Return each row's filled cells, as numbers or booleans where a column holds nothing else."""
    typed: list[dict[str, object]] = [{} for _ in rows]
    for column in columns:
        cells = [row.get(column, "") for row in rows]
        convert = _converter([cell for cell in cells if cell.casefold() not in _BLANK])
        for values, cell in zip(typed, cells, strict=True):
            if cell and (value := convert(cell)) is not None:
                values[column] = value
    return typed


def _converter(filled: list[str]) -> Callable[[str], object]:
    commas = [cell for cell in filled if "," in cell]
    if not filled or (commas and all(map(_THOUSANDS_OR_DECIMALS.fullmatch, commas))):
        return str
    return next((each for each in (_number, _truth) if None not in map(each, filled)), str)


def _truth(cell: str) -> bool | None:
    return _TRUTHS.get(cell.casefold())


def _number(cell: str) -> int | float | None:
    number = None if _ID.fullmatch(cell) else as_number(cell)
    return int(number) if number is not None and number.is_integer() else number
