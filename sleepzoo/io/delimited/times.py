"""From a column of time stamps, which may be rounded or come in bursts, to a rate and gaps."""

import re
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.support.limits import MAX_GAP_SAMPLES

if TYPE_CHECKING:
    import pandas as pd

Seconds = NDArray[np.float64]

_DAY = 86_400
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)?", re.IGNORECASE)
# Unix time from 2001 to 2286, in seconds.
_UNIX = (1e9, 1e10)
_SLOWEST_RATE = 10
_RATE_TOLERANCE = 0.02


def seconds_of_text(cells: "pd.Series[str]") -> Seconds:
    """Return the seconds of dates and times since 1970, or else those of the clock alone."""
    import pandas as pd

    with suppress(ValueError):
        moments = pd.to_datetime(cells.str.replace(",", "."), format="ISO8601", utc=True)
        return np.asarray((moments - pd.Timestamp(0, tz=UTC)).dt.total_seconds())
    parts = cells.str.extract(_CLOCK)
    hours, minutes, seconds = (parts[at].str.replace(",", ".").astype(float) for at in range(3))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * parts[3].str.upper().eq("PM"))
    return np.asarray(hours * 3600 + minutes * 60 + seconds)


def start_of_text(cell: str, seconds: float) -> datetime | None:
    """Return the local time of the first stamp. A date such as 01/03/2020 stays unknown."""
    import pandas as pd

    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    day, written = UNKNOWN_DATE, _CLOCK.split(cell)[0]
    if re.search(r"\d{4}", written):
        orders = [False] if written[:4].isdigit() else [True] if "." in written else [True, False]
        # "mixed" keeps pandas from inferring a format, and from warning where it differs.
        parse = partial(pd.to_datetime, written.strip("T, "), format="mixed")
        with suppress(ValueError):
            (day,) = {parse(dayfirst=each).date() for each in orders}
    start = datetime.combine(day, time()) + timedelta(seconds=seconds % _DAY)
    return start if seconds or day != UNKNOWN_DATE else None  # Or it is just the time elapsed.


def past_midnight(clock: Seconds) -> Seconds:
    """Let the seconds of a clock run on where it began again."""
    return clock + _DAY * np.cumsum(np.diff(clock, prepend=clock[0]) < -_DAY / 2)


def seconds_of_numbers(
    path: Path, numbers: Seconds, unit: float | None, rate: float | None
) -> tuple[Seconds | None, datetime | None]:
    """Return the seconds, or None if the numbers only count the samples, and the start."""
    for scale in (1, 1e-3, 1e-6, 1e-9):
        if _UNIX[0] <= numbers[0] * scale < _UNIX[1] and unit in (None, scale):
            start = datetime.fromtimestamp(numbers[0] * scale, UTC)
            notify(f"{path} has Unix time, so its clock times are in UTC, from {start:%H:%M:%S}.")
            return (numbers - numbers[0]) * scale, start
    if unit:
        return numbers * unit, None
    steps = np.diff(numbers)
    if np.median(steps) == 1:
        return None, None
    step = np.median(steps) or steps.mean()
    if step < 1 / _SLOWEST_RATE:
        return numbers, None
    if rate is None and step < 1000 / _SLOWEST_RATE and not (numbers % 10 == 0).all():
        notify(f"{path}: its times have no unit, and are taken as ms, since they step by {step:g}.")
    elif rate is None or abs(step * rate / 1000 - 1) > 0.5:
        return None, None
    return numbers / 1000, None


def on_a_grid(path: Path, seconds: Seconds, given: float | None) -> tuple[float, NDArray[np.intp]]:
    """Return the sampling rate, and each row's place among the samples, which leaves gaps open."""
    steps = np.diff(seconds)
    if not (steps > 0).any():
        raise SleepzooError(f"{path}: its times don't advance. Remove their column.")
    usual = float(np.median(steps))
    is_steady = usual > 0 and steps.min() > 0.4 * usual and np.quantile(steps, 0.9) < 1.4 * usual
    # Where stamps are rounded or come in bursts, only a pause well beyond the usual is a gap.
    forward = steps[steps > 0]
    tick = usual if is_steady else float(np.quantile(forward, 0.99, method="lower"))
    longest = tick * (1.6 if is_steady else 2.5)
    if steps.min() < -longest:
        raise SleepzooError(
            f"{path}: the time goes back by {-steps.min():g} s after sample "
            f"{steps.argmin() + 1:,}. Sort the rows, or save each recording in a file of its own."
        )
    within = steps <= longest
    # Rows that share a stamp are counted from one change of it to the next.
    changes = np.flatnonzero(steps)
    is_whole = within[changes[:-1]] & within[changes[1:]]
    duration = float(steps[changes[1:]][is_whole].sum())
    if duration <= 0:
        raise SleepzooError(f"{path}: its times are too few to give a rate. Remove their column.")
    rate = np.diff(changes)[is_whole].sum() / duration
    # Each run's length is known to within a tick.
    doubt = rate * tick * np.sqrt(1 + np.count_nonzero(~within)) / duration
    if given and abs(given - rate) > max(_RATE_TOLERANCE * rate, doubt):
        raise SleepzooError(
            f"{path}: its times give {rate:.4g} Hz, not the stated {given:g} Hz. Correct the rate, "
            "or name the unit of the times, as in 'Time (ms)'."
        )
    nominal = given or round(rate)
    rate = float(nominal) if given or abs(nominal - rate) <= doubt else float(f"{rate:.8g}")
    firsts = np.flatnonzero(np.r_[True, ~within])
    lost = np.maximum.accumulate(np.round((seconds[firsts] - seconds[0]) * rate) - firsts)
    if lost[-1] > MAX_GAP_SAMPLES:
        raise SleepzooError(
            f"{path} has gaps of {lost[-1] / rate / 3600:.1f} h in all. Save its parts separately."
        )
    shifts = np.repeat(lost.astype(np.intp), np.diff(firsts, append=len(seconds)))
    return rate, np.arange(len(seconds)) + shifts
