"""From a file's entries, of any length and onset, to one stage for each 30 s."""

import math
from datetime import datetime, timedelta

import numpy as np

from sleepzoo.core.clock import seconds_between
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.lights import Lights, lights_among
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS
from sleepzoo.io.hypnograms.clock import DAY, seconds_of_day
from sleepzoo.io.hypnograms.scoring import Credit, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import Scheme, decode_stages, scheme_codes
from sleepzoo.io.hypnograms.tables.row_lengths import (
    Seconds,
    Stages,
    refuse_another_step,
    row_lengths,
)

_TOLERANCE = 1  # Seconds. Exports round their times.
# Scoring may start long after a recording does, but hardly long before.
_EARLIEST_START = 4 * 3600


def to_hypnogram(scoring: Scoring, request: Request, epochs: int | None) -> Hypnogram:
    """Decode a scoring and lay it on the grid of epochs that begins at the recording's start."""
    if not scoring.entries:
        raise request.no_stages("it has no entries")
    labels, *times = zip(*scoring.entries, strict=True)
    onsets, durations = np.array(times, dtype=float)
    scheme = _scheme(scoring, request)
    stages, classes = decode_stages(labels, scheme, request.file, scoring.classes)
    step = request.step or scoring.step
    if np.isnan(onsets).all():
        if step is None and np.isnan(durations).all():
            refuse_another_step(stages, epochs, request)
        durations = np.where(np.isnan(durations), step or EPOCH_SECONDS, durations)
        _check_span(np.zeros(1), durations, request)
        onsets = np.cumsum(durations) - durations
    _check_span(onsets, np.minimum(durations, 0), request)
    order = np.argsort(onsets, kind="stable")
    stages, onsets, durations = stages[order], onsets[order], durations[order]
    runs_to_the_end = scoring.open_ended and np.isnan(durations[-1])
    durations = row_lengths(stages, onsets, durations, scoring, request)
    offset, start = _place(scoring, float(onsets[0]), request)
    _check_span(onsets + offset, durations, request)
    ends = onsets + durations
    if runs_to_the_end and epochs is None:
        notify(
            f"{request.file}: its last stage lasts until the recording ends, and is cut to one "
            "epoch. Pass epochs=recording.epochs to have all of it."
        )
    elif runs_to_the_end and epochs:
        ends[-1] = max(ends[-1], epochs * EPOCH_SECONDS - offset)
    if scoring.doubt_gaps:
        _report_gaps(onsets + offset, ends + offset, request)
    lights = lights_among(scoring.events, ends[stages > W].max(initial=0))
    if lights == (None, None):
        lights = _lights_by_stage(np.array(labels)[order], onsets, ends)
    off, on = (None if at is None else round(at + offset, 6) for at in lights)
    stages = _epoch_stages(stages, onsets + offset, ends + offset, request)
    source, checked = _credits(scoring.credits, len(stages), offset)
    hypnogram = Hypnogram(
        stages,
        start=start,
        classes=classes,
        scorer=scoring.scorer,
        lights_off=off,
        lights_on=on,
        source=source,
        checked=checked,
    )
    hypnogram._recording_id = scoring.recording_id
    return hypnogram if epochs is None else _fitted(hypnogram, epochs, request)


def _lights_by_stage(labels: np.ndarray, onsets: Seconds, ends: Seconds) -> Lights:
    """Return the marks that Luna's stage L gives: an epoch with the lights on, at either end."""
    dark = ~np.isin(labels, ("L", "l"))
    if not dark.any():
        return None, None
    return None if dark[0] else float(onsets[dark][0]), None if dark[-1] else float(ends[dark][-1])


def _credits(
    credits: list[Credit], epochs: int, offset: float
) -> tuple[list[str] | None, list[bool] | None]:
    """Return each epoch's source and whether a person checked it, as far as the file says."""
    middles = (np.arange(epochs) + 0.5) * EPOCH_SECONDS - offset
    sources, checked = [""] * epochs, [False] * epochs
    spans = np.searchsorted(middles, [(credit.onset, credit.end) for credit in credits])
    for credit, (first, end) in zip(credits, spans.tolist(), strict=True):
        sources[first:end] = [credit.source] * (end - first)
        checked[first:end] = [bool(credit.checked)] * (end - first)
    is_marked = any(credit.checked is not None for credit in credits)
    return sources if any(sources) else None, checked if is_marked else None


def _scheme(scoring: Scoring, request: Request) -> Scheme | None:
    """Let the user's scheme replace the format's, or add to it if it holds only words."""
    codes = scheme_codes(request.scheme)
    if not codes or (request.scheme, scoring.scheme) == ("visbrain", "visbrain_txt"):
        return scoring.scheme
    if scoring.scheme and all(isinstance(code, str) for code in codes):
        return scheme_codes(scoring.scheme) | codes
    return request.scheme


def _check_span(onsets: Seconds, durations: Seconds, request: Request) -> None:
    for faulty, fault in ((np.isnan(onsets), "no onset"), (durations < 0, "a negative duration")):
        if faulty.any():
            raise SleepzooError(
                f"{request.file}: entry {faulty.argmax() + 1} has {fault}. Correct that row."
            )
    check_reach(max(np.abs(onsets).max(), np.nan_to_num(durations).max()), request)


