"""A night's signals as a scorer sees them: the AASM's filters, order and sensitivity."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sleepzoo.core.channels.derivations import Channel, find_channels
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.units import MICROVOLTS
from sleepzoo.preprocessing.signal.filters import butterworth_band_pass, notch
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.mains import MAINS_FREQUENCIES

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging


class _Display(NamedTuple):
    band: tuple[float, float]  # Hz
    lane: float  # microvolts from one trace to the next
    wanted: int  # channels of this kind, even if the model read fewer


# From top to bottom.
_KINDS = {
    "eog": _Display((0.3, 35), 150, 2),
    "eeg": _Display((0.3, 35), 150, 3),
    "emg": _Display((10, 100), 100, 1),
    "ecg": _Display((0.3, 70), 2000, 1),
}
_EYES = ("E1", "E2")
_MARGIN_SECONDS = 30  # for the filters to settle


class Trace(NamedTuple):
    """A filtered stretch of one channel. ``lane`` is the span of values that its row shows."""

    name: str
    kind: str
    samples: Floats
    sampling_rate: float
    unit: str
    lane: float

    @property
    def has_slow_wave_lines(self) -> bool:
        """Whether the AASM's 75 uV can be drawn."""
        return self.kind == "eeg" and self.unit == "µV"


def read_traces(staging: "Staging", first: int, epochs: int) -> Iterator[Trace]:
    """Yield the model's channels, and those that a scorer needs beside them, one at a time."""
    recording = recording_of(staging)
    for channel in _shown_channels(staging, recording):
        rate, whole = channel.sampling_rate, channel.read(recording)
        begin = round((staging._first + first) * EPOCH_SECONDS * rate)
        length, margin = round(epochs * EPOCH_SECONDS * rate), round(_MARGIN_SECONDS * rate)
        before = min(begin, margin)
        piece = _filtered(whole[begin - before : begin + length + margin], channel, recording)
        yield Trace(
            channel.name,
            channel.kind,
            piece[before : before + length],
            rate,
            "µV" if channel.unit == MICROVOLTS else channel.unit or "units",
            _lane(whole, channel),
        )


def spectrogram_signal(staging: "Staging") -> tuple[Channel, Floats]:
    """Return the first channel in use, and its samples during the result's epochs."""
    recording = recording_of(staging)
    channel = next(
        (each.channel for each in staging._checked if each.used.any()), staging._checked[0].channel
    )
    edges = np.array([staging._first, staging._first + len(staging)]) * EPOCH_SECONDS
    begin, end = edges * channel.sampling_rate
    return channel, channel.read(recording)[int(begin) : int(np.ceil(end))]


def recording_of(staging: "Staging") -> Recording:
    """Return the recording that was staged."""
    if staging._source is None:
        raise SleepzooError("This result has no recording. Get one that has from sz.stage.")
    return staging._source.recording


def _shown_channels(staging: "Staging", recording: Recording) -> list[Channel]:
    shown = {each.channel.identity: each.channel for each in staging._checked}
    offered = find_channels(recording)
    # Scorers look for the eyes moving against each other, which E1-E2 cannot show.
    single = [c for c in (*shown.values(), *offered) if c.identity != set(_EYES)]
    eyes = [next((c for c in single if c.trace.active == eye), None) for eye in _EYES]
    shown |= {each.identity: each for each in eyes if each}
    for channel in offered:
        if sum(c.kind == channel.kind for c in shown.values()) < _KINDS[channel.kind].wanted:
            shown.setdefault(channel.identity, channel)
    if all(eyes):
        shown.pop(frozenset(_EYES), None)
    return sorted(shown.values(), key=_place)


def _place(channel: Channel) -> tuple[int, ...]:
    site = channel.trace.active or "F"
    kind = list(_KINDS).index(channel.kind)
    return kind, "FCPO".find(site[0]), site == "E2"


def _filtered(samples: Floats, channel: Channel, recording: Recording) -> Floats:
    rate, (low, high) = channel.sampling_rate, _KINDS[channel.kind].band
    shown = butterworth_band_pass(
        samples, rate, low=min(low, rate / 4), high=high if high < rate / 2 else None
    )
    if (recording.mains or min(MAINS_FREQUENCIES)) < rate / 2:
        shown = notch(shown, rate, frequency=recording.mains)
    return shown


def _lane(samples: Floats, channel: Channel) -> float:
    """Return the usual sensitivity or, where that would show nothing, one fitted to the night."""
    usual, length = _KINDS[channel.kind].lane, max(round(2 * channel.sampling_rate), 2)
    stretches = samples[: len(samples) // length * length].reshape(-1, length)[::7]
    swings = np.ptp(stretches, axis=1)
    swings = swings[swings > 0]
    fitted = 2 * float(np.median(swings)) if len(swings) else usual
    if channel.unit == MICROVOLTS and usual / 30 < fitted < usual * 30:
        return usual
    return float(f"{fitted:.1g}")
