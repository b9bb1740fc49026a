"""The parts of a night: its halves, thirds, hours, cycles and bouts."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.sleep_statistics import EPOCH_MINUTES, Stages, cycles_of, runs_of, time_in_bed
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W, class_names

if TYPE_CHECKING:
    import pandas as pd

    from sleepzoo.core.hypnogram import Hypnogram

PARTS = ("night", "half", "third", "hour", "cycle")
_HOUR = 3600 // EPOCH_SECONDS


def in_bed(hypnogram: "Hypnogram") -> slice:
    """Return the epochs that the statistics describe."""
    return time_in_bed(hypnogram.stages, (hypnogram.lights_off, hypnogram.lights_on))


def parts_of(night: Stages, classes: int, by: str) -> dict[int | None, slice]:
    """Divide the whole time in bed into parts, numbered from 1.

    Around the cycles lie the time before sleep onset, numbered 0, and a rest without a number.
    """
    if by == "cycle":
        onset = int(np.argmax(night > W)) if (night > W).any() else len(night)
        parts: dict[int | None, slice] = dict(
            enumerate([slice(0, onset), *_cycles(night, classes)])
        )
        parts[None] = slice(max(part.stop for part in parts.values()), len(night))
    elif by == "hour":
        parts = dict(enumerate(_between([*range(0, len(night), _HOUR), len(night)]), 1))
    else:
        count = {"night": 1, "half": 2, "third": 3}[by]
        return dict(enumerate(_between([len(night) * n // count for n in range(count + 1)]), 1))
    filled = {number: part for number, part in parts.items() if part.start < part.stop}
    return filled or {None: slice(0, 0)}  # A night without a scored epoch keeps its row.


def cycle_table(hypnogram: "Hypnogram") -> "pd.DataFrame":
    """Return what ``Hypnogram.cycles`` describes."""
    bed = in_bed(hypnogram)
    night = hypnogram.stages[bed]
    cycles = _cycles(night, hypnogram.classes)
    firsts = np.array([cycle.start for cycle in cycles], int)
    lengths = np.array([cycle.stop for cycle in cycles], int) - firsts
    table = _table(bed.start + firsts, lengths)
    table.insert(0, "cycle", np.arange(len(cycles)) + 1)
    for code, name in enumerate(class_names(hypnogram.classes)):
        epochs = np.array([np.sum(night[cycle] == code) for cycle in cycles])
        table[f"{name}_minutes"] = epochs * EPOCH_MINUTES
    return table


def bout_table(hypnogram: "Hypnogram") -> "pd.DataFrame":
    """Return what ``Hypnogram.bouts`` describes."""
    bed = in_bed(hypnogram)
    night = hypnogram.stages[bed]
    firsts, lengths = runs_of(night)
    scored = night[firsts] != UNSCORED
    table = _table(bed.start + firsts[scored], lengths[scored])
    table.insert(0, "stage", np.array(class_names(hypnogram.classes))[night[firsts[scored]]])
    return table


def _cycles(night: Stages, classes: int) -> list[slice]:
    if "REM" not in class_names(classes):
        raise SleepzooError(
            "A cycle ends with REM, and these stages tell only wake from sleep. Use stages of "
            "three classes or more."
        )
    return cycles_of(night, classes)


def _between(edges: list[int]) -> list[slice]:
    return [slice(first, end) for first, end in pairwise(edges)]


def _table(firsts: np.ndarray, lengths: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        {"epoch": firsts, "onset": firsts * EPOCH_SECONDS, "minutes": lengths * EPOCH_MINUTES}
    )
