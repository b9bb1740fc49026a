"""Moments of a night, given as clock times, datetimes or seconds."""

import math
import numbers
import re
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.stages import EPOCH_SECONDS

Moment = float | str | time | datetime | timedelta | np.datetime64 | None
Span = tuple[float | None, float | None]

_DAY = 86_400
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_AM_PM = re.compile(r"(0?[1-9]|1[0-2]):(\d\d)(?::(\d\d))?\s?([ap])\.?m\.?", re.IGNORECASE)


def seconds_between(origin: datetime, moment: datetime) -> float:
    """Return ``moment - origin`` in seconds, by the clock alone where a date was anonymised."""
    if (origin.tzinfo is None) != (moment.tzinfo is None):
        origin, moment = origin.replace(tzinfo=None), moment.replace(tzinfo=None)
    seconds = (moment - origin).total_seconds()
    if UNKNOWN_DATE in (origin.date(), moment.date()):
        return math.remainder(seconds, _DAY)
    return seconds


def as_span(begin: Moment, end: Moment, start: datetime | None, epochs: int) -> Span:
    """Return two moments as seconds into a night of ``epochs`` that begins at ``start``.

    A clock time is taken on the day on which it falls within the night, or else nearest to it.
    """
    duration = epochs * EPOCH_SECONDS
    first = _seconds(begin, start, 0, duration)
    last = _seconds(end, start, max(first or 0, 0) + 1, duration)
    if first is not None and last is not None and last <= first:
        raise SleepzooError(f"{end} is not after {begin} in this night. Give the earlier first.")
    return first, last


def epochs_within(span: Span, epochs: int) -> slice:
    """Return the epochs that lie mostly within a span. None leaves that side open."""
    first, last = (
        default
        if seconds is None
        else min(max(math.floor(seconds / EPOCH_SECONDS + 0.5), 0), epochs)
        for seconds, default in zip(span, (0, epochs), strict=True)
    )
    return slice(first, max(first, last))


def clock_text(start: datetime | None, seconds: float) -> str:
    """Name a moment by the clock or, without a start, by the time that has passed."""
    if start is None:
        return f"{'-' * (seconds < 0)}{timedelta(seconds=round(abs(seconds)))}"
    return f"{start + timedelta(seconds=seconds):%H:%M:%S}"


def start_text(start: datetime) -> str:
    """Return the date and time, or the time alone where the date is a placeholder."""
    return f"{start:%H:%M:%S}" if start.date() == UNKNOWN_DATE else f"{start:%Y-%m-%d %H:%M:%S}"


def _seconds(given: Moment, start: datetime | None, after: float, duration: float) -> float | None:
    if given is None:
        return None
    moment = parsed_moment(given)
    if isinstance(moment, float):
        return moment
    if start is None:
        raise SleepzooError(
            f"The night's start is unknown, so {given} cannot be placed in it. "
            "Give seconds from its start."
        )
    if isinstance(moment, datetime):
        if UNKNOWN_DATE not in (start.date(), moment.date()):
            return seconds_between(start, moment)
        moment = moment.time()
    same_day = seconds_between(start, datetime.combine(start.date(), moment))
    later = after + (same_day - after) % _DAY
    return later if later - duration <= after - (later - _DAY) else later - _DAY


def parsed_moment(given: object) -> float | time | datetime:
    """Return seconds, a time of day or a datetime, and refuse what is none of them."""
    moment = given
    with suppress(ValueError):
        if isinstance(given, str) and (clock := _CLOCK.fullmatch(given.strip())):
            hour, minute, second = map(int, clock.groups("0"))
            moment = time(0 if (hour, minute) == (24, 0) else hour, minute, second)
        elif isinstance(given, str) and (clock := _AM_PM.fullmatch(given.strip())):
            hour, minute, second = map(int, clock.groups("0")[:3])
            moment = time(hour % 12 + 12 * (clock[4] in "pP"), minute, second)
        elif isinstance(given, str):
            moment = datetime.fromisoformat(given) if ":" in given else float(given)
    if isinstance(moment, np.datetime64 | np.timedelta64):
        moment = moment.astype(f"{moment.dtype.kind}8[us]").item()
    if isinstance(moment, timedelta):
        return moment.total_seconds()
    if isinstance(moment, time | datetime) and moment == moment:  # NaT is a datetime too.
        return moment
    if isinstance(moment, numbers.Real) and not isinstance(moment, bool) and math.isfinite(moment):
        return float(moment)
    raise SleepzooError(
        f"{given!r} is not a time. Give a clock time such as '23:05', a datetime, or seconds "
        "from the start."
    )
