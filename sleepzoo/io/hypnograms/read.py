"""One way in for every hypnogram file, which is recognised by its content."""

import math
import re
import warnings
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram, check_start
from sleepzoo.core.support.validation import PathLike, check_count, check_range, existing_file
from sleepzoo.io.edf.header import BLOCK_BYTES, EdfHeader, is_edf, read_header
from sleepzoo.io.hypnograms.formats.clinical_exports import read_domino, read_remlogic
from sleepzoo.io.hypnograms.formats.edf_annotations import read_edf_stages
from sleepzoo.io.hypnograms.formats.headed_lists import (
    read_dreams,
    read_visbrain,
    read_visbrain_runs,
)
from sleepzoo.io.hypnograms.formats.json_lists import read_json
from sleepzoo.io.hypnograms.formats.xml_files import read_xml
from sleepzoo.io.hypnograms.scoring import NoStagesError, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import Scheme, scheme_codes
from sleepzoo.io.hypnograms.stage_names import EMPTY_CELL
from sleepzoo.io.hypnograms.tables.stage_tables import read_table
from sleepzoo.io.hypnograms.timeline import to_hypnogram
from sleepzoo.io.tables import Rows, is_workbook, read_workbook, split_rows
from sleepzoo.io.text import read_text

# Each returns None for a file of another format. What none of them takes is a plain table.
_TEXT_READERS = (read_xml, read_json, read_domino)
_ROW_READERS = (read_dreams, read_visbrain, read_visbrain_runs, read_remlogic)


def read_hypnogram(
    path: PathLike,
    scheme: Scheme | None = None,
    *,
    start: datetime | None = None,
    epochs: int | None = None,
    step: float | None = None,
    column: str | None = None,
    scorer: str | None = None,
) -> Hypnogram:
    """Read a hypnogram from EDF+ annotations, XML, JSON, or a text or xlsx list or table.

    R&K stages 3 and 4 become N3. Movement, unknown stages and gaps become unscored.

    Parameters
    ----------
    path : str or Path
    scheme : str or mapping, optional
        What integer codes mean, where the format does not say: ``"aasm"`` (4 is REM), ``"rk"``
        (5 is REM), a database such as ``"ucddb"``, or a mapping such as ``{0: "W", 5: "REM"}``,
        which may also explain words. Codes are never guessed.
    start : datetime, optional
        The recording's start, from which epochs are then counted. A file that has only clock
        times needs it; without it, such a file is counted from its first row.
    epochs : int, optional
        The recording's length. The result is cut to it, or padded with unscored epochs.
    step : float, optional
        Seconds for each row of a list whose rows are not 30 s.
    column : str, optional
        The column of stages, in a table that has several. Without a name, its number from 1.
    scorer : str, optional
        Whose rows to read, in a table with a column that names several scorers.

    Returns
    -------
    Hypnogram
    """
    scheme_codes(scheme)
    check_start(start)
    if epochs is not None:
        check_count("epochs", epochs, minimum=0)
    if step is not None:
        check_range("step", step, 1e-4, 3600)
    column, scorer = (None if name is None else str(name) for name in (column, scorer))
    request = Request(existing_file(path), scheme, start, step, column, scorer)
    return to_hypnogram(_read_scoring(_content(request.file), request), request, epochs)


def is_hypnogram(path: PathLike) -> bool:
    """Tell whether a file holds sleep stages, even if reading them takes an option or a repair.

    A recording with stages among its annotations counts too.
    """
    try:
        request = Request(existing_file(path))
        content = _content(request.file)
    except (SleepzooError, OSError):
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return bool(_read_scoring(content, request).entries)
        except NoStagesError:
            return False
        except SleepzooError:
            return True


def _content(file: Path) -> EdfHeader | str | Rows:
    with file.open("rb") as stream:
        head = stream.read(BLOCK_BYTES)
    # A list of codes may also begin with a zero and spaces, but it has line breaks.
    if is_edf(head) and not re.search(rb"[\r\n]", head[:24]):
        return read_header(file)
    return read_workbook(file) if is_workbook(file) else read_text(file)


def _read_scoring(content: EdfHeader | str | Rows, request: Request) -> Scoring:
    if isinstance(content, EdfHeader):
        return read_edf_stages(content, request)
    if isinstance(content, str):
        for read in _TEXT_READERS:
            if scoring := read(content, request):
                return scoring
        try:
            # In a single column, pandas writes a missing value as "", which is no blank row.
            content = split_rows(re.sub(r'(?m)^""$', EMPTY_CELL, content), request.file)
        except SleepzooError as error:
            raise NoStagesError(str(error)) from None
    rows = list(filter(any, content))
    families = (read_family(rows, request) for read_family in _ROW_READERS)
    scoring = next(filter(None, families), None) or read_table(rows, request)
    _report_blank_rows(content, scoring, request)
    return scoring


def _report_blank_rows(rows: Rows, scoring: Scoring, request: Request) -> None:
    """Tell of blank rows in a list without times, where each may be an epoch that was left out."""
    if len(scoring.entries) < 2 or not math.isnan(scoring.entries[0].onset):
        return
    listed = [index for index, row in enumerate(rows) if any(row)][-len(scoring.entries) :]
    gaps = [number for number, (a, b) in enumerate(pairwise(listed), 1) if b > a + 1]
    if 0 < len(gaps) < len(listed) - 1:  # Or it is just double-spaced.
        notify(
            f"{request.file} has blank rows among its stages, the first after entry {gaps[0]}. "
            "They are skipped. If they stand for unscored epochs, write ? in them."
        )
