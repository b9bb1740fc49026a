"""Lists and tables of stages: HMC, ISRUC, UCDDB, STA, BIDS, Noxturnal, Luna and our own."""

import math
import re
from dataclasses import replace
from itertools import pairwise

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.io.hypnograms.formats.bids import declared_scheme
from sleepzoo.io.hypnograms.scoring import Request, Scoring, stage_events
from sleepzoo.io.hypnograms.stage_codes import code_of
from sleepzoo.io.hypnograms.stage_names import is_lights_mark
from sleepzoo.io.hypnograms.tables.columns import Table, find_table
from sleepzoo.io.hypnograms.tables.row_times import timed_entries
from sleepzoo.io.hypnograms.tables.stage_column import one_scorer, stage_column
from sleepzoo.io.tables import Rows, as_number

_FEWEST_RUNS = 12
_DECLARATION = re.compile(r"# *(classes|step): *([1-9]\d?)", re.IGNORECASE)


def read_table(rows: Rows, request: Request) -> Scoring:
    """Read rows whose columns are known by their names or, without names, by what they hold."""
    table = find_table(_as_columns(rows, request), request)
    column = stage_column(table, request)
    _refuse_several_nights(table, request)
    table, scorer = one_scorer(table, request)
    if len(table.columns("stage")) > 1:
        scorer = scorer or table.header[column]
    scheme = declared_scheme(request.file, table.header[column])
    if request.file.suffix.lower() == ".sta":
        scheme = "stanford"
    stage_rows = [row for row in table.rows if not is_lights_mark(row[column])]
    scoring = timed_entries(replace(table, rows=stage_rows or table.rows), column, request)
    entries = scoring.entries
    is_timed = not all(math.isnan(entry.onset) for entry in entries)
    if not is_timed and len(stage_rows) < len(table.rows):
        raise SleepzooError(
            f"{request.file} has a lights mark among stages without times, and it may or may not "
            "stand for an epoch. Delete that row, or write ? in it."
        )
    if not is_timed and not request.step and math.isnan(entries[0].duration):
        _refuse_runs(table, column, request)
    is_coded = all(isinstance(code_of(label), int) for label in set(table.cells(column)))
    if is_timed and column not in table.columns("stage") and not is_coded:
        entries = stage_events(entries, replace(request, scheme=request.scheme or scheme))
    comments = filter(None, (_DECLARATION.fullmatch(row[0]) for row in rows[:2]))
    declared = {comment[1].lower(): int(comment[2]) for comment in comments}
    classes = declared.get("classes") or _declared_classes(table)
    return replace(
        scoring,
        entries=entries,
        step=declared.get("step", scoring.step),
        scheme=scheme,
        scorer=scorer,
        classes=classes if classes in (2, 3, 4) else None,
    )


def _refuse_several_nights(table: Table, request: Request) -> None:
    for column in table.columns("night"):
        if 1 < len(set(table.cells(column)) - {""}) <= len(table.rows) / 2:
            raise SleepzooError(
                f"{request.file} holds several nights, by its column {table.header[column]!r}. "
                "Save each night in a file of its own."
            )


def _refuse_runs(table: Table, column: int, request: Request) -> None:
    """Refuse a table whose rows are runs of a stage, with lengths that no known name marks."""
    others = table.rows[-1][:column] + table.rows[-1][column + 1 :]
    never_repeats = all(a != b for a, b in pairwise(table.cells(column)))
    if len(table.rows) >= _FEWEST_RUNS and never_repeats and any(map(as_number, others)):
        raise SleepzooError(
            f"{request.file} never gives a stage twice in a row, so its rows are probably runs. "
            "Name the column of their lengths 'duration (s)', 'duration (min)' or "
            "'duration (epochs)', or pass step=30 if they are epochs."
        )


def _as_columns(rows: Rows, request: Request) -> Rows:
    """Split columns that only spaces separate, and stand a single line of stages upright."""

    def is_stage(cell: str) -> bool:
        return request.name_of(cell) is not None or isinstance(code_of(cell), int)

    if rows and all(len(row) == 1 for row in rows):
        last = [row[0] for row in rows[-20:] if not row[0].startswith("#")]
        if 2 * sum(len(cell.split()) > 1 and not is_stage(cell) for cell in last) > len(last):
            rows = [_split_on_spaces(row[0]) for row in rows]
    if len(rows) == 1 and len(rows[0]) > 2 and all(map(is_stage, rows[0])):
        return [[cell] for cell in ",".join(rows[0]).rstrip(",").split(",")]
    return rows


def _split_on_spaces(line: str) -> list[str]:
    return re.findall(r"(?:sleep +)?stage +\S+$|movement time|lights? o\w+|\S+", line, re.I)


def _declared_classes(table: Table) -> int | None:
    """Find the class set that our own exports state, which the stages alone may not show."""
    if (column := table.find("classes")) is not None:
        return {"2": 2, "3": 3, "4": 4}.get(table.rows[0][column])
    names = {name.casefold() for name in table.header}
    return next((n for n in (2, 3, 4) if {c.casefold() for c in class_names(n)} <= names), None)
