"""Telling a hypnogram from a list of apnoeas, spindles or heartbeats that names each one's stage.

A hypnogram covers its night without overlap, in even steps or in runs. Events lie where they fell.
"""

import re

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.stage_names import is_brief_event
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.io.hypnograms.scoring import Entry, Request
from sleepzoo.io.hypnograms.tables.columns import NO_VALUE, Table
from sleepzoo.io.hypnograms.tables.row_lengths import Seconds

_KIND_OF_EVENT = re.compile(r"^$|t[yi]p|event", re.IGNORECASE)
_TOLERANCE = 1  # Seconds. Exports round their times.
_PAGE_SECONDS = 20  # R&K's epoch.
_LONGEST_INSTANT = 0.25  # A marker lasts one sample, and a spindle half a second.


def names_events(table: Table, stages: int) -> bool:
    """Tell whether most rows with a stage also name an event, or the header names heartbeats."""
    rows = [row for row in table.rows[:1000] if row[stages].lower() not in NO_VALUE]
    # Under another heading, "apnoea" may be the diagnosis or the person's name in the study.
    columns = {c for c, name in enumerate(table.header) if _KIND_OF_EVENT.search(name)}
    columns = (columns | {*table.columns("event")}) - {stages}
    named = sum(any(is_brief_event(row[column]) for column in columns) for row in rows)
    return 2 * named > len(rows) or all(map(table.columns, ("heartbeat", "epoch")))


def refuse_event_list(entries: list[Entry], is_named: bool, request: Request) -> None:
    """Refuse rows that are not timed as stages are. ``is_named`` is from ``names_events``."""
    if request.changes or request.step:
        return
    labels, *times = (np.array(column) for column in zip(*entries, strict=True))
    onsets, lengths = np.array(times, dtype=float)
    if np.isnan(onsets).all():
        is_hypnogram = not is_named
    else:
        # Several recordings are in order as they stand, and one that was sorted by stage is not.
        orders = (np.arange(len(onsets)), np.argsort(onsets, kind="stable"))
        is_hypnogram = any(
            _follow_on(labels[order], onsets[order], lengths[order], is_named, request.plainly)
            for order in orders
        )
    if not is_hypnogram:
        raise request.no_stages(
            "its rows do not cover the night in epochs or runs, so they are events, with the stage "
            "that each fell in (if they are stages, pass step=30 or changes=True)"
        )


def _follow_on(
    labels: np.ndarray, onsets: Seconds, lengths: Seconds, is_named: bool, plainly: bool
) -> bool:
    """Tell whether most rows lead up to the next, as an epoch or a run does."""
    gaps = np.abs(np.diff(onsets))
    # A time that comes twice is another scorer's row, unless the rows are known to be events.
    counted = gaps >= 0 if is_named else gaps > 0
    if not counted.any():
        return not is_named
    is_even = (gaps > 0) & np.isclose(gaps, np.median(gaps[counted]), rtol=1e-3, atol=2e-3)
    is_run = labels[1:] != labels[:-1]
    if not plainly:  # A stage that comes again some epochs later may be an event's, or after a gap.
        is_run |= _are_whole(gaps, EPOCH_SECONDS) | _are_whole(gaps, _PAGE_SECONDS)
    is_step = is_even | (np.abs(gaps - EPOCH_SECONDS) <= _TOLERANCE)
    by_onset = is_step if is_named else is_step | is_run

    # The file may have left out that its durations are in epochs or in minutes.
    own = lengths[:-1]
    meets = [np.abs(gaps - own * unit) <= np.minimum(_TOLERANCE, gaps / 10) for unit in (1, 30, 60)]
    by_length = np.any(meets[:1] if is_named else meets, axis=0) | _are_whole(own, EPOCH_SECONDS)

    is_marker = ~(own >= _LONGEST_INSTANT)
    if lengths.max() <= 1 and not (onsets % EPOCH_SECONDS).any() and len(set(labels)) > 1:
        is_marker[:] = True
    share = np.where(is_marker, by_onset, by_length)[counted].mean()
    # Severe apnoea reaches into most epochs, so where there is doubt a majority is too little.
    return bool(share >= (0.9 if is_named else 0.8 if plainly else 0.5))


def _are_whole(seconds: Seconds, unit: int) -> NDArray[np.bool_]:
    count = np.round(seconds / unit)
    return (count >= 1) & (np.abs(seconds - count * unit) <= _TOLERANCE)
