"""Checks the chosen channels, and decides in which epochs each of them is used."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel, derive, find_channels, stored_channels
from sleepzoo.core.channels.labels import MASTOIDS, Trace
from sleepzoo.core.recording import Recording
from sleepzoo.io.edf.samples import with_signals_held
from sleepzoo.preprocessing.prepare_channel import cut_into_pieces, map_pieces
from sleepzoo.preprocessing.quality.flags import AVOIDED, FAULTS, Flag, Flags, Quality, assess
from sleepzoo.preprocessing.quality.spectrum import Measured, compare_sides, find_faults, measure
from sleepzoo.preprocessing.signal.gaps import Floats

Mask = NDArray[np.bool_]

_MOST_FALLBACKS = 8
_LEAST_FALLBACK_EPOCHS = 4


@dataclass(frozen=True, eq=False)
class CheckedChannel:
    """A channel with, for each epoch, its flags, whether it has a signal, and if it is used."""

    channel: Channel
    flags: Flags
    usable: Mask
    used: Mask

    @property
    def good(self) -> Mask:
        """Marks the epochs with a signal and no fault for which a channel is left out."""
        return self.usable & (self.flags & AVOIDED == 0)


class QualityChecks:
    """One recording's checks. Each channel is judged once, however many models read it."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._judged: dict[Channel, tuple[Quality, Flags, Floats]] = {}

    def read_ahead(self, channels: Iterable[Channel]) -> None:
        """Fetch what the checks and the features will read. It is held as long as the checks."""
        labels = {label for channel in channels for label, _ in channel.terms}
        self.recording = with_signals_held(self.recording, labels)

    def quality(self, channel: Channel) -> Quality:
        """Return where a channel is flat, missing, clipped or full of hum."""
        if channel not in self._judged:
            self._judged[channel] = self._judge(channel)
        return self._judged[channel][0]

    def _judge(self, channel: Channel) -> tuple[Quality, Flags, Floats]:
        recording, rate = self.recording, channel.sampling_rate

        def look(epochs: range, _: int, signal: Floats) -> tuple[Quality, Measured | None]:
            with np.errstate(all="ignore"):
                part = assess(signal, rate, len(epochs))
                wanted = channel.kind in ("eeg", "eog") and part.usable.any()
                return part, measure(signal, rate, np.flatnonzero(part.usable)) if wanted else None

        pieces = cut_into_pieces(recording, channel)
        parts, spectra = zip(*map_pieces(look, recording, channel, pieces), strict=True)
        flags, usable, spread = map(np.concatenate, zip(*parts, strict=True))
        measured = [each for each in spectra if each]
        with np.errstate(all="ignore"):
            faults, bands = find_faults(measured, channel.kind, usable)
        return Quality(flags, usable, spread), faults, bands

    def check(self, channels: Sequence[Channel]) -> list[CheckedChannel]:
        """Flag each channel's epochs. All that have a signal are used."""
        checked = []
        for channel in channels:
            quality = self.quality(channel)
            _, faults, bands = self._judged[channel]
            for twin in (other for other in channels if _are_twins(channel, other)):
                self.quality(twin)
                _, twin_faults, twin_bands = self._judged[twin]
                comparable = (faults & AVOIDED == 0) & (twin_faults & Flag.BAND.value == 0)
                faults = faults | np.where(comparable, compare_sides(bands, twin_bands), 0)
            flags = quality.flags | faults
            checked.append(CheckedChannel(channel, flags, quality.usable, quality.usable))
        return _blame_references(checked)

    def fallbacks(self, checked: Sequence[CheckedChannel]) -> list[CheckedChannel]:
        """Return further EEGs that are good while none of these is, for use in those epochs."""
        found: list[CheckedChannel] = []
        if not any(each.channel.kind == "eeg" for each in checked):
            return found
        uncovered = ~_any_good(checked, ("eeg",), self.recording.epochs)
        taken = {each.channel.identity for each in checked}
        spare = (c for c in _other_eegs(self.recording) if c.identity not in taken)
        for channel in islice(spare, _MOST_FALLBACKS):
            if uncovered.sum() < _LEAST_FALLBACK_EPOCHS:
                break
            taken.add(channel.identity)
            (candidate,) = self.check([channel])
            helps = candidate.good & uncovered
            if helps.sum() >= _LEAST_FALLBACK_EPOCHS:
                found.append(replace(candidate, used=helps))
                uncovered &= ~helps
        return found


