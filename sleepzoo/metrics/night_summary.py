"""The summary of a night that a sleep report gives, by the AASM's definitions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sleepzoo.core.hypnogram import check_same_start
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W, class_names
from sleepzoo.metrics.pairs import check_same_length, ratio, stage_sequence

_EPOCH_MINUTES = EPOCH_SECONDS / 60


def sleep_statistics(stages: ArrayLike, classes: int = 5) -> dict[str, float]:
    """Summarise a hypnogram.

    A hypnogram has no light marks, so the time in bed runs from its first scored epoch to its
    last. Cut it to lights off and on first if it holds hours of daytime wake. Unscored epochs in
    between count as time in bed, and as neither sleep nor wake.

    Parameters
    ----------
    stages : array of int, shape (epochs,)
        One code per 30 s, -1 where unscored.
    classes : int
        The size of the class set. The keys for stages follow its names.

    Returns
    -------
    dict
        Minutes, unless the key says otherwise. What is undefined is NaN.

        - ``time_in_bed``, ``total_sleep_time``, ``sleep_efficiency`` (percent of time in bed)
        - ``sleep_period_time``: from the first epoch of sleep to the last
        - ``sleep_onset_latency``: to the first epoch of any sleep stage
        - ``rem_latency``: from sleep onset to the first REM; NaN for a set without REM
        - ``wake_after_sleep_onset``: all wake after onset, the final awakening included
        - ``awakenings``: the count of changes from sleep to wake
        - ``unscored_minutes``, within the time in bed
        - ``W_minutes``, ``N1_minutes``, ... and, of total sleep, ``N1_percent``, ...
    """
    names = class_names(classes)
    codes = stage_sequence(stages, classes)
    scored = np.flatnonzero(codes != UNSCORED)
    night = codes[scored[0] : scored[-1] + 1] if scored.size else codes[:0]
    asleep = np.flatnonzero(night > W)
    onset, end = (asleep[0], asleep[-1] + 1) if asleep.size else (math.nan, math.nan)
    rem = np.flatnonzero(night == names.index("REM")) if "REM" in names else asleep[:0]
    counts = np.bincount(codes[scored], minlength=classes)
    awake = codes[scored] == W
    wake_after_onset = np.sum(night[onset:] == W) if asleep.size else math.nan

    figures = {
        "time_in_bed": len(night) * _EPOCH_MINUTES,
        "total_sleep_time": asleep.size * _EPOCH_MINUTES,
        "sleep_efficiency": 100 * ratio(asleep.size, len(night)),
        "sleep_period_time": (end - onset) * _EPOCH_MINUTES,
        "sleep_onset_latency": onset * _EPOCH_MINUTES,
        "rem_latency": (rem[0] - onset) * _EPOCH_MINUTES if rem.size else math.nan,
        "wake_after_sleep_onset": wake_after_onset * _EPOCH_MINUTES,
        "awakenings": np.sum(awake[1:] & ~awake[:-1]),
        "unscored_minutes": (len(night) - scored.size) * _EPOCH_MINUTES,
    }
    for name, count in zip(names, counts, strict=True):
        figures[f"{name}_minutes"] = count * _EPOCH_MINUTES
    for name, count in zip(names[1:], counts[1:], strict=True):
        figures[f"{name}_percent"] = 100 * ratio(count, asleep.size)
    return {name: float(value) for name, value in figures.items()}


def sleep_statistics_errors(
    reference: ArrayLike, predicted: ArrayLike, classes: int = 5
) -> dict[str, float]:
    """Return the predicted `sleep_statistics` of one night minus those of the reference.

    The prediction counts only where the reference is scored, so both cover the same time in bed.
    """
    actual, guessed = stage_sequence(reference, classes), stage_sequence(predicted, classes)
    check_same_start(reference, predicted)
    check_same_length(len(actual), len(guessed))
    found = sleep_statistics(np.where(actual == UNSCORED, UNSCORED, guessed), classes)
    return {name: found[name] - value for name, value in sleep_statistics(actual, classes).items()}
