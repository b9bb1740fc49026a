"""The summary of a night that a sleep report gives, by the AASM's definitions."""

import numpy as np
from numpy.typing import ArrayLike

from sleepzoo.core.clock import Span
from sleepzoo.core.hypnogram import Hypnogram, check_same_start, hypnogram_of
from sleepzoo.core.sleep_statistics import Stages, statistics_of, time_in_bed
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED
from sleepzoo.metrics.pairs import check_same_length, stage_sequence


def sleep_statistics(stages: ArrayLike, classes: int = 5) -> dict[str, float]:
    """Summarise a hypnogram.

    The time in bed runs from lights off to lights on. Without those marks it runs from the first
    scored epoch to the last, and hours of wake at either end give a warning. Unscored epochs
    count as time in bed, and as neither sleep nor wake.

    Parameters
    ----------
    stages : array of int, shape (epochs,), Staging, or whatever ``Hypnogram`` takes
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
        - ``rem_latency``, ``N1_latency``, ...: from sleep onset to the stage's first epoch
        - ``wake_after_sleep_onset``: all wake after onset, the final awakening included
        - ``wake_in_sleep_period``: the same without the final awakening
        - ``sleep_cycles``, a count, and ``mean_cycle_length``
        - ``awakenings``: the count of changes from sleep to wake
        - ``unscored_minutes``, within the time in bed
        - ``W_minutes``, ``N1_minutes``, ... and, of total sleep, ``N1_percent``, ...
        - ``latency_to_persistent_sleep``: to the start of the first 10 minutes of unbroken sleep
        - ``stage_shifts_per_hour``: changes of stage, wake included, for each hour of sleep
        - ``W_bouts``, ``N1_bouts``, ...: the count of the stage's unbroken runs
        - ``W_mean_bout_length``, ``N1_mean_bout_length``, ...: their mean length

    Examples
    --------
    >>> sz.metrics.sleep_statistics([0, 0, 1, 2, 0, 2, 0])["wake_in_sleep_period"]
    0.5
    """
    return _as_hypnogram(stages, classes).statistics()


def sleep_statistics_errors(
    reference: ArrayLike, predicted: ArrayLike, classes: int = 5
) -> dict[str, float]:
    """Return the predicted `sleep_statistics` of one night minus those of the reference.

    The prediction counts only where the reference is scored, and between the reference's lights
    marks, so both cover the same time in bed.
    """
    actual, guessed = _as_hypnogram(reference, classes), stage_sequence(predicted, classes)
    check_same_start(reference, predicted)
    check_same_length(len(actual), len(guessed))
    lights = actual.lights_off, actual.lights_on
    expected, found = paired_statistics(actual.stages, guessed, classes, lights)
    return {name: found[name] - value for name, value in expected.items()}


def paired_statistics(
    reference: Stages, predicted: Stages, classes: int, lights: Span
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the statistics of both sides, each over the reference's time in bed."""
    in_bed = time_in_bed(reference, lights)
    span = in_bed.start * EPOCH_SECONDS, in_bed.stop * EPOCH_SECONDS
    compared = np.where(reference == UNSCORED, UNSCORED, predicted)
    return statistics_of(reference, classes, span), statistics_of(compared, classes, span)


def _as_hypnogram(stages: ArrayLike, classes: int) -> Hypnogram:
    facts = hypnogram_of(stages) or Hypnogram([])
    return facts._with(stages=stage_sequence(stages, classes), classes=classes)
