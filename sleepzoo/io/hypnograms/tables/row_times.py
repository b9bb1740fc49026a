"""When each row of a table begins and ends: by onset, clock time or epoch number."""

import math
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.io.hypnograms.clock import DAY, parse_moment, read_clock, seconds_of_day, steady
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.tables.columns import NO_VALUE, Table
from sleepzoo.io.tables import as_number

Origin = datetime | time | None

_TIME_ROLES = ("onset", "time", "date", "duration", "end", "epoch", "last epoch")
# MNE dates its annotations from here when their recording has no date.
_NO_DATE = date(1970, 1, 1)
_DATE = re.compile(r"\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[/-]\d\d?[/-]\d{2,4}|\d\d?\.\d\d?\.\d{4}")
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,. '\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def timed_entries(table: Table, stage_column: int, request: Request) -> Scoring:
    """Return the table's rows as entries. Their onsets are NaN if it has no times at all."""
    roles = _time_columns(table, stage_column, request)
    onsets, origin = _onsets(table, roles, request)
    durations = _durations(table, roles, request)
    entries = map(Entry, table.cells(stage_column), onsets.tolist(), durations.round(3).tolist())
    by_clock = all(_is_clock(table, roles[role]) for role in ("onset", "time") if role in roles)
    # Luna's stop of "..." means until the next row. Its files need no header.
    stops = table.columns("end") if any(table.header) else range(len(table.header))
    return Scoring(
        list(entries),
        origin=origin,
        by_clock=by_clock,
        numbered=set(roles) == {"epoch"},
        open_ended=bool(roles) and any({"...", "…"} & set(table.cells(c)) for c in stops),
    )


def is_counter(cells: list[str]) -> bool:
    """Tell whether cells count upwards, as epoch numbers and onsets do."""
    numbers = np.array([as_number(cell) for cell in cells], dtype=float)
    return len(numbers) > 1 and bool((np.diff(numbers) > 0).all())


def _time_columns(table: Table, stage_column: int, request: Request) -> dict[str, int]:
    """Find the columns of times by their names or, if none has a name, by what they hold."""
    found = {role: table.find(role) for role in _TIME_ROLES}
    roles = {role: c for role, c in found.items() if c is not None and c != stage_column}
    if roles.keys() & {"onset", "time", "epoch"}:
        return roles
    others = [c for c in range(len(table.header)) if c not in (stage_column, *roles.values())]
    if any(parse_moment(table.rows[0][c]) for c in others):
        return roles | _unnamed_clocks(table, others, request)
    roles |= _unnamed_numbers(table, others)
    onset = roles.get("onset", -1)
    if len(roles) == 1 and onset > stage_column and (as_number(table.rows[0][onset]) or 0) > 0:
        raise SleepzooError(
            f"{request.file}: the numbers in column {onset + 1} may be when each stage begins, "
            "when it ends or how long it lasts. Name the columns, as in 'stage,onset', "
            "'stage,end' or 'stage,duration'."
        )
    return roles


def _unnamed_clocks(table: Table, columns: list[int], request: Request) -> dict[str, int]:
    """Find the clock time at which a row begins, a later one at which it ends, and its date."""
    clocks = [c for c in columns if parse_moment(table.rows[0][c])]
    dates = [c for c in columns if _DATE.fullmatch(table.rows[0][c])]
    if len(clocks) == 2:
        first, second = (column_seconds(table, column, request) for column in clocks)
        if ((second - first) % DAY > DAY / 2).any():
            clocks.reverse()
    return dict(zip(("time", "end"), clocks, strict=False)) | ({"date": dates[0]} if dates else {})


def _unnamed_numbers(table: Table, columns: list[int]) -> dict[str, int]:
    """Find the rising column of onsets or epoch numbers, and the durations or ends that fit it."""
    roles = {}
    numbers = {c: np.array([as_number(v) for v in table.cells(c)], dtype=float) for c in columns}
    steps = {c: np.diff(values) for c, values in numbers.items()}
    rising = [c for c in steps if len(steps[c]) and np.mean(steps[c] > 0) > 0.5]
    timed = [c for c in rising if not _counts_epochs(numbers[c])]
    if not timed:
        lengths = [
            c for c in numbers if (numbers[c] > 0).all() and not (numbers[c] % EPOCH_SECONDS).any()
        ]
        if lengths and not any(table.header):
            roles["duration"] = lengths[0]
        return roles | ({"epoch": rising[0]} if rising else {})
    onset = roles["onset"] = timed[0]
    for column in steps.keys() - {onset}:
        if np.mean(np.isclose(numbers[column][:-1], steps[onset])) > 0.5:
            roles["duration"] = column
        elif np.mean(np.isclose(numbers[column][:-1], numbers[onset][1:])) > 0.5:
            roles["end"] = column
    return roles


def _counts_epochs(numbers: np.ndarray) -> bool:
    """Tell epoch numbers, of every epoch or of the changes, from seconds."""
    steps = np.diff(numbers)
    if np.nanmedian(steps) == 1:
        return True
    if not ((numbers == numbers.round()) & (np.abs(numbers) < DAY)).all():
        return False
    # Seconds are evenly spaced, keep to a grid of 5 s or more, or else lie far apart.
    is_even = len(steps) > 2 and (steps == steps[0]).all()
    return bool(not is_even and (steps % 5).any() and (numbers[0] == 1 or np.median(steps) < 15))


