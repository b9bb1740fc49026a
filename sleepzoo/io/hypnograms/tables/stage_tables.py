"""Lists and tables of stages: HMC, ISRUC, UCDDB, STA, BIDS, RemLogic, Noxturnal and Luna."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.lights import lights_mark
from sleepzoo.core.stage_names import is_scored_name, stage_name
from sleepzoo.io.hypnograms.clock import parse_moment
from sleepzoo.io.hypnograms.events import stage_events, without_events
from sleepzoo.io.hypnograms.formats.bids import declared_scheme, marks_beside
from sleepzoo.io.hypnograms.formats.own_tables import with_own_columns
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import code_of
from sleepzoo.io.hypnograms.tables.chosen_rows import (
    one_recording,
    one_scorer,
    refuse_several_recordings,
)
from sleepzoo.io.hypnograms.tables.columns import NO_VALUE, Table, find_table, worded_cells
from sleepzoo.io.hypnograms.tables.event_lists import names_events, refuse_event_list
from sleepzoo.io.hypnograms.tables.row_times import timed_entries
from sleepzoo.io.hypnograms.tables.stage_column import stage_column
from sleepzoo.io.tables import Rows, as_number

_FEWEST_RUNS = 12
_WORD = re.compile(r"[^\W\d_]{2,}")
_SENTENCE_WORDS = 6


def read_table(rows: Rows, request: Request) -> Scoring:
    """Find the header, the column of stages, the rows wanted, their times, and then the stages."""
    table = find_table(_as_columns(rows, request), request)
    if request.column is None:
        _refuse_prose(rows, table, request)

    column = stage_column(table, request)
    if request.plainly:
        _refuse_doubtful(table, column, request)
    table, scorer = one_scorer(one_recording(table, column, request), request)
    if len(table.columns("stage")) > 1:
        scorer = scorer or table.header[column]
    is_sta = request.file.suffix.lower() == ".sta"
    scheme = "stanford" if is_sta else declared_scheme(request.file, table.header[column])
    request = replace(request, scheme=request.scheme or scheme)

    table = _without_untimed_marks(table)
    scoring = timed_entries(table, column, request)
    entries = scoring.entries
    is_list = all(math.isnan(entry.onset) for entry in entries)
    if stages := entries if is_list else _without_other_events(entries, table, column, request):
        refuse_event_list(stages, names_events(table, column), request)
    refuse_several_recordings(table, column, entries, request)
    marks = _lights_marks(entries, table) or marks_beside(request.file)
    scoring = with_own_columns(replace(scoring, events=marks), table, request)
    if is_list:
        _check_list(entries, table, column, request)
    return replace(
        scoring, entries=stages, scheme=scheme, scorer=scorer, doubt_gaps=table.is_ragged
    )


def _without_other_events(
    entries: list[Entry], table: Table, column: int, request: Request
) -> list[Entry]:
    """Leave out the rows that are other events. That takes times: in a list, each row counts."""
    if (event := table.find("event")) is not None:  # An event's row leaves the stage empty.
        entries = [
            entry
            for entry, other in zip(entries, table.cells(event), strict=True)
            if entry.label.lower() not in NO_VALUE or other.lower() in NO_VALUE
        ]
    labels = {entry.label for entry in entries}
    is_coded = all(isinstance(code_of(label), int) or lights_mark(label) for label in labels)
    holds_stages = is_coded or column in table.columns("stage")
    return (without_events if holds_stages else stage_events)(entries, request)


def _check_list(entries: list[Entry], table: Table, column: int, request: Request) -> None:
    """Refuse rows without times that may not be one epoch each."""
    if any(map(lights_mark, set(table.cells(column)))):
        raise SleepzooError(
            f"{request.file} has a lights mark among stages without times, and it may or may not "
            "stand for an epoch. Delete that row, or write ? in it."
        )
    if not request.step and math.isnan(entries[0].duration):
        _refuse_runs(table, column, request)


def _without_untimed_marks(table: Table) -> Table:
    if not _has_times(table):
        return table
    rows = [row for row in table.rows if sum(map(bool, row)) > 1 or not lights_mark("".join(row))]
    return replace(table, rows=rows or table.rows)


def _lights_marks(entries: list[Entry], table: Table) -> list[Entry]:
    """Find the marks in any column. Beside a stage, a mark has that row's onset but no length."""
    marks = set(filter(lights_mark, worded_cells(set().union(*table.rows))))
    return [
        entry if cell == entry.label else Entry(cell, entry.onset)
        for entry, row in zip(entries, table.rows, strict=True)
        for cell in marks.intersection(row)
    ]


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
    is_stage = request.may_be_stage
    if rows and all(len(row) == 1 for row in rows):
        last = [row[0] for row in rows[-20:] if not row[0].startswith("#")]
        if 2 * sum(len(cell.split()) > 1 and not is_stage(cell) for cell in last) > len(last):
            rows = [_split_on_spaces(row[0]) for row in rows]
    if len(rows) == 1 and len(rows[0]) > 2 and all(map(is_stage, rows[0])):
        return [[cell] for cell in ",".join(rows[0]).rstrip(",").split(",")]
    return rows


