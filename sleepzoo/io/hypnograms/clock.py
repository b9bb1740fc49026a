"""Clock times, with or without dates, as scoring programs print them."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from sleepzoo.core.clock import seconds_between
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.io.hypnograms.scoring import Request

DAY = 86_400
_HOUR = 3600
_MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}[./-]\d{1,2}[./-]\d{1,4}|\d\d?[ -][a-z]{3}[ -]\d{4})[ T,-]+)?"
    r"(?P<hour>\d{1,3})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|\.(?P<dot_minute>\d\d)\.(?P<dot_second>\d\d(?:[.,]\d+)?))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?(?:z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE | re.ASCII,
)


class Moment(NamedTuple):
    """A cell's date as written (it may be empty), and its seconds after midnight."""

    date: str
    seconds: float


def seconds_of_day(clock: time) -> float:
    """Return the seconds after midnight."""
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6


def parse_moment(cell: str) -> Moment | None:
    """Read "23:59:30", "23.59.30.5", "11:59:30 PM" or one of them after a date."""
    match = _MOMENT.fullmatch(" ".join(cell.split()))
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or match["dot_minute"])
    second = float((match["second"] or match["dot_second"] or "0").replace(",", "."))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    if minute > 59 or second >= 60:
        return None
    return Moment(match["date"] or "", hour * 3600 + minute * 60 + second)


def read_clock(cells: Sequence[str], request: Request) -> tuple[np.ndarray, datetime | time]:
    """Return each cell's seconds after the first, and the moment of the first.

    That moment is a time of day alone unless the dates can be read in just one way.
    """
    moments = []
    for cell in cells:
        if (moment := parse_moment(cell)) is None:
            raise SleepzooError(
                f"{request.file}: {cell[:40]!r} is not a time. Write seconds, 23:59:30 or "
                "2024-01-31 23:59:30, and the same way in every row."
            )
        moments.append(moment)
    clock = np.array([moment.seconds for moment in moments])
    readings = _date_readings([moment.date for moment in moments])
    if readings:
        # The wrong order of day and month turns a night into a month or a year.
        shortest = min(max(days) - min(days) for days in readings)
        readings = [days for days in readings if max(days) - min(days) == shortest]
    if readings and shortest:
        seconds = clock + DAY * np.array([(day - readings[0][0]).days for day in readings[0]])
    else:
        seconds = clock + DAY * np.cumsum(_midnights(np.diff(clock, prepend=clock[0])))
    since_midnight = timedelta(seconds=clock[0] % DAY)
    origins = {datetime.combine(days[0], time()) + since_midnight for days in readings}
    if (start := request.start) and len(origins) > 1:
        origins = {min(origins, key=lambda origin: abs(seconds_between(start, origin)))}
    origin = origins.pop() if len(origins) == 1 else (datetime.min + since_midnight).time()
    return seconds - seconds[0], origin


def steady(seconds: np.ndarray, origin: datetime | time, request: Request) -> np.ndarray:
    """Take a change to or from summer time out of the seconds that ``read_clock`` gave."""
    clock = seconds + seconds_of_day(origin.time() if isinstance(origin, datetime) else origin)
    hours, within = np.divmod(clock, _HOUR)
    # Rows at most a minute apart, on either side of a full hour.
    on_the_hour = (within[:-1] - within[1:]) >= _HOUR - 60
    jumps = np.where(on_the_hour, np.diff(hours) - 1, 0)
    if (jumps == -12).any() and (hours <= 12).all():
        raise SleepzooError(
            f"{request.file}: its times go from 12:59 to 1:00, without AM or PM. Export it again "
            "with a 24-hour clock."
        )
    changes = np.flatnonzero((np.abs(jumps) == 1) & (hours[:-1] % 24 < 4))
    if len(changes) != 1:
        return seconds
    at = changes[0]
    notify(
        f"{request.file}: its clock goes {'forward' if jumps[at] > 0 else 'back'} one hour at "
        f"{hours[at] % 24 + 1:02.0f}:00. That is taken as a change of summer time, so the stages "
        "go on without a break."
    )
    return seconds - _HOUR * jumps[at] * (np.arange(len(seconds)) > at)


def stated_start(text: str, request: Request) -> datetime | time | None:
    """Return the start that a file states, with a warning if it cannot be read."""
    if parse_moment(text):
        return read_clock([text], request)[1]
    if text:
        notify(
            f"{request.file}: its start, {text[:40]!r}, cannot be read, so its stages count from "
            "the recording's start. Write it as 2024-01-31 23:59:30."
        )
    return None


def doubt_start(clock: str, request: Request) -> None:
    """Warn if a file whose seconds count from the recording's start gives another time for it."""
    if request.start and (moment := parse_moment(clock)) and moment.seconds:
        late = math.remainder(moment.seconds - seconds_of_day(request.start.time()), DAY)
        if abs(late) >= EPOCH_SECONDS / 2:
            notify(
                f"{request.file} was scored on a recording that began at {clock}, and this one "
                f"began at {request.start:%H:%M:%S}. Its stages are not moved. If the recording "
                "was cropped, pass the original start and use aligned_to."
            )


def _midnights(steps: np.ndarray) -> np.ndarray:
    """Return 1 where the clock passes midnight, and -1 where a row out of order goes back."""
    return (steps < -DAY / 2).astype(int) - (steps > DAY * 0.75)


def _date_readings(texts: list[str]) -> list[list[date]]:
    """Return the dates under each order of year, month and day that suits all of them."""
    readings = []
    for order in ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y"):
        try:
            days = {
                text: datetime.strptime(re.sub(r"\W", " ", text), order).date()
                for text in set(texts)
            }
        except ValueError:
            continue
        if all(1900 < day.year < 2200 for day in days.values()):
            readings.append([days[text] for text in texts])
    return readings