def leave_out_bad(checked: Sequence[CheckedChannel]) -> list[CheckedChannel]:
    """Stop using each channel while it has a fault, unless there is nothing better then."""
    epochs = len(checked[0].used)
    good_eeg, good_eog = (_any_good(checked, (kind,), epochs) for kind in ("eeg", "eog"))
    result = []
    for each in checked:
        # A poor EEG still says more than the eyes alone, but one that is no EEG does not.
        needs_eeg = (each.channel.kind == "eeg") & (each.flags & Flag.NOT_EEG.value == 0)
        replaceable = good_eeg | (good_eog & ~needs_eeg)
        result.append(replace(each, used=each.used & (each.good | ~replaceable)))
    return result


def without_good_channel(checked: Sequence[CheckedChannel]) -> Mask:
    """Mark the epochs in which every EEG in use has a fault, or every EOG if there is no EEG."""
    present = {each.channel.kind for each in checked if each.used.any()}
    kinds = {"eeg"} & present or {"eog"} & present or present
    faultless = [replace(each, used=each.used & (each.flags & FAULTS == 0)) for each in checked]
    return ~_any_good(faultless, tuple(kinds), len(checked[0].used))


def _any_good(checked: Sequence[CheckedChannel], kinds: tuple[str, ...], epochs: int) -> Mask:
    masks = [each.good & each.used for each in checked if each.channel.kind in kinds]
    return np.any([np.zeros(epochs, bool), *masks], axis=0)


def _are_twins(channel: Channel, other: Channel) -> bool:
    """Tell whether two EEGs lie at the same place on either side, as C3-M2 and C4-M1 do."""
    ours, theirs = channel.trace.electrodes, other.trace.electrodes
    if not ours or (channel.kind, other.kind, len(ours)) != ("eeg", "eeg", len(theirs)):
        return False
    mirrored = all(b in (a, _mirror(a)) for a, b in zip(ours, theirs, strict=True))
    return mirrored and ours[0] != theirs[0]


def _mirror(electrode: str) -> str:
    if not electrode[-1].isdigit():
        return electrode
    return f"{electrode[:-1]}{int(electrode[-1]) + (1 if int(electrode[-1]) % 2 else -1)}"


def _blame_references(checked: list[CheckedChannel]) -> list[CheckedChannel]:
    """Drift cannot be told from eye movements, so an EOG takes it from the EEGs on its mastoid."""
    result = []
    for each in checked:
        reference = each.channel.trace.reference
        sharing = [other for other in checked if other.channel.trace.reference == reference]
        eegs = [other for other in sharing if other.channel.kind == "eeg"]
        if each.channel.kind == "eog" and reference in MASTOIDS and len(eegs) > 1:
            shared = np.bitwise_and.reduce([other.flags for other in eegs])
            each = replace(each, flags=each.flags | (shared & (Flag.DRIFT | Flag.NOISE).value))
        result.append(each)
    return result


def _other_eegs(recording: Recording) -> Iterator[Channel]:
    """Yield EEGs against the other mastoid, the remaining ones, and then pairs on the scalp."""
    stored = stored_channels(recording)
    eegs = [channel for channel in find_channels(recording) if channel.kind == "eeg"]
    sites = list(dict.fromkeys(each.trace.active for each in eegs if each.trace.active))
    # The farther apart from front to back, the more of the sleep a pair keeps.
    pairs = sorted(combinations(sites, 2), key=lambda p: (p[0][0] == p[1][0], p[1][0] != "O"))
    across = [(site, mastoid) for site in sites[:1] for mastoid in MASTOIDS]
    first, scalp = (
        filter(None, (derive(Trace("eeg", *pair), stored) for pair in some))
        for some in (across, pairs)
    )
    yield from first
    yield from islice(scalp, 4)
    yield from eegs