def _split_on_spaces(line: str) -> list[str]:
    """Keep a label of several words, such as "Stadium 2", in one piece at the end of its line."""
    words = re.findall(r"movement time|lights? o\w+|\S+", line, re.IGNORECASE)
    for first in range(max(len(words) - 4, 0), len(words) - 1):
        label = " ".join(words[first:])
        if re.match(r"[^\W\d]{4}", label) and stage_name(label):
            return [*words[:first], label]
    return words


def _refuse_prose(rows: Rows, table: Table, request: Request) -> None:
    """Refuse a README, a licence or a change log, whose initials and numbers look like stages."""
    if _has_times(table):
        return
    lines = [row for row in rows[:1000] if not row[0].startswith("#")]
    sentences = sum(map(_is_sentence, lines))
    # A stage with a note, or a time with a long event, is a row of the table.
    noted = sum(_is_sentence(row) and len(row) > 1 and _is_value(row[0], request) for row in lines)
    phrases = [] if any(table.header) else [_is_phrase(row, request) for row in table.rows[:1000]]
    if sentences - noted > max(1, len(lines) / 5) or 2 * sum(phrases) > len(phrases):
        raise request.no_stages("it is prose")


def _refuse_doubtful(table: Table, column: int, request: Request) -> None:
    """Refuse what may as well be flags, actigraphy, a legend, a summary or a list of events."""
    counts = Counter(filter(request.may_be_stage, table.cells(column)))
    is_named = column in table.columns("stage") or any(map(is_scored_name, counts))
    # Flags have two codes, and a heading such as "activity" says that codes are something else.
    is_coded = len(counts) > 2 and (not any(table.header) or column in table.columns("event"))
    is_list = sum(any(table.cells(each)) for each in range(len(table.header))) == 1
    is_timed = (_has_times(table) or not any(table.header)) and not names_events(table, column)
    # A legend or a summary gives each stage once.
    is_night = counts.total() > len(counts) or (is_list and len(counts) > 2)
    if not ((is_named or is_coded) and (is_list or is_timed) and is_night):
        raise request.no_stages("it is not plainly a hypnogram")


def _has_times(table: Table) -> bool:
    return any(map(table.columns, ("onset", "time", "epoch")))


def _is_sentence(row: list[str]) -> bool:
    return len(_WORD.findall(" ".join(row))) >= _SENTENCE_WORDS


def _is_phrase(row: list[str], request: Request) -> bool:
    """Tell a row of several words that has no time, and begins with no stage."""
    words = _WORD.findall(" ".join(cell for cell in row if not request.may_be_stage(cell)))
    is_timed = any(parse_moment(cell) or as_number(cell) is not None for cell in row)
    return len(row) > 1 and len(words) > 1 and not is_timed and not is_scored_name(row[0])


def _is_value(cell: str, request: Request) -> bool:
    return request.may_be_stage(cell) or not _WORD.search(cell)
