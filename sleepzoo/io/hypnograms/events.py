"""The stages in a list that also holds arousals, apnoeas, notes and other events."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.lights import lights_mark
from sleepzoo.core.stage_names import claims_to_be_stage, is_other_event
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES, UNSCORED_NAME
from sleepzoo.io.hypnograms.scoring import Entry, Request
from sleepzoo.io.hypnograms.stage_codes import code_of

_NREM_STAGES = {"N1", "N2", "N3"}
_TOLERANCE = 0.4  # Seconds. Exports round their times.


class _Rhythm:
    """Where a file's sure stages lie and how long they last. Other events do not keep to it."""

    def __init__(self, stages: list[Entry]) -> None:
        self.lengths = Counter(map(_length, stages))
        self.usual = self.lengths.most_common(1)[0][0]
        self.phase, count = Counter(map(_phase, stages)).most_common(1)[0]
        self.has_grid = 3 * count > 2 * len(stages)
        self.onsets = np.sort([stage.onset for stage in stages])
        self.ends = np.sort([stage.onset + (_length(stage) or 1) for stage in stages])
        self._meets_onset = set(self.onsets.tolist())
        self._meets_end = set((self.ends if self.usual else self.onsets + EPOCH_SECONDS).tolist())

    def fits(self, event: Entry) -> bool:
        """Tell whether an event lasts as a stage does or, without a length, begins as one."""
        if length := _length(event):
            return length in self.lengths or length % EPOCH_SECONDS == 0
        return 0 in self.lengths and (self._is_on_grid(event) or not self.has_grid)

    def could_be_stage(self, event: Entry) -> bool:
        """Tell whether an event with an unknown label is timed as a stage may be."""
        is_known = lights_mark(event.label) or is_other_event(event.label)
        return not is_known and (self.fits(event) or _length(event) >= EPOCH_SECONDS)

    def is_free(self, event: Entry) -> bool:
        """Tell whether no stage covers any of an event's time."""
        end = event.onset + (_length(event) or 1)
        begun = np.searchsorted(self.onsets, end - _TOLERANCE)
        return bool(begun <= np.searchsorted(self.ends, event.onset + _TOLERANCE, "right"))

    def is_stray(self, event: Entry) -> bool:
        """Tell a brief event that lies off a grid of epochs."""
        on_epochs = self.has_grid and self.usual % EPOCH_SECONDS == 0
        return on_epochs and _length(event) < EPOCH_SECONDS and not self._is_on_grid(event)

    def touches(self, event: Entry) -> int:
        """Return at how many of its two ends an event meets a stage."""
        end = event.onset + (_length(event) or EPOCH_SECONDS)
        return int(event.onset in self._meets_end) + int(end in self._meets_onset)

    def _is_on_grid(self, event: Entry) -> bool:
        # A row without an onset passes, to be refused later.
        return not abs(math.remainder(_phase(event) - self.phase, EPOCH_SECONDS)) > 1


def stage_events(events: Iterable[Entry], request: Request) -> list[Entry]:
    """Pick the stages from a list of events."""
    events = [event for event in events if event.label and not lights_mark(event.label)]
    names = {label: request.name_of(label) for label in {event.label for event in events}}
    if _NREM_STAGES & set(names.values()):  # Then "Light" or "Sleep" is some other event.
        known = (*STAGE_NAMES, "Deep", UNSCORED_NAME)
        names = {label: name if name in known else None for label, name in names.items()}
    # Where stages say that they are stages, a bare "R" is some other event.
    sure = set(filter(claims_to_be_stage, names))
    sure = sure or {label for label in names if names[label] not in (None, UNSCORED_NAME)}
    if set(names) == {UNSCORED_NAME}:
        return events
    if not sure:
        raise request.no_stages("none of its events is a stage")
    sure -= _notes([event for event in events if event.label in sure], names)
    stages = [event for event in events if event.label in sure]
    # The digits of "W 1 2 3 R" are stages, but beside N2 a "2" is some event's code.
    if not _NREM_STAGES & {names[label] for label in sure}:
        numbers = {label for label in names if isinstance(code_of(label), int) and not names[label]}
        stages += _staged_numbers([event for event in events if event.label in numbers], stages)
    rhythm = _Rhythm(stages)
    unknown = []
    for event in (event for event in events if event.label not in sure):
        name, is_long = names[event.label], _length(event) >= EPOCH_SECONDS
        if name and rhythm.fits(event) and (name == UNSCORED_NAME or is_long):
            stages.append(event)
        elif not name and rhythm.could_be_stage(event):
            unknown.append(event)
    _refuse_unknown_stages(unknown, stages, request)
    return stages


