"""How long a row lasts, where its file does not say."""

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W
from sleepzoo.io.hypnograms.scoring import Request

Stages = NDArray[np.int8]
Seconds = NDArray[np.float64]

_USUAL_STEPS = (1, 2, 4, 5, 10, 15, 20)
_LONGEST_STEP = 300
_LONGEST_NIGHT_HOURS = 14


def repeats_of(stages: Stages) -> int:
    """Return how many times over a list holds each stage, where that cannot be chance, or 1."""
    changes = np.flatnonzero(np.diff(stages)) + 1
    return int(np.gcd.reduce(changes)) if len(changes) >= 24 else 1


def refuse_another_step(stages: Stages, epochs: int | None, request: Request) -> None:
    """Refuse a bare list whose length or runs show that its rows are not 30 s long."""
    rows = len(stages)
    step: float | None = None
    if epochs and np.count_nonzero(stages[epochs:] != UNSCORED) > 2:
        seconds = epochs * EPOCH_SECONDS
        fitting = [s for s in _USUAL_STEPS if abs(rows * s - seconds) <= 30 + 0.02 * seconds]
        step, evidence = max(fitting, default=None), f"{rows:,} rows for {epochs:,} epochs"
    elif epochs is None and (repeats := repeats_of(stages)) > 1:
        step = {4: 5, 20: 1}.get(repeats, EPOCH_SECONDS / repeats)  # R&K pages last 20 s.
        step, evidence = step if step in _USUAL_STEPS else None, f"every stage {repeats} times over"
    if step:
        raise SleepzooError(
            f"{request.file} has {evidence}, so each row probably stands for {step:g} s. "
            f"Pass step={step:g} to convert them, or step=30 if they are epochs."
        )
    hours = rows * EPOCH_SECONDS / 3600
    if epochs is None and hours > _LONGEST_NIGHT_HOURS and np.mean(stages > W) > 0.5:
        notify(
            f"{request.file} has {rows:,} rows, mostly of sleep, which make {hours:.1f} h at 30 s "
            "each. If its rows are shorter, pass their seconds, as in step=15."
        )


def filled_durations(
    stages: Stages, onsets: Seconds, durations: Seconds, step: float | None, request: Request
) -> Seconds:
    """Give entries without a duration the usual step, or let them last until the next one."""
    missing = ~(durations > 0)
    if not missing.any():
        return durations
    distinct = np.unique(onsets)
    gaps = np.append(np.diff(distinct), np.inf)[np.searchsorted(distinct, onsets)]
    if step is None and len(distinct) > 1:
        values, counts = np.unique(np.diff(distinct).round(3), return_counts=True)
        # A file that lists every epoch repeats its stages. One that lists the changes does not.
        lists_epochs = (np.diff(stages) == 0).any() or counts.max() == len(distinct) - 1 > 1
        if lists_epochs and values[counts.argmax()] <= 2 * EPOCH_SECONDS:
            step = float(values[counts.argmax()])
        elif (np.diff(stages) == 0).any() and values[0] > _LONGEST_STEP and len(values) == 1:
            raise SleepzooError(
                f"{request.file}: its rows are {values[0]:g} apart, so its times are probably "
                "samples or milliseconds. Give seconds, or a header such as 'onset (ms)'."
            )
    if step is not None and step < 1:
        raise SleepzooError(
            f"{request.file}: its rows are under 1 s apart, so its times are probably not "
            "seconds. Put the unit in the header, as in 'onset (min)', or format a spreadsheet's "
            "serial numbers as times."
        )
    filled = np.minimum(gaps, step) if step else np.where(np.isinf(gaps), EPOCH_SECONDS, gaps)
    return np.where(missing, filled, durations)
