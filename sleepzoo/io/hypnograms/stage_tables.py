"""Lists and tables of stages: HMC, ISRUC, UCDDB, STA, BIDS, Noxturnal, Luna and our own."""

import math
import re
from dataclasses import replace

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import class_names
from sleepzoo.io.hypnograms.bids import declared_scheme
from sleepzoo.io.hypnograms.columns import Table, find_table
from sleepzoo.io.hypnograms.labels import is_lights_mark, is_scored_name
from sleepzoo.io.hypnograms.row_times import is_counter, timed_entries
from sleepzoo.io.hypnograms.schemes import code_of
from sleepzoo.io.hypnograms.scoring import Request, Scoring, stage_events
from sleepzoo.io.tables import Rows, as_number
from sleepzoo.io.text import simplified

_HUMAN = re.compile(r"\b(hum|human|manual|expert|consensus)\b")
_CLASSES_COMMENT = re.compile(r"# *classes: *([2-5])")
_HIGHEST_CODE = 99


def read_table(rows: Rows, request: Request) -> Scoring:
    """Read rows whose columns are known by their names or, without names, by what they hold."""
    table = find_table(_as_columns(rows, request), request)
    column = _stage_column(table, request)
    table, scorer = _one_scorer(table, request)
    if len(table.columns("stage")) > 1:
        scorer = scorer or table.header[column]
    scheme = declared_scheme(request.file, table.header[column])
    if request.file.suffix.lower() == ".sta":
        scheme = "stanford"
    stage_rows = [row for row in table.rows if not is_lights_mark(row[column])]
    scoring = timed_entries(replace(table, rows=stage_rows or table.rows), column, request)
    entries = scoring.entries
    is_timed = not math.isnan(entries[0].onset)
    if not is_timed and len(stage_rows) < len(table.rows):
        raise SleepzooError(
            f"{request.file} has a lights mark among stages without times, and it may or may not "
            "stand for an epoch. Delete that row, or write ? in it."
        )
    is_coded = all(isinstance(code_of(label), int) for label in set(table.cells(column)))
    if is_timed and column not in table.columns("stage") and not is_coded:
        entries = stage_events(entries, replace(request, scheme=request.scheme or scheme))
    classes = _declared_classes(table, rows)
    return replace(scoring, entries=entries, scheme=scheme, scorer=scorer, classes=classes)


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


def _stage_column(table: Table, request: Request) -> int:
    names = [simplified(name) for name in table.header]
    if request.column is not None:
        if simplified(request.column) not in names:
            found = ", ".join(repr(name[:40]) for name in table.header if name) or "no names"
            raise SleepzooError(
                f"{request.file} has no column {request.column!r}. Its columns have: {found}."
            )
        return names.index(simplified(request.column))
    candidates = _candidate_columns(table, request)
    if not candidates:
        raise request.no_stages("no column holds any (name one with column=)")
    if len(candidates) == 1:
        return candidates[0]
    listed = ", ".join(repr(table.header[column][:40]) for column in candidates)
    human = [column for column in candidates if _HUMAN.search(names[column])]
    plain = [column for column in candidates if names[column] in ("stage", "sleep stage")]
    if len(chosen := human or plain) != 1:
        raise SleepzooError(
            f"{request.file} has stages in several columns ({listed}). Choose one with column=, "
            "by its name in the header."
        )
    notify(
        f"{request.file} has stages in the columns {listed}. {table.header[chosen[0]]!r} is used; "
        "column= chooses another."
    )
    return chosen[0]


def _candidate_columns(table: Table, request: Request) -> list[int]:
    values = {column: set(table.cells(column)) - {""} for column in range(len(table.header))}
    filled = [column for column in values if values[column]]
    worded = [column for column in filled if any(map(is_scored_name, values[column]))]
    coded = [column for column in filled if _holds_codes(values[column], request)]
    # A score of 0.93 or a stage_confidence column is no stage.
    named = [c for c in table.columns("stage") if c in worded + coded]
    if named := named or [c for c in table.columns("stage") if c in filled][:1]:
        return named
    if events := [column for column in table.columns("event") if column in worded]:
        return events[:1]
    if worded := [c for c in worded if _is_mostly_stages(table.cells(c), request)]:
        return worded
    if request.file.suffix.lower() == ".sta" and len(filled) > 1:
        return filled[1:2]
    if len(filled) == 1 and not any(table.header):
        return filled if _is_mostly_stages(table.cells(filled[0]), request) else []
    roles = ("onset", "time", "duration", "end", "epoch", "classes", "scorer")
    taken = {column for role in roles for column in table.columns(role)}
    coded = [c for c in coded if c not in taken]
    return [c for c in coded if len(coded) == 1 or not is_counter(table.cells(c))]


def _holds_codes(values: set[str], request: Request) -> bool:
    numbers = [as_number(value) for value in values if request.name_of(value) is None]
    return len(values) <= 16 and all(
        number is not None and number.is_integer() and abs(number) <= _HIGHEST_CODE
        for number in numbers
    )


def _is_mostly_stages(cells: list[str], request: Request) -> bool:
    known = {cell for cell in set(cells) if cell and _holds_codes({cell}, request)}
    return len(known) <= 40 and 5 * sum(cell in known for cell in cells) > len(cells)


def _one_scorer(table: Table, request: Request) -> tuple[Table, str | None]:
    """Keep one scorer's rows of a table that may hold several scorers'."""
    column, method = table.find("scorer"), table.find("method")
    if column is None:
        return table, None
    scorers = sorted(set(table.cells(column)) - {"", "n/a"})
    listed = ", ".join(repr(scorer[:40]) for scorer in scorers[:20])
    if request.scorer is not None:
        chosen = [scorer for scorer in scorers if scorer.casefold() == request.scorer.casefold()]
    elif len(scorers) < 2:
        return table, next(iter(scorers), None)
    else:
        described = {(row[column], row[column if method is None else method]) for row in table.rows}
        chosen = list({scorer for scorer, how in described if _HUMAN.search(simplified(how))})
    if len(chosen) != 1:
        raise SleepzooError(f"{request.file} has rows by {listed}. Choose one with scorer=.")
    if request.scorer is None:
        notify(f"{request.file} has rows by {listed}. {chosen[0]!r} is used; scorer= chooses.")
    return replace(table, rows=[row for row in table.rows if row[column] == chosen[0]]), chosen[0]


def _declared_classes(table: Table, rows: Rows) -> int | None:
    """Find the class set that our own exports state, which the stages alone may not show."""
    if comment := _CLASSES_COMMENT.fullmatch(rows[0][0]):
        return int(comment[1])
    if (column := table.find("classes")) is not None:
        return {"2": 2, "3": 3, "4": 4}.get(table.rows[0][column])
    names = {name.casefold() for name in table.header}
    return next((n for n in (2, 3, 4) if {c.casefold() for c in class_names(n)} <= names), None)