def check_reach(seconds: float, request: Request) -> None:
    """Refuse a time that lies further from the start than any recording lasts."""
    if seconds > MAX_DURATION_SECONDS:
        raise SleepzooError(
            f"{request.file} reaches past the limit of {MAX_DURATION_SECONDS / DAY:g} days from "
            "the recording's start. Check that its times are in seconds, and of this night."
        )


def _report_gaps(onsets: Seconds, ends: Seconds, request: Request) -> None:
    """Tell of time between two stages that no entry covers, which is all that a lost row leaves."""
    reach = np.maximum.accumulate(ends)[:-1]
    gaps = onsets[1:] - reach
    if (is_lost := gaps > EPOCH_SECONDS / 2).any():
        first = timedelta(seconds=round(max(reach[is_lost][0], 0)))
        notify(
            f"{request.file} gives no stage for {gaps[is_lost].sum():.0f} s, first at {first} "
            "after its start. That time is unscored. If it was scored, export the file again."
        )


def _place(scoring: Scoring, first: float, request: Request) -> tuple[float, datetime | None]:
    """Return the seconds from the first epoch to a file's origin, and the first epoch's start."""
    origin, start = scoring.origin, request.start
    if origin is None:
        return 0, start
    # Other events may come before the first stage, and they must not set the grid.
    skipped = timedelta(seconds=first if scoring.by_clock else 0)
    if isinstance(origin, datetime):
        if start is None:
            return -skipped.total_seconds(), origin + skipped
        return seconds_between(start, origin), start
    if start is None:
        began = datetime.combine(UNKNOWN_DATE, origin) + skipped
        notify(
            f"{request.file} gives clock times but no sure date, so its epochs count from "
            f"{began:%H:%M:%S}. Pass start=recording.start to count from the recording's start."
        )
        return -skipped.total_seconds(), None
    seconds = seconds_of_day(origin) - seconds_of_day(start.time())
    return (seconds + _EARLIEST_START) % DAY - _EARLIEST_START, start


def _epoch_stages(stages: Stages, onsets: Seconds, ends: Seconds, request: Request) -> Stages:
    """Give each epoch the stage that fills most of it; of two equal ones, the earlier."""
    epochs = math.floor(ends.max() / EPOCH_SECONDS + 0.5)
    if epochs < 1:
        cause = "end before the recording starts" if onsets[0] < 0 else "last less than an epoch"
        raise SleepzooError(f"{request.file}: its stages {cause}. Check that it is the right file.")
    # An unscored entry on top of a stage is an artefact within that stage.
    stages, onsets, ends = (values[stages != UNSCORED] for values in (stages, onsets, ends))
    moments = np.arange(epochs * EPOCH_SECONDS) + 0.5
    seconds = np.full(len(moments), UNSCORED, dtype=np.int8)
    for stage in np.unique(stages):
        began, reach = onsets[stages == stage], np.maximum.accumulate(ends[stages == stage])
        _refuse_overlap(began, reach, onsets[stages != stage], request)
        seconds[_reach_at(moments, began, reach) > moments] = stage
    rows = seconds.reshape(epochs, EPOCH_SECONDS)
    shares = np.zeros(rows.shape, dtype=np.int8)
    for stage in np.unique(rows):
        shares += (rows == stage) * (rows == stage).sum(axis=1, keepdims=True, dtype=np.int8)
    if mixed := np.count_nonzero(shares.max(axis=1) < EPOCH_SECONDS - 1):
        notify(
            f"{request.file}: its stages do not keep to the recording's 30 s grid. {mixed} epochs "
            "hold more than one, and take the one that fills most of them."
        )
    if early := int((np.minimum(ends, 0) - np.minimum(onsets, 0)).sum() // EPOCH_SECONDS):
        notify(f"{request.file}: {early} epochs before the recording's start are left out.")
    return rows[np.arange(epochs), shares.argmax(axis=1)]


def _reach_at(moments: Seconds, onsets: Seconds, reach: Seconds) -> Seconds:
    """Return how far the entries that have begun by each moment reach."""
    return np.append(-np.inf, reach)[np.searchsorted(onsets, moments, side="right")]


def _refuse_overlap(onsets: Seconds, reach: Seconds, others: Seconds, request: Request) -> None:
    clashes = others[_reach_at(others, onsets, reach) > others + _TOLERANCE]
    if clashes.size:
        moment = timedelta(seconds=round(max(clashes[0], 0)))
        raise SleepzooError(
            f"{request.file} gives two different stages for the time {moment} after its start. "
            "Keep one scoring to a file, or name each row's scorer in a column 'scorer'."
        )


def _fitted(hypnogram: Hypnogram, epochs: int, request: Request) -> Hypnogram:
    """Cut or pad to the recording, as ``aligned_to`` does, but with the file in each message."""
    inside, outside = np.split(hypnogram.stages != UNSCORED, [epochs])
    if epochs and outside.any() and not inside.any():
        raise SleepzooError(
            f"{request.file}: its stages begin after the recording's {epochs} epochs have ended. "
            "Check that both are of the same night."
        )
    if outside.sum() > 1:
        notify(f"{request.file}: {outside.sum()} epochs after the recording's end are left out.")
    return hypnogram._taken(slice(epochs), hypnogram.start).aligned_to(hypnogram.start, epochs)