def _durations(table: Table, roles: dict[str, int], request: Request) -> np.ndarray:
    def seconds(role: str) -> np.ndarray:
        return column_seconds(table, roles[role], request)

    if "duration" in roles:
        return seconds("duration")
    if roles.keys() >= {"epoch", "last epoch"}:
        return (seconds("last epoch") - seconds("epoch") + 1) * (request.step or EPOCH_SECONDS)
    began = next((role for role in ("time", "onset") if role in roles), None)
    if "end" in roles and began:
        onset, end = (table.rows[0][roles[role]] for role in (began, "end"))
        if end.startswith("+") and not onset.startswith("+"):  # Luna's way to give a duration.
            return seconds("end")
        durations = seconds("end") - seconds(began)
        return durations % DAY if parse_moment(onset) else durations
    if set(roles) == {"end"} and not parse_moment(table.rows[0][roles["end"]]):
        return np.diff(seconds("end"), prepend=0)
    return np.full(len(table.rows), math.nan)


def _onsets(table: Table, roles: dict[str, int], request: Request) -> tuple[np.ndarray, Origin]:
    timed = [roles[role] for role in ("onset", "time") if role in roles]
    clocks = [c for c in timed if _is_clock(table, c)]
    elapsed = [c for c in timed if c not in clocks]
    if elapsed:
        onsets = column_seconds(table, elapsed[0], request)
        return onsets, _dated(table, clocks[0], onsets[0], roles, request) if clocks else None
    if clocks:
        seconds, origin = _clock(table, clocks[0], roles, request)
        if isinstance(origin, datetime) and origin.date() == _NO_DATE:
            return seconds + seconds_of_day(origin.time()), None
        seconds = steady(seconds, origin, request)
        if origin == time():
            if request.start and seconds_of_day(request.start.time()) >= 1:
                notify(
                    f"{request.file} begins at 00:00:00, which is taken as the recording's start."
                )
            return seconds, None
        return seconds, origin
    if "epoch" in roles:
        numbers = column_seconds(table, roles["epoch"], request)
        first_number = 0 if (numbers == 0).any() else 1
        if numbers.min() > 1:
            notify(f"{request.file} begins at epoch {numbers.min():g}. Epochs are counted from 1.")
        with np.errstate(over="ignore"):
            return (numbers - first_number) * (request.step or EPOCH_SECONDS), None
    return np.full(len(table.rows), math.nan), None


def _dated(
    table: Table, column: int, onset: float, roles: dict[str, int], request: Request
) -> datetime | None:
    """Return the moment from which onsets count, if a column of clock times gives it surely."""
    with suppress(SleepzooError, OverflowError, ValueError):
        if isinstance(first := _clock(table, column, roles, request)[1], datetime):
            return first - timedelta(seconds=onset)
    if request.start and (moment := parse_moment(table.rows[0][column])):
        late = math.remainder(moment.seconds - onset - seconds_of_day(request.start.time()), DAY)
        if abs(late) >= 60 and moment.seconds != onset:
            notify(
                f"{request.file}: its onsets are used, but by its column {table.title(column)} the "
                f"stages lie {late / 60:+.0f} min from there. To use that column, give it dates "
                "and seconds, or delete the onsets."
            )
    return None


def _is_clock(table: Table, column: int) -> bool:
    moment = parse_moment(table.rows[0][column])
    return moment is not None and bool(moment.date or "elapsed" not in table.header[column].lower())


def _clock(
    table: Table, column: int, roles: dict[str, int], request: Request
) -> tuple[np.ndarray, datetime | time]:
    cells = table.cells(column)
    if "date" in roles:
        # A spreadsheet gives a date the time 00:00:00.
        days = (re.split("[T ]", day)[0] for day in table.cells(roles["date"]))
        dated = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
        cells = dated if all(map(parse_moment, dated)) else cells
    if cells[0].count(":") == 1 and len(set(cells)) < 0.75 * len(cells):
        raise SleepzooError(
            f"{request.file}: its times, such as {cells[0]!r}, have lost their seconds. "
            "Export it again, and keep a spreadsheet from shortening them."
        )
    return read_clock(cells, request)


def column_seconds(table: Table, column: int, request: Request) -> np.ndarray:
    """Read a column of numbers, or of hours, minutes and seconds. A missing value is NaN."""
    cells, unit = table.cells(column), table.unit(column)
    separator = _thousands_separator(cells)
    seconds = {}
    for cell in dict.fromkeys(cells):
        number = as_number(re.sub(r"(?<=\d) ?(s|sec)$", "", cell).replace(separator, ""))
        if number is not None:
            seconds[cell] = number * unit
        elif moment := parse_moment(cell):
            seconds[cell] = moment.seconds
        elif cell.lower() in NO_VALUE:
            seconds[cell] = math.nan
        else:
            raise SleepzooError(
                f"{request.file}: {cell[:40]!r} in column {table.title(column)} "
                "is not a number or a time. Correct that row."
            )
    return np.clip([seconds[cell] for cell in cells], -1e18, 1e18)


def _thousands_separator(cells: list[str]) -> str:
    """Find the mark in "990, 1,020", where the larger numbers would otherwise be the smallest."""
    grouped = [match for match in map(_GROUPED_DIGITS.fullmatch, cells) if match]
    if not grouped:
        return ""
    if sure := next((match[1] for match in grouped if as_number(match[0]) is None), None):
        return sure
    cell, mark = grouped[0][0], grouped[0][1]
    before = cells[: cells.index(cell)]
    is_decimal = any(mark in c and not _GROUPED_DIGITS.fullmatch(c) for c in cells)
    falls = before and (as_number(before[-1]) or 0) > (as_number(cell) or 0)
    return mark if falls and not is_decimal else ""
