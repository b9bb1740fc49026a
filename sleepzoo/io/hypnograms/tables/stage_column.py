"""Which of a table's columns holds the stages, and whose rows to read."""

import re
from dataclasses import replace

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.io.hypnograms.clock import parse_moment
from sleepzoo.io.hypnograms.scoring import Request
from sleepzoo.io.hypnograms.stage_names import is_scored_name
from sleepzoo.io.hypnograms.tables.columns import Table
from sleepzoo.io.hypnograms.tables.row_times import is_counter
from sleepzoo.io.tables import as_number
from sleepzoo.io.text import simplified

_HUMAN = re.compile(r"\b(hum|human|manual|expert|consensus)\b")
_HIGHEST_CODE = 99


def stage_column(table: Table, request: Request) -> int:
    """Return the user's column, the only one with stages, or else the human scorer's."""
    titles = [name[:40] or str(number) for number, name in enumerate(table.header, 1)]
    names = [simplified(name) or str(number) for number, name in enumerate(table.header, 1)]
    if request.column is not None:
        if simplified(request.column) not in names:
            found = ", ".join(map(repr, titles[:20]))
            raise SleepzooError(
                f"{request.file} has no column {request.column!r}. Its columns are {found}."
            )
        return names.index(simplified(request.column))
    candidates = _candidate_columns(table, request)
    if not candidates:
        raise request.no_stages("no column holds any (name one with column=)")
    if len(candidates) == 1:
        return candidates[0]
    listed = ", ".join(repr(titles[column]) for column in candidates[:20])
    human = [column for column in candidates if _HUMAN.search(names[column])]
    plain = [column for column in candidates if names[column] in ("stage", "sleep stage")]
    if len(chosen := human or plain) != 1:
        raise SleepzooError(
            f"{request.file} has stages in several columns ({listed}). Choose one with column=."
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
    doubtful = [c for c in table.columns("stage") if _is_mostly_stages(table.cells(c), request)]
    if named or doubtful:
        return named or doubtful[:1]
    if events := [column for column in table.columns("event") if column in worded]:
        return events[:1]
    if any(table.header) and not _is_about_time(table, worded):
        return []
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


def _is_about_time(table: Table, worded: list[int]) -> bool:
    """Tell a table of epochs from one of people or files, which may hold a W or a 2 as well."""
    if any(map(table.columns, ("onset", "time", "epoch"))):
        return True
    cells = [cell for column, cell in enumerate(table.rows[-1]) if cell and column not in worded]
    return any(map(parse_moment, cells)) or all(as_number(cell) is not None for cell in cells)


def _holds_codes(values: set[str], request: Request) -> bool:
    numbers = [as_number(value) for value in values if request.name_of(value) is None]
    return len(values) <= 16 and all(
        number is not None and number.is_integer() and abs(number) <= _HIGHEST_CODE
        for number in numbers
    )


def _is_mostly_stages(cells: list[str], request: Request) -> bool:
    known = {cell for cell in set(cells) if cell and _holds_codes({cell}, request)}
    return len(known) <= 40 and 5 * sum(cell in known for cell in cells) > len(cells)


def one_scorer(table: Table, request: Request) -> tuple[Table, str | None]:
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
