"""What a format's reader is asked for, and what it hands back."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED_NAME
from sleepzoo.io.hypnograms.stage_codes import Scheme, code_of, scheme_codes
from sleepzoo.io.hypnograms.stage_names import claims_to_be_stage, is_lights_mark, stage_name


class NoStagesError(SleepzooError):
    """The file is something other than a hypnogram."""


@dataclass(frozen=True)
class Request:
    """The file, and the user's options for reading it."""

    file: Path
    scheme: Scheme | None = None
    start: datetime | None = None
    step: float | None = None
    column: str | None = None
    scorer: str | None = None

    def no_stages(self, cause: str) -> NoStagesError:
        """Return the error for a file that holds no stages."""
        return NoStagesError(
            f"{self.file} holds no sleep stages: {cause}. A hypnogram is a list or table of "
            "stages, an NSRR or Profusion XML file, or EDF+ annotations."
        )

    def name_of(self, label: str) -> str | None:
        """Return the stage that a label names, by the user's scheme or by common usage."""
        by_scheme = scheme_codes(self.scheme).get(code_of(label)) if self.scheme else None
        return by_scheme or stage_name(label)


class Entry(NamedTuple):
    """One row of a file. Times are in seconds, and NaN where the file gives none."""

    label: str
    onset: float = math.nan
    duration: float = math.nan


@dataclass(frozen=True)
class Scoring:
    """A file's entries, before they become epochs.

    ``origin`` is the moment from which onsets count: a time of day where the file has no sure
    date, and None where they count from the recording's start. ``by_clock`` says that it is just
    the first row's time, not the start of a recording. ``step`` (seconds for each entry),
    ``scheme`` and ``classes`` are what the format or the file itself declares.
    """

    entries: list[Entry]
    origin: datetime | time | None = None
    by_clock: bool = False
    step: float | None = None
    scheme: Scheme | None = None
    classes: int | None = None
    scorer: str | None = None


def stage_events(events: Iterable[Entry], request: Request) -> list[Entry]:
    """Pick the stages from a list that also holds arousals, apnoeas and other events."""
    events = [event for event in events if event.label and not is_lights_mark(event.label)]
    labels = {event.label for event in events}
    names = {label: request.name_of(label) for label in labels}
    claimed = set(filter(claims_to_be_stage, labels))
    # Where stages say that they are stages, a bare "R" or "Light" is some other event.
    sure = claimed or {label for label in labels if names[label] not in (None, UNSCORED_NAME)}
    stages = [event for event in events if event.label in sure]
    if not stages:
        raise request.no_stages("none of its events is a stage")
    others = [event for event in events if event.label not in sure]
    # An artefact or movement of any odd length is an event within an epoch, not its stage.
    lengths = {_length(event) for event in stages}
    stages += [
        event
        for event in others
        if (names[event.label] and _is_whole_epochs(event))
        or (names[event.label] == UNSCORED_NAME and _length(event) in lengths)
    ]
    _refuse_unknown_stages([event for event in others if not names[event.label]], stages, request)
    return stages


def _length(event: Entry) -> float:
    return event.duration if event.duration > 0 else 0


def _is_whole_epochs(event: Entry) -> bool:
    return event.duration > 0 and event.duration % EPOCH_SECONDS == 0


def _refuse_unknown_stages(unknown: list[Entry], scored: list[Entry], request: Request) -> None:
    """Refuse an unknown label that takes turns with the stages, as wake in another language."""
    onsets = np.sort([event.onset for event in scored])
    ends = np.sort([event.onset + event.duration for event in scored])
    step = Counter(event.duration for event in scored).most_common(1)[0][0]
    edges = {*onsets.tolist(), *ends.tolist()}
    for event in unknown:
        end = event.onset + event.duration
        touching = len(edges & {event.onset, end})
        if (touching and event.duration == step) or (touching == 2 and _is_whole_epochs(event)):
            overlapping = np.searchsorted(onsets, end) - np.searchsorted(ends, event.onset, "right")
            if step > 0 and not overlapping:
                label = event.label[:40]
                raise SleepzooError(
                    f"{request.file}: {label!r} stands in the place of a stage, but is not a known "
                    f"one. Say what it means, as in scheme={{{label!r}: 'W'}} ('?' is unscored)."
                )
