"""One way in for every hypnogram file, which is recognised by its content."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import Hypnogram, check_start
from sleepzoo.core.stage_names import EMPTY_CELL, is_scored_name
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS
from sleepzoo.core.support.validation import PathLike, check_count, check_range, existing_file
from sleepzoo.io.edf.header import BLOCK_BYTES, EdfHeader, damaged, is_edf, read_header
from sleepzoo.io.edf.read import holds_signals
from sleepzoo.io.hypnograms.formats.domino import read_domino
from sleepzoo.io.hypnograms.formats.dreams import read_dreams
from sleepzoo.io.hypnograms.formats.edf_annotations import read_edf_annotations
from sleepzoo.io.hypnograms.formats.edf_signal import read_edf_signal, stage_signal
from sleepzoo.io.hypnograms.formats.json_lists import read_json
from sleepzoo.io.hypnograms.formats.luna import read_luna_xml
from sleepzoo.io.hypnograms.formats.nsrr_xml import read_nsrr, read_profusion
from sleepzoo.io.hypnograms.formats.philips_rml import read_philips_rml
from sleepzoo.io.hypnograms.formats.snooz import read_snooz
from sleepzoo.io.hypnograms.formats.visbrain import read_visbrain
from sleepzoo.io.hypnograms.formats.wonambi import read_wonambi
from sleepzoo.io.hypnograms.formats.xml_files import parse_xml
from sleepzoo.io.hypnograms.notes import split_comments, with_notes
from sleepzoo.io.hypnograms.scoring import NoStagesError, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import Scheme, scheme_codes
from sleepzoo.io.hypnograms.tables.preamble import with_stated_times, without_stated_times
from sleepzoo.io.hypnograms.tables.stage_tables import read_table
from sleepzoo.io.hypnograms.timeline import check_reach, to_hypnogram
from sleepzoo.io.tables import Rows, is_workbook, read_workbook, split_rows
from sleepzoo.io.text import check_size, decode, read_text

_XML_READERS = {
    "psgannotation": read_nsrr,
    "cmpstudyconfig": read_profusion,
    "annotations": read_luna_xml,
    "patientstudy": read_philips_rml,
}
# Each returns None for a file of another format. What none of them takes is a plain table.
_TEXT_READERS = (read_json, read_domino)
_ROW_READERS = (read_dreams, read_visbrain, read_snooz)
_MOST_EPOCHS = MAX_DURATION_SECONDS // EPOCH_SECONDS
_ROWS_AT_EACH_END = 1000
_FIRST_LINES = 60
_HEAD_BYTES = 2048


def read_hypnogram(
    path: PathLike,
    scheme: Scheme | None = None,
    *,
    start: datetime | None = None,
    epochs: int | None = None,
    step: float | None = None,
    column: str | None = None,
    scorer: str | None = None,
    recording: str | Sequence[str] | None = None,
    changes: bool = False,
) -> Hypnogram:
    """Read a hypnogram from EDF, XML, JSON, or a text or xlsx list or table.

    The format is known by the content. R&K stages 3 and 4 become N3. Movement, unknown stages and
    gaps become unscored.

    Parameters
    ----------
    path : str or Path
        The file. It may be a recording that holds its stages.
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
        Seconds for each row, where the file gives no durations.
    column : str, optional
        The column of stages, in a table that has several. Without a name, its number from 1.
    scorer : str, optional
        Whose rows to read, in a table with a column that names several scorers. A rater's
        name in Wonambi's file. In a Philips file, ``"user"`` or ``"machine"``.
    recording : str or list of str, optional
        Which rows to read, in a table of several recordings: its name in the column that tells
        them apart, or a name for each such column.
    changes : bool
        Each row is a change of stage, and lasts until the next. Needed only where a table could
        also be a list of epochs with gaps.

    Returns
    -------
    Hypnogram
        One stage for each 30 s, with the start, the lights marks and the source of each stage
        where the file gives them.

    Examples
    --------
    >>> night = sz.read_recording("night.edf")
    >>> hypnogram = sz.read_hypnogram("night.txt", start=night.start, epochs=night.epochs)
    >>> len(hypnogram) == night.epochs
    True
    """
    scheme_codes(scheme)
    check_start(start)
    if epochs is not None:
        check_count("epochs", epochs, minimum=0)
    if step is not None:
        check_range("step", step, 1e-4, 3600)
    column, scorer = (None if name is None else str(name) for name in (column, scorer))
    names = [recording] if isinstance(recording, str | int) else recording or ()
    options = (column, scorer, tuple(map(str, names)), bool(changes))
    request = Request(existing_file(path), scheme, start, step, *options)
    content = _content(request.file)
    _refuse_too_long(content, request)
    hypnogram = to_hypnogram(_read_scoring(content, request), request, epochs)
    hypnogram._file = Path(*request.file.parts[-2:]).as_posix()
    return hypnogram


def is_hypnogram(path: PathLike) -> bool:
    """Tell whether a file holds sleep stages, even if reading them takes an option or a repair.

    A recording with stages among its annotations, or in a signal, counts too.
    """
    return _holds_stages(path, plainly=False)


def is_plain_hypnogram(path: PathLike) -> bool:
    """Tell whether a file's format, headings or words leave no doubt that it is a hypnogram."""
    return _begins_plainly(path) or _holds_stages(path, plainly=True)


