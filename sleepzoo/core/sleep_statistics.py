"""The numbers of a sleep report, by the AASM's definitions."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.clock import Span, epochs_within
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W, class_names

Stages = NDArray[np.int8]
Epochs = NDArray[np.intp]

EPOCH_MINUTES = EPOCH_SECONDS / 60
# In epochs: two hours of wake, and Feinberg and Floyd's 15 minutes of NREM and 5 of REM.
_LONG_WAKE, _LEAST_NREM, _LEAST_REM = 240, 30, 10
_PERSISTENT_SLEEP = 20
_MOSTLY = 0.8


def statistics_of(
    stages: Stages, classes: int, lights: Span, part: slice = slice(None)
) -> dict[str, float]:
    """Return what ``metrics.sleep_statistics`` describes, for a ``part`` of the time in bed.

    Everything is found in the whole night, and then counted in the part in which it begins. So
    the minutes and counts of the parts add up to the night's.
    """
    names, night = class_names(classes), stages[time_in_bed(stages, lights)]
    inside = np.zeros(len(night), bool)
    inside[part] = True
    asleep = night > W
    after_onset = np.maximum.accumulate(asleep)
    in_period = after_onset & np.maximum.accumulate(asleep[::-1])[::-1]
    onset = np.sum(~after_onset)

    scored = np.flatnonzero(night != UNSCORED)
    shifts = scored[1:][np.diff(night[scored]) != 0]
    shifts = shifts[inside[shifts]]
    runs, run_lengths = runs_of(asleep)
    persistent = runs[asleep[runs] & (run_lengths >= _PERSISTENT_SLEEP)]
    cycles = [each.stop - each.start for each in cycles_of(night, classes) if inside[each.start]]
    firsts, lengths = runs_of(night)
    bouts = {n: lengths[inside[firsts] & (night[firsts] == code)] for code, n in enumerate(names)}

    def minutes(epochs: NDArray[np.bool_]) -> float:
        return np.count_nonzero(epochs & inside) * EPOCH_MINUTES

    def latency(epochs: Epochs, since: int = 0) -> float:
        is_here = epochs.size and inside[epochs[0]]
        return (epochs[0] - since) * EPOCH_MINUTES if is_here else math.nan

    in_bed, sleep = np.sum(inside) * EPOCH_MINUTES, minutes(asleep)
    spent = {name: minutes(night == code) for code, name in enumerate(names)}
    reached = {n: latency(np.flatnonzero(night == code), onset) for code, n in enumerate(names)}
    numbers = {
        "time_in_bed": in_bed,
        "total_sleep_time": sleep,
        "sleep_efficiency": _ratio(100 * sleep, in_bed),
        "sleep_period_time": minutes(in_period),
        "sleep_onset_latency": latency(np.flatnonzero(asleep)),
        "rem_latency": reached.get("REM", math.nan),
        "wake_after_sleep_onset": minutes(after_onset & (night == W)),
        "awakenings": np.sum(night[shifts] == W),
        "unscored_minutes": minutes(night == UNSCORED),
        **{f"{name}_minutes": spent[name] for name in names},
        **{f"{name}_percent": _ratio(100 * spent[name], sleep) for name in names[1:]},
        "wake_in_sleep_period": minutes(in_period & (night == W)),
        **{f"{name}_latency": reached[name] for name in names[1:-1] if classes > 3},
        "sleep_cycles": len(cycles) if "REM" in names else math.nan,
        "mean_cycle_length": _ratio(sum(cycles) * EPOCH_MINUTES, len(cycles)),
        "latency_to_persistent_sleep": latency(persistent),
        "stage_shifts_per_hour": _ratio(60 * len(shifts), sleep),
        **{f"{name}_bouts": len(bouts[name]) for name in names},
        **{
            f"{name}_mean_bout_length": _ratio(bouts[name].sum() * EPOCH_MINUTES, len(bouts[name]))
            for name in names
        },
    }
    if not asleep.any():
        from_onset = ("sleep_period_time", "wake_after_sleep_onset", "wake_in_sleep_period")
        numbers |= dict.fromkeys(from_onset, math.nan)
    return {name: float(value) for name, value in numbers.items()}


def runs_of(values: NDArray) -> tuple[Epochs, Epochs]:
    """Return the first epoch and the length of each run of one value."""
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    firsts = np.flatnonzero(is_first)
    return firsts, np.diff(firsts, append=len(values))


def cycles_of(night: Stages, classes: int) -> list[slice]:
    """Return the epochs of each cycle, which is a NREM period and then a REM period."""
    if "REM" not in class_names(classes):
        return []
    is_rem = night == class_names(classes).index("REM")
    rem = np.flatnonzero(is_rem)
    nrem_before = np.cumsum((night > W) & ~is_rem)[rem]
    periods = np.split(rem, np.flatnonzero(np.diff(nrem_before, prepend=0) >= _LEAST_NREM))[1:]
    ends = [
        int(period[-1]) + 1
        for number, period in enumerate(periods)
        if number == 0 or len(period) >= _LEAST_REM
    ]
    onset = np.flatnonzero(night > W)[:1].tolist()
    return [slice(first, end) for first, end in pairwise(onset + ends)]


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
    off, on = lights
    outside = {
        "off is {:g} minutes before the first epoch": -(off or 0),
        "on is {:g} minutes after the last epoch": (on or 0) - len(stages) * EPOCH_SECONDS,
    }
    beyond = [text.format(round(s / 60, 1)) for text, s in outside.items() if s >= EPOCH_SECONDS]
    if beyond:
        return LightsDoubt(
            f"Lights {' and lights '.join(beyond)}. That time has no stages, so the time in bed "
            "and the other statistics leave it out."
        )
    ends = {"begins": (lights[0], night), "ends": (lights[1], night[::-1])}
    wake = {verb: _leading_wake(side) for verb, (mark, side) in ends.items() if mark is None}
    long = [
        f"{verb} with {epochs * EPOCH_MINUTES / 60:.1f} h"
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


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


# The keys of every class set.
STATISTICS = frozenset(
    key for classes in range(2, 6) for key in statistics_of(np.zeros(0, np.int8), classes, (0, 0))
)
