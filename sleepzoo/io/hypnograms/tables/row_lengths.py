"""How long a row lasts: as its file says, for one step, or until the next row."""

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS, N3, UNSCORED, W
from sleepzoo.io.hypnograms.scoring import Request, Scoring

Stages = NDArray[np.int8]
Seconds = NDArray[np.float64]

_USUAL_STEPS = (1, 2, 4, 5, 10, 15, 20)
_LONGEST_STEP = 300
_FEWEST_CHANGES = 4  # Fewer rows may lack a repeated stage by chance.
_LONGEST_NIGHT_HOURS = 14
_DAY = 86_400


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


def row_lengths(
    stages: Stages, onsets: Seconds, durations: Seconds, scoring: Scoring, request: Request
) -> Seconds:
    """Return the seconds that each row lasts. The rows are in the order of their onsets."""
    distinct = np.unique(onsets)
    gaps = np.append(np.diff(distinct), np.inf)[np.searchsorted(distinct, onsets)]
    until_next = np.where(np.isinf(gaps), np.fmax(durations, EPOCH_SECONDS), gaps)
    if request.changes:
        return until_next
    durations = _believable(stages, durations, gaps, request)
    if not (missing := np.isnan(durations)).any():
        _check_holes(stages, durations, gaps, request)
        return durations
    if scoring.open_ended:
        return np.where(missing, until_next, durations)
    step = request.step or scoring.step or _step_of_epochs(stages, onsets, scoring, request)
    if step is not None and step < 1:
        raise SleepzooError(
            f"{request.file}: its rows are under 1 s apart, so its times are probably not "
            "seconds. Put the unit in the header, as in 'onset (min)', or format a spreadsheet's "
            "serial numbers as times."
        )
    until_next[np.isinf(gaps)] = EPOCH_SECONDS
    return np.where(missing, np.minimum(gaps, step) if step else until_next, durations)


def _believable(stages: Stages, durations: Seconds, gaps: Seconds, request: Request) -> Seconds:
    """Make NaN of what stands for "no duration": a marker's instant, or days on end."""
    swallows = (durations >= _DAY / 2) & (durations > gaps + 1) & (stages != UNSCORED)
    absurd = swallows | ((durations >= 30 * _DAY) & (len(durations) > 1))
    if absurd.any():
        notify(
            f"{request.file}: a stage that lasts {durations[absurd][0]:.0f} s is read as one "
            "without a duration."
        )
    is_marker = (durations < 1) & (gaps > 2 * durations)
    return np.where(absurd | is_marker | (durations == 0), np.nan, durations)


def _step_of_epochs(
    stages: Stages, onsets: Seconds, scoring: Scoring, request: Request
) -> float | None:
    """Return the step of a table of epochs, or None for a table of changes.

    The first repeats its stages and seldom skips a step. The second is the other way round.
    """
    onsets, first = np.unique(onsets, return_index=True)
    stages, gaps = stages[first], np.diff(onsets).round(3)
    if not gaps.size:
        return None
    repeats = np.diff(stages) == 0
    is_even = not scoring.numbered and bool((gaps == gaps[0]).all())
    if is_even and repeats.any() and gaps[0] > _LONGEST_STEP:
        raise SleepzooError(
            f"{request.file}: its rows are {gaps[0]:g} apart, so its times are probably "
            "samples or milliseconds. Give seconds, or a header such as 'onset (ms)'."
        )
    step = EPOCH_SECONDS if scoring.numbered else _usual_step(gaps)
    skips = gaps > 1.5 * step
    if not skips.any():  # The two readings hardly differ.
        return step if repeats.any() or (is_even and len(gaps) > 1) else None
    if repeats.any() and skips.mean() <= 0.1:
        return step

    # Changes repeat too: stages 3 and 4 are both N3, and a last row may just mark the end.
    repeats &= ~np.isin(stages[1:], (N3, UNSCORED))
    repeats[-1] = False
    unscored = (gaps[skips] - step).sum() / (gaps.sum() + step)
    if (repeats & ~skips).sum() >= skips.sum() and unscored < 0.5:
        return step
    is_on_grid = np.allclose(gaps, step * (gaps / step).round(), atol=1)
    is_too_short = len(onsets) < _FEWEST_CHANGES and is_on_grid
    if is_too_short and unscored < 0.5:  # Two epochs at most are in doubt.
        return step if scoring.numbered else None
    if is_even or 4 * repeats.sum() <= skips.sum():
        if is_too_short:
            notify(
                f"{request.file}: its {len(onsets)} rows are read as changes of stage. If each is "
                f"one epoch, and {unscored:.0%} of the night is unscored, pass step={step:g}."
            )
        return None
    raise SleepzooError(
        f"{request.file} has two readings. If each row is one epoch, {unscored:.0%} of the night "
        f"is unscored: pass step={step:g}. If each row is a change of stage, and lasts until the "
        "next: pass changes=True."
    )


def _usual_step(gaps: Seconds) -> float:
    """Return the commonest gap between rows if it can be an epoch's length, and else 30 s."""
    values, counts = np.unique(gaps, return_counts=True)
    usual = float(values[counts.argmax()])
    is_step = usual <= 2 * EPOCH_SECONDS and np.mean(gaps < 0.75 * usual) <= 0.05
    return usual if is_step else EPOCH_SECONDS


def _check_holes(stages: Stages, durations: Seconds, gaps: Seconds, request: Request) -> None:
    """Doubt durations that leave a hole after most rows, and most of the night unscored."""
    lengths, room = durations[np.isfinite(gaps)], gaps[np.isfinite(gaps)]
    if len(room) < 3 or np.mean(room > lengths + 1) <= 0.5 or lengths.sum() >= room.sum() / 2:
        return
    fact = f"{request.file}: its durations cover {lengths.sum() / room.sum():.0%} of the night."
    way_out = "If each row lasts until the next, pass changes=True."
    if np.median(lengths) < EPOCH_SECONDS / 2:
        raise SleepzooError(
            f"{fact} If they are not seconds, name the column 'duration (epochs)' or "
            f"'duration (min)'. {way_out}"
        )
    if np.mean(np.diff(stages) == 0) < 0.25:
        notify(f"{fact} The rest is unscored. {way_out}")
