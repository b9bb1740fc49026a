"""Rows of cells from a text or xlsx table, as people save them."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.limits import MAX_TEXT_BYTES
from sleepzoo.core.support.validation import PathLike, existing_file
from sleepzoo.io.text import MAX_CELLS, MAX_ROWS, check_size, read_text

if TYPE_CHECKING:
    import pandas as pd

Rows = list[list[str]]
_Sheet = Iterator[tuple[int, list[dict[str, Any]]]]

# In order of preference, since a table with tabs or semicolons may also hold decimal commas.
_DELIMITERS = "\t;,|"
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=(.)"?[ ,;]*\n', re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_ZIP_MAGIC = b"PK\x03\x04"
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_MAX_SHEETS = 10
# Apostrophes of the text's own are guarded too, so that reading can always take one off.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def read_rows(path: PathLike) -> Rows:
    """Read a CSV, TSV or xlsx table (its first sheet with a table) as rows of text.

    The encoding, the delimiter and the line endings are detected. Cells are stripped and blank
    rows are dropped. Rows may differ in length, as when a title stands above the header.
    """
    file = existing_file(path)
    rows = read_workbook(file) if is_workbook(file) else split_rows(read_text(file), file)
    return list(filter(any, rows))


def is_workbook(file: Path) -> bool:
    """Tell a spreadsheet from text by its first bytes."""
    with file.open("rb") as stream:
        return stream.read(4) in (_ZIP_MAGIC, _OLD_EXCEL_MAGIC)


def split_rows(text: str, file: Path) -> Rows:
    """Split the text of ``file`` as ``read_rows`` does, but keep its blank rows."""
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = ranked_delimiters(text.rstrip().rsplit("\n", 500)[-500:])[0]
    # Strict, or an unclosed quotation mark would swallow every row after it.
    text = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    try:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        rows = [list(map(str.strip, row)) for row in reader]
    except (csv.Error, ValueError) as error:
        raise SleepzooError(
            f"{file} cannot be read as a table: {error}. Look for a stray quotation mark."
        ) from None
    return [list(map(unguarded, row)) for row in rows] if "'" in text else rows


def as_number(cell: str) -> float | None:
    """Return a cell's finite number, written with a decimal point or comma, or else None."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def ranked_delimiters(lines: list[str]) -> list[str]:
    """Return the delimiters, first the one that gives the most lines the same number of cells."""
    lines = [re.sub(r'"[^"]*"', '""', line) for line in lines]

    def agreeing_lines(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line.strip())
        return max(counts.values(), default=0)

    return sorted(_DELIMITERS, key=agreeing_lines, reverse=True)


def read_workbook(file: Path) -> Rows:
    """Read the first sheet with a table. Each stretch of blank rows is kept as one."""
    check_size(file)
    import_extra("openpyxl", extra="excel", purpose=f"Reading {file}")
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_TEXT_BYTES:
                raise SleepzooError(f"{file} unpacks to more than a table can hold. Save as CSV.")
        with file.open("rb") as stream:
            first: Rows = []
            for sheet in _sheets(stream):
                rows = _sheet_rows(sheet, file)
                if sum(map(any, rows)) >= 20 or sum(sum(map(bool, row)) > 1 for row in rows) > 1:
                    return rows
                first = first or rows  # A few lines in one column may be just a note.
            return first
    except SleepzooError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zip, XML or openpyxl.
        if isinstance(error.__cause__ or error, DefusedXmlException):
            raise SleepzooError(
                f"{file} declares XML entities, which are never expanded. Save it as CSV."
            ) from None
        raise SleepzooError(
            f"{file} is not a readable xlsx workbook ({type(error).__name__}). "
            "Save it again as xlsx or CSV."
        ) from None


def _sheets(stream: IO[bytes]) -> Iterator[_Sheet]:
    """Yield each sheet's rows, as their numbers and their cells.

    ``load_workbook`` would also parse named styles, print settings and Excel's extensions, and
    warn about them in sound files. These are its steps that lead to the cells.
    """
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import Stylesheet
    from openpyxl.worksheet._reader import ROW_TAG, WorkSheetParser
    from openpyxl.xml.constants import ARC_STYLE

    book = ExcelReader(stream, read_only=True, data_only=True, keep_links=False)
    book.read_manifest()
    book.read_strings()
    book.read_workbook()
    styles = Stylesheet()  # They tell dates and times from other numbers.
    if ARC_STYLE in book.valid_files:
        styles = Stylesheet.from_tree(ElementTree.fromstring(book.archive.read(ARC_STYLE)))
    parts = [part for _, part in book.parser.find_sheets() if "chartsheet" not in part.Type]
    for part in parts[:_MAX_SHEETS]:
        with book.archive.open(part.target) as source:
            parser = WorkSheetParser(
                source,
                book.shared_strings,
                data_only=True,
                epoch=book.wb.epoch,
                date_formats=styles.date_formats,
                timedelta_formats=styles.timedelta_formats,
            )
            yield (parser.parse_row(row) for row in _elements(source, ROW_TAG))


def _elements(source: IO[bytes], tag: str) -> Iterator[Element]:
    for _, element in ElementTree.iterparse(source):
        if element.tag == tag:
            yield element
            element.clear()


def _sheet_rows(sheet: _Sheet, file: Path) -> Rows:
    rows: Rows = []
    size = last_filled = 0
    for number, cells in sheet:
        texts = {cell["column"]: _cell_text(cell["value"]) for cell in cells}
        width = max(texts, default=0)
        if (size := size + width) > MAX_CELLS or len(rows) > MAX_ROWS:
            raise SleepzooError(
                f"{file} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
                "Check that it is the right file."
            )
        if any(texts.values()):
            if rows and number > last_filled + 1:
                rows.append([])
            rows.append([texts.get(column, "") for column in range(1, width + 1)])
            last_filled = number
    # A table need not begin in the first column.
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if row), default=0)
    return [row[margin:] for row in rows]


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else unguarded(str(value).strip())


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
    is_formula = _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula and not isinstance(value, float) else value


def unguarded(cell: str) -> str:
    """Undo ``guarded``."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _holds_carriage_return(frame: "pd.DataFrame") -> bool:
    cells = frame.select_dtypes(exclude="number").to_numpy().ravel()
    return any("\r" in str(cell) for cell in (*frame.columns, *cells))
