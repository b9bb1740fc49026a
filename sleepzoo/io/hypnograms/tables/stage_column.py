"""Which of a table's columns holds the stages."""

import re

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.lights import lights_mark
from sleepzoo.core.stage_names import is_scored_name, simplified, stage_name
from sleepzoo.io.hypnograms.clock import parse_moment
from sleepzoo.io.hypnograms.scoring import Request
from sleepzoo.io.hypnograms.stage_codes import code_of
from sleepzoo.io.hypnograms.tables.columns import Table, worded_cells
from sleepzoo.io.hypnograms.tables.row_times import is_counter
from sleepzoo.io.tables import as_number

HUMAN = re.compile(r"\b(hum|human|manual|expert|consensus)\b")
_HIGHEST_CODE = 99
_USUAL_CODES = range(-3, 11)


def stage_column(table: Table, request: Request) -> int:
    """Return the user's column, the only one with stages, or else the human scorer's."""
    if request.column is not None:
        return _chosen_column(table, request.column, request)
    candidates = _candidate_columns(table, request)
    if not candidates:
        raise request.no_stages("no column holds any (name one with column=)")
    if len(candidates) == 1:
        return candidates[0]
    listed = ", ".join(map(table.title, candidates[:20]))
    names = {column: simplified(table.header[column]) for column in candidates}
    human = [column for column in candidates if HUMAN.search(names[column])]
    plain = [column for column in candidates if names[column] in ("stage", "sleep stage")]
    if len(chosen := human or plain) != 1:
        if not _are_scorers(table, candidates, request):
            raise request.no_stages(
                f"no heading says that one of {listed} holds any (name it with column=)"
            )
        raise SleepzooError(
            f"{request.file} has stages in several columns ({listed}). Choose one with column=."
        )
    notify(
        f"{request.file} has stages in the columns {listed}. {table.title(chosen[0])} is used; "
        "column= chooses another."
    )
    return chosen[0]


def _are_scorers(table: Table, columns: list[int], request: Request) -> bool:
    """Tell several scorers' columns from the flags and counts of a table such as actigraphy's."""
    values = [set(table.cells(column)) for column in columns]
    may_be = any(map(is_scored_name, values[0])) or all(len(own) > 2 for own in values)
    return columns[0] in table.columns("stage") or (may_be and not request.plainly)


def _chosen_column(table: Table, wanted: str, request: Request) -> int:
    names = list(map(simplified, table.header))
    is_place = wanted.isdecimal() and 1 <= int(wanted) <= len(names)
    if simplified(wanted) in filter(None, names):
        column = names.index(simplified(wanted))
        if is_place and column + 1 != int(wanted):
            notify(f"{request.file}: column {wanted!r} is taken by its name, not by its place.")
        return column
    if is_place:
        return int(wanted) - 1
    found = ", ".join(map(table.title, range(min(len(names), 20))))
    raise SleepzooError(f"{request.file} has no column {wanted!r}. Its columns are {found}.")


def _candidate_columns(table: Table, request: Request) -> list[int]:
    """Go from the surest sign to the weakest: a column's name, stages' names, then codes."""
    values = {column: set(table.cells(column)) - {""} for column in range(len(table.header))}
    filled = [column for column in values if values[column]]
    worded = [c for c in filled if any(map(is_scored_name, worded_cells(values[c])))]
    coded = [column for column in filled if _holds_codes(values[column], request)]
    events = [c for c in table.columns("event") if _has_stages(values[c], request)]
    # A score of 0.93 or a stage_confidence column is no stage.
    # But a few bad cells must not hand the choice to another scorer's column in silence.
    sound = {*worded, *coded}
    named = [
        c for c in table.columns("stage") if c in sound or _is_mostly_stages(table, c, request, 0.9)
    ]
    named = named or [c for c in table.columns("stage") if _is_mostly_stages(table, c, request)][:1]
    if events and (not named or _is_background(table, named[0], events[0])):
        return events[:1]
    if named or (any(table.header) and not _is_about_time(table, worded)):
        return named
    return _unnamed_candidates(table, worded, coded, request)


def _unnamed_candidates(
    table: Table, worded: list[int], coded: list[int], request: Request
) -> list[int]:
    """Choose, where no heading helps, among the columns of stages' names or else of codes."""
    values = [set(table.cells(column)) - {""} for column in range(len(table.header))]
    filled = [column for column, own in enumerate(values) if own]
    # Among many other events, stages are few, but of several kinds.
    varied = [c for c in worded if len(set(map(stage_name, values[c])) - {None, "?"}) > 2]
    if worded := [c for c in worded if _is_mostly_stages(table, c, request)] or varied:
        return worded
    if request.file.suffix.lower() == ".sta" and len(filled) > 1:
        return filled[1:2]
    if len(filled) == 1 and not any(table.header):
        return filled if _is_mostly_stages(table, filled[0], request) else []
    roles = ("onset", "time", "duration", "end", "epoch", "classes", "scorer")
    taken = {column for role in roles for column in table.columns(role)}
    # A pulse or a saturation is a column of a few whole numbers too.
    coded = [c for c in coded if c not in taken and _has_usual_code(values[c], request)]
    return [c for c in coded if len(coded) == 1 or not is_counter(table.cells(c))]


def _is_background(table: Table, stages: int, events: int) -> bool:
    """Tell whether the stages are events, and their column only says in which one an event lies."""
    pairs = {(row[stages], row[events]) for row in table.rows}
    names = {stage_name(stage) for stage, _ in pairs if is_scored_name(stage)}
    as_events = {stage_name(e) for stage, e in pairs if stage_name(stage) == stage_name(e)}
    is_timed = any(map(table.columns, ("onset", "time")))
    return is_timed and all(table.cells(events)) and 2 * len(names & as_events) > len(names)


def _has_stages(events: set[str], request: Request) -> bool:
    events = {label for label in events if not lights_mark(label)}
    is_all_unscored = events in ({"?"}, {"Sleep stage ?"})
    return is_all_unscored or bool(set(map(request.name_of, events)) - {None, "?"})


def _has_usual_code(values: set[str], request: Request) -> bool:
    return any(request.name_of(value) or as_number(value) in _USUAL_CODES for value in values)


def _is_about_time(table: Table, worded: list[int]) -> bool:
    """Tell a table of epochs from one of people or files, which may hold a W or a 2 as well."""
    if any(map(table.columns, ("onset", "time", "epoch"))):
        return True
    cells = [cell for column, cell in enumerate(table.rows[-1]) if cell and column not in worded]
    return any(map(parse_moment, cells)) or all(as_number(cell) is not None for cell in cells)


def _holds_codes(values: set[str], request: Request) -> bool:
    codes = (code_of(value) for value in values if request.name_of(value) is None)
    return len(values) <= 16 and all(
        isinstance(code, int) and abs(code) <= _HIGHEST_CODE for code in codes
    )


def _is_mostly_stages(table: Table, column: int, request: Request, share: float = 0.2) -> bool:
    cells = table.cells(column)
    known = {cell for cell in set(cells) if cell and _holds_codes({cell}, request)}
    return len(known) <= 40 and sum(cell in known for cell in cells) > share * len(cells)
