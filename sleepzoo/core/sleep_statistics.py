"""The numbers of a sleep report, by the AASM's definitions."""

import math

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.clock import Span, epochs_within
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W, class_names

Stages = NDArray[np.int8]

_EPOCH_MINUTES = EPOCH_SECONDS / 60
# In epochs: two hours of wake, and Feinberg and Floyd's 15 minutes of NREM and 5 of REM.
_LONG_WAKE, _LEAST_NREM, _LEAST_REM = 240, 30, 10
_MOSTLY = 0.8


def statistics_of(stages: Stages, classes: int, lights: Span) -> dict[str, float]:
    """Return what ``metrics.sleep_statistics`` describes."""
    names, night = class_names(classes), stages[time_in_bed(stages, lights)]
    scored, asleep = night[night != UNSCORED], np.flatnonzero(night > W)
    onset, end = (asleep[0], asleep[-1] + 1) if asleep.size else (math.nan, math.nan)
    counts = dict(zip(names, np.bincount(scored, minlength=classes), strict=True))
    cycle_ends = _cycle_ends(night, names.index("REM")) if "REM" in names else []

    def latency(name: str) -> float:
        return (np.argmax(night == names.index(name)) - onset) if counts.get(name) else math.nan

    def wake_until(last: float) -> float:
        return np.sum(night[onset : int(last)] == W) if asleep.size else math.nan

    def percent(part: int, whole: int) -> float:
        return 100 * part / whole if whole else math.nan

    numbers = {
        "time_in_bed": len(night) * _EPOCH_MINUTES,
        "total_sleep_time": asleep.size * _EPOCH_MINUTES,
        "sleep_efficiency": percent(asleep.size, len(night)),
        "sleep_period_time": (end - onset) * _EPOCH_MINUTES,
        "sleep_onset_latency": onset * _EPOCH_MINUTES,
        "rem_latency": latency("REM") * _EPOCH_MINUTES,
        "wake_after_sleep_onset": wake_until(len(night)) * _EPOCH_MINUTES,
        "awakenings": np.sum((scored[1:] == W) & (scored[:-1] != W)),
        "unscored_minutes": (len(night) - len(scored)) * _EPOCH_MINUTES,
        **{f"{name}_minutes": counts[name] * _EPOCH_MINUTES for name in names},
        **{f"{name}_percent": percent(counts[name], asleep.size) for name in names[1:]},
        "wake_in_sleep_period": wake_until(end) * _EPOCH_MINUTES,
        **{f"{n}_latency": latency(n) * _EPOCH_MINUTES for n in names[1:-1] if classes > 3},
        "sleep_cycles": len(cycle_ends) if "REM" in names else math.nan,
        "mean_cycle_length": (
            (cycle_ends[-1] - onset) / len(cycle_ends) * _EPOCH_MINUTES if cycle_ends else math.nan
        ),
    }
    return {name: float(value) for name, value in numbers.items()}


def time_in_bed(stages: Stages, lights: Span) -> slice:
    """Return the epochs between the lights marks. A missing mark is the end of what is scored."""
    scored = np.flatnonzero(stages != UNSCORED)
    first, last = (scored[0], scored[-1] + 1) if scored.size else (0, 0)
    off, on = lights
    span = (
        first * EPOCH_SECONDS if off is None else off,
        last * EPOCH_SECONDS if on is None else on,
    )
    return epochs_within(span, len(stages))


class LightsDoubt(str):
    """A message that the lights marks are missing, or do not fit the night."""


def doubt_about_lights(stages: Stages, lights: Span) -> LightsDoubt | None:
    """Say why the statistics probably do not describe the night, if there is a reason."""
    night, sleep = stages[time_in_bed(stages, lights)], np.sum(stages > W)
    if np.sum(night > W) < sleep / 2:
        return LightsDoubt(
            "Most of the sleep lies outside the lights marks, and the statistics leave it out."
        )
    ends = {"begins": (lights[0], night), "ends": (lights[1], night[::-1])}
    wake = {verb: _leading_wake(side) for verb, (mark, side) in ends.items() if mark is None}
    long = [
        f"{verb} with {epochs * _EPOCH_MINUTES / 60:.1f} h"
        for verb, epochs in wake.items()
        if epochs >= _LONG_WAKE
    ]
    if long and sleep:
        return LightsDoubt(
            f"The night {' and '.join(long)} of wake that no lights mark sets apart, so the "
            "statistics count it as time in bed."
        )
    return None


def _leading_wake(stages: Stages) -> int:
    """Count the wake up to where sleep takes over. A nap, or a model's slip, does not end it."""
    scored = stages[stages != UNSCORED]
    lead = np.cumsum(np.r_[0, (scored == W) - _MOSTLY]).argmax()
    return int(np.sum(scored[:lead] == W))


def _cycle_ends(night: Stages, rem_code: int) -> list[int]:
    """Return the epoch at which each cycle, of a NREM period and then a REM period, ends."""
    rem = np.flatnonzero(night == rem_code)
    nrem_before = np.cumsum((night > W) & (night != rem_code))[rem]
    periods = np.split(rem, np.flatnonzero(np.diff(nrem_before, prepend=0) >= _LEAST_NREM))[1:]
    return [
        int(period[-1]) + 1
        for number, period in enumerate(periods)
        if number == 0 or len(period) >= _LEAST_REM
    ]