def without_events(entries: list[Entry], request: Request) -> list[Entry]:
    """Drop the events from a column of stages. A word in the place of a stage stays, to be told."""
    known = set(filter(request.may_be_stage, {entry.label for entry in entries}))
    if not known:
        return entries
    names = {label: request.name_of(label) for label in known}
    if named := [e for e in entries if names.get(e.label) not in (None, UNSCORED_NAME)]:
        known -= _notes(named, names)
    rhythm = _Rhythm([entry for entry in entries if entry.label in known])

    def is_stage(entry: Entry) -> bool:
        if entry.label not in known:
            return rhythm.could_be_stage(entry) and rhythm.is_free(entry)
        # An artefact within an epoch, or an event whose code looks like a stage's.
        may_be_event = names[entry.label] == UNSCORED_NAME or _length(entry) != rhythm.usual
        return not (may_be_event and rhythm.is_stray(entry))

    return list(filter(is_stage, entries))


def _staged_numbers(numbers: list[Entry], stages: list[Entry]) -> list[Entry]:
    rhythm = _Rhythm(stages + numbers)
    return [
        event
        for event in numbers
        if _length(event) >= EPOCH_SECONDS / 2
        or (_length(event) == rhythm.usual and not rhythm.is_stray(event))
    ]


def _notes(events: list[Entry], names: dict[str, str | None]) -> set[str]:
    """Find the labels that never keep to the epochs, as a technician's "Awake" beside "Wake"."""
    rhythm = _Rhythm(events)
    if not rhythm.has_grid or rhythm.usual % EPOCH_SECONDS:
        return set()
    rhythm.lengths = Counter({rhythm.usual: 1})
    # The last epoch may be cut short.
    last = rhythm.onsets[-1]
    regular = {
        event.label
        for event in events
        if rhythm.fits(event) or event.duration >= EPOCH_SECONDS or event.onset == last > 0
    }
    spelt = {names[label] for label in regular}
    odd = (event for event in events if regular and event.label not in regular)
    return {event.label for event in odd if names[event.label] in spelt or event.duration > 0}


def _refuse_unknown_stages(unknown: list[Entry], stages: list[Entry], request: Request) -> None:
    """Refuse an unknown label that takes turns with the stages, as wake in another language."""
    rhythm = _Rhythm(stages)
    lists_epochs = np.mean(np.diff(rhythm.onsets, append=0) == EPOCH_SECONDS) >= 0.5
    lacks_wake = "W" not in map(request.name_of, {stage.label for stage in stages})
    counts = Counter(event.label for event in unknown)
    for event in filter(rhythm.is_free, unknown):
        if _length(event):
            in_place = rhythm.touches(event) >= (1 if event.duration == rhythm.usual else 2)
        elif lists_epochs:
            in_place = rhythm.touches(event) > 0
        else:  # Among changes of stage, there is no hole to show its place.
            in_place = rhythm.has_grid and lacks_wake and counts[event.label] > 1
        if in_place:
            label = event.label[:40]
            raise SleepzooError(
                f"{request.file}: {label!r} stands in the place of a stage, but is not a known "
                f"one. Say what it means, as in scheme={{{label!r}: 'W'}} ('?' is unscored)."
            )


def _length(event: Entry) -> float:
    return event.duration if event.duration > 0 else 0


def _phase(event: Entry) -> float:
    return round(event.onset % EPOCH_SECONDS, 0) % EPOCH_SECONDS