def _begins_plainly(path: PathLike) -> bool:
    """A long table's first rows mostly settle it, which saves reading a study's files twice."""
    with collect_warnings(), suppress(SleepzooError, OSError):
        request = Request(existing_file(path), plainly=True)
        if request.file.suffix.lower() in (".csv", ".tsv", ".txt"):
            lines = read_text(request.file).split("\n", _FIRST_LINES)
            return bool(_read_text("\n".join([*lines[:_FIRST_LINES], ""]), request).entries)
    return False


def _holds_stages(path: PathLike, plainly: bool) -> bool:
    try:
        scoring = _quiet_scoring(path, plainly)
    except SleepzooError:
        return True
    return bool(scoring and scoring.entries)


def is_model_output(path: PathLike) -> bool:
    """Tell whether a file says that a model gave its stages, and that no person checked any."""
    try:
        scoring = _quiet_scoring(path)
    except SleepzooError:
        return False
    return scoring is not None and {credit.checked for credit in scoring.credits} == {False}


def _quiet_scoring(path: PathLike, plainly: bool = False) -> Scoring | None:
    """Read without options or warnings. Return None for a file that is no hypnogram."""
    request = None
    try:
        request = Request(existing_file(path), plainly=plainly)
        content = _content(request.file)
    except (SleepzooError, OSError) as error:
        if request and _begins_with_stages(request.file):
            raise SleepzooError(str(error)) from None
        return None
    with collect_warnings(), suppress(NoStagesError):
        return _read_scoring(content, request)
    return None


def _begins_with_stages(file: Path) -> bool:
    """Tell a damaged hypnogram from other files that cannot be read as a table."""
    try:
        check_size(file)
        with file.open("rb") as stream:
            lines = decode(stream.read(_HEAD_BYTES)).splitlines()
    except (OSError, SleepzooError, ValueError):
        return False
    staged = sum(
        (len(line) == 1 and line.isdigit()) or any(map(is_scored_name, re.split(r"[,;\t]", line)))
        for line in lines
    )
    return staged > max(2, len(lines) / 2)


def _content(file: Path) -> EdfHeader | str | Rows:
    with file.open("rb") as stream:
        head = stream.read(BLOCK_BYTES)
    # A list of codes may also begin with a zero and spaces, but it has line breaks.
    if is_edf(head) and not re.search(rb"[\r\n]", head[:24]):
        return read_header(file)
    return read_workbook(file) if is_workbook(file) else read_text(file)


def _refuse_too_long(content: EdfHeader | str | Rows, request: Request) -> None:
    """Read just the two ends of a very long table, whose times may show it to be past the limit."""
    if isinstance(content, EdfHeader):
        return
    ends: str | Rows
    if isinstance(content, str):
        rows = content.split("\n")
        ends = "\n".join(rows[:_ROWS_AT_EACH_END] + rows[-_ROWS_AT_EACH_END:])
        count = len(rows)
    else:
        ends, count = content[:_ROWS_AT_EACH_END] + content[-_ROWS_AT_EACH_END:], len(content)
    entries = []
    if count > _MOST_EPOCHS:
        with collect_warnings(), suppress(SleepzooError):  # The whole file tells other faults.
            entries = _read_scoring(ends, request).entries
    check_reach(max((entry.onset for entry in entries), default=0), request)


def _read_scoring(content: EdfHeader | str | Rows, request: Request) -> Scoring:
    if isinstance(content, EdfHeader):
        return _read_edf(content, request)
    if isinstance(content, str):
        return _read_text(content, request)
    # A list that was pasted into a spreadsheet keeps its notes.
    _, notes = split_comments("\n".join(row[0] for row in content if row))
    head = "".join(" ".join(row) + "\n" for row in content[:_ROWS_AT_EACH_END])
    return with_notes(with_stated_times(_read_rows(content, request), head, request), notes)


def _read_edf(header: EdfHeader, request: Request) -> Scoring:
    if header.claimed_records > header.records and not holds_signals(header):
        raise damaged(request.file, "it is cut short, so some of its stages are missing")
    try:
        return read_edf_annotations(header, request)
    except NoStagesError:
        if (signal := stage_signal(header)) is None:
            raise
    return read_edf_signal(header, signal, request)


def _read_text(text: str, request: Request) -> Scoring:
    if text.lstrip().startswith("<"):
        root = parse_xml(text, _XML_READERS, request)
        # Wonambi's root has the name of Luna's.
        read_xml = _XML_READERS[root.tag] if root.find("rater") is None else read_wonambi
        return read_xml(root, request)
    if scoring := next(filter(None, (read(text, request) for read in _TEXT_READERS)), None):
        return scoring
    text, notes = split_comments(text)
    body = without_stated_times(text)
    try:
        # In a single column, pandas writes a missing value as "", which is no blank row.
        rows = split_rows(re.sub(r'(?m)^""$', EMPTY_CELL, body), request.file)
    except SleepzooError as error:
        if _begins_with_stages(request.file):
            raise
        raise NoStagesError(str(error)) from None
    scoring = with_stated_times(_read_rows(rows, request), text, request)
    if not text.endswith("\n"):
        _report_cut_row(rows, request)
    return with_notes(scoring, notes)


def _report_cut_row(rows: Rows, request: Request) -> None:
    """Tell of a last row that has no line ending, and fewer cells than any of those before it."""
    *before, last = [sum(map(bool, row)) for row in rows[-4:] if any(row)] or [0]
    if 0 < last < min(before, default=0) and "".join(rows[-1])[:1].isdigit():
        notify(
            f"{request.file} ends within a row, so it may be cut short. Copy or export it again."
        )


def _read_rows(content: Rows, request: Request) -> Scoring:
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
