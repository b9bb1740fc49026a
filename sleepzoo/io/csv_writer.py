"""CSV files in which no text can act as a spreadsheet formula."""

import re
from typing import TYPE_CHECKING

from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike

if TYPE_CHECKING:
    import pandas as pd

# Apostrophes of the text's own are guarded too, so that reading can always take one off.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_csv(frame: "pd.DataFrame", path: PathLike, *, float_format: str | None = None) -> None:
    """Write a table as UTF-8 CSV, whole or not at all.

    Text that a spreadsheet would run gets a leading apostrophe, which ``read_rows`` takes off.
    The index is written only if it has a name.
    """
    from pandas.api.types import is_numeric_dtype

    safe = frame.reset_index() if any(frame.index.names) else frame.copy()
    for position, dtype in enumerate(safe.dtypes):
        if not is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(guarded, na_action="ignore"))
    safe = safe.rename(columns=guarded)
    with atomic_write(path) as temporary:
        # With CRLF as the line ending, a bare carriage return inside a cell is quoted too.
        safe.to_csv(
            temporary,
            index=False,
            float_format=float_format,
            lineterminator="\r\n" if _holds_carriage_return(safe) else "\n",
            errors="backslashreplace",
            compression=None,
        )


def guarded(value: object) -> object:
    """Return a cell's value, behind an apostrophe if a spreadsheet would take it for a formula."""
    text = str(value)
    is_formula = _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula and not isinstance(value, float) else value


def unguarded(cell: str) -> str:
    """Undo ``guarded``."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _holds_carriage_return(frame: "pd.DataFrame") -> bool:
    cells = frame.select_dtypes(exclude="number").to_numpy().ravel()
    return any("\r" in str(cell) for cell in (*frame.columns, *cells))
