"""What a stage rests on, by occlusion: hide a part of the signal, and ask the model again."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.ndimage import median_filter

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.signals import Samples, Signal
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import check_range
from sleepzoo.metrics.pairs import merge_probabilities
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel, QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.recipe import Prepared
from sleepzoo.preprocessing.signal.gaps import fill_gaps

if TYPE_CHECKING:
    import pandas as pd

    from sleepzoo.inference.staging.staging import Staging, StagingCall

CAVEAT = "This shows how the model behaves, and no more: it is no evidence that the stage is right."

_BANDS = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 16),
    "beta": (16, 30),
    "gamma": (30, np.inf),
}

_WINDOW_SECONDS, _MOST_WINDOWS = 4, 1000
_QUIET_SHARE = 0.25
_PEAK_BINS = 13  # about 3 Hz: a narrower rhythm is no background, even if it lasts all night
_DRIFT_HZ = 0.5
_FADE_SECONDS = 0.2


class Occlusion(NamedTuple):
    """One channel's epoch as ``recorded``, and the ``background`` that can stand in for it.

    Silence would not do: no EEG has a silent second or an empty band, and a model reacts to the
    hole itself, wherever it is.
    """

    recorded: NDArray[np.floating]
    background: NDArray[np.floating]

    @classmethod
    def of(cls, epoch: Samples, night: Samples, rate: float, seed: int) -> "Occlusion":
        """Make noise with the night's background spectrum, on the epoch's own offset and drift."""
        recorded, hertz = fill_gaps(epoch).astype(float), _hertz(epoch)
        density = np.interp(hertz, *_background_spectrum(night, rate))
        noise = np.sqrt(density) * np.random.default_rng(seed).standard_normal(len(hertz))
        terms = np.where(hertz < _DRIFT_HZ, dct(recorded, norm="ortho"), noise)
        return cls(recorded, idct(terms, norm="ortho"))

    def without_band(self, low: float, high: float) -> NDArray[np.floating]:
        """Hide the frequencies from ``low`` to ``high`` Hz."""
        hertz, change = _hertz(self.recorded), dct(self.background - self.recorded)
        return self.recorded + idct(change * ((hertz >= low) & (hertz < high)))

    def without_seconds(self, first: float, last: float) -> NDArray[np.floating]:
        """Hide a stretch. It fades in and out, since a cut would be an event of its own."""
        times = np.linspace(0, EPOCH_SECONDS, len(self.recorded), endpoint=False)
        edges = (first - _FADE_SECONDS, first, last, last + _FADE_SECONDS)
        weight = np.interp(times, edges, (0, 1, 1, 0))
        return self.recorded + weight * (self.background - self.recorded)


def _hertz(epoch: NDArray) -> NDArray[np.floating]:
    """The frequencies of the cosine transform, which unlike Fourier's does not join the ends."""
    return np.arange(len(epoch)) / (2 * EPOCH_SECONDS)


def _background_spectrum(night: Samples, rate: float) -> tuple[NDArray, NDArray]:
    """Return frequencies, and the power that the night's quieter windows have at each."""
    length = round(_WINDOW_SECONDS * rate)
    windows = night[: len(night) // length * length].reshape(-1, length)
    windows = windows[np.ptp(windows, axis=1) > 0]
    windows = windows[:: math.ceil(len(windows) / _MOST_WINDOWS)].astype(float)
    taper = np.hanning(length)
    spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)
    # The power of steady noise is distributed exponentially, which ties a quantile to its mean.
    quiet = np.quantile(np.abs(spectra) ** 2, _QUIET_SHARE, axis=0) / -math.log(1 - _QUIET_SHARE)
    density = median_filter(quiet, _PEAK_BINS, mode="nearest") / np.sum(taper**2)
    return np.fft.rfftfreq(length, 1 / rate), density


class _Part(NamedTuple):
    kind: str
    part: str
    low: float
    high: float

    def hidden(self, name: str, epoch: Occlusion) -> NDArray[np.floating]:
        """Return the epoch of the channel ``name`` without this part."""
        if self.kind == "channel":
            return epoch.background if name == self.part else epoch.recorded
        hide = epoch.without_band if self.kind == "band" else epoch.without_seconds
        return hide(self.low, self.high)


def explain(staging: "Staging", epoch: int, seconds: float, progress: bool) -> "pd.DataFrame":
    """Return what ``Staging.explain`` describes."""
    import pandas as pd

    check_range("seconds", seconds, 0.5, EPOCH_SECONDS)
    source, stage = staging._source, staging.stages[epoch]
    if source is None or source.stager is None:
        raise SleepzooError("This result does not hold its model. Stage the night again.")
    if stage == UNSCORED:
        raise SleepzooError(f"Epoch {epoch} is unscored, so nothing explains it. Choose another.")
    night = _EditableNight(source, staging._first + epoch, staging.classes)
    parts = list(_parts(night.occlusions, seconds))
    hidden = [
        night.probabilities(part)[stage] for part in track(parts, "Explaining", enabled=progress)
    ]
    table = pd.DataFrame(parts)
    table["part"] = table["part"].map(printable)
    table = table.assign(stage=class_names(staging.classes)[stage], probability=hidden)
    table["drop"] = night.unedited[stage] - table["probability"]
    table.attrs["note"] = CAVEAT
    return table


def _parts(channels: Iterable[Channel], seconds: float) -> Iterator[_Part]:
    for channel in channels:
        yield _Part("channel", channel.name, np.nan, np.nan)
    for name, (low, high) in _BANDS.items():
        yield _Part("band", name, low, high)
    for low in np.arange(0.0, EPOCH_SECONDS, seconds).tolist():
        high = min(low + seconds, EPOCH_SECONDS)
        yield _Part("seconds", f"{low:g}-{high:g} s", low, high)


class _EditableNight:
    """The staged channels in memory, with one epoch that can be rewritten.

    The whole night is prepared again after each edit, because recipes scale an epoch by the rest
    of its night. The choice of channels stays as it was.
    """

    def __init__(self, source: "StagingCall", epoch: int, classes: int) -> None:
        self._source, self._epoch, self._classes = source, epoch, classes
        rows = [row for _, rows in source.inputs for row in rows if row]
        in_use = dict.fromkeys(row.channel for row in rows if row.used[epoch])
        self._samples = {c: c.read(source.recording) for c in {row.channel for row in rows}}
        self.occlusions = {
            c: Occlusion.of(self._stretch(c), self._samples[c], c.sampling_rate, seed)
            for seed, c in enumerate(in_use)
        }
        recording = copy.copy(source.recording)
        recording.signals += tuple(
            Signal(_label(c), c.sampling_rate, c.unit, len(samples), samples.copy)
            for c, samples in self._samples.items()
        )
        checks = QualityChecks(recording)
        self._selections = []
        for _, given in source.inputs:
            held = [row and _in_memory(row) for row in given]
            self._selections.append(Selection(checks, held, list(filter(None, held))))
        self.unedited = self.probabilities(None)  # This also fixes the quality checks' verdicts.

    def probabilities(self, part: _Part | None) -> NDArray[np.float32]:
        """Return the epoch's probabilities without a part."""
        source = self._source
        assert source.stager
        for channel, epoch in self.occlusions.items():
            self._stretch(channel)[:] = part.hidden(channel.name, epoch) if part else epoch.recorded
        with collect_warnings():  # Staging gave them already.
            nights = [
                _around(recipe.prepare(selection), self._epoch, recipe.context)
                for (recipe, _), selection in zip(source.inputs, self._selections, strict=True)
            ]
        draws = source.stager._draw(nights, source.stride, source.padded, 0, 0)
        return merge_probabilities(draws[0, self._epoch], self._classes)

    def _stretch(self, channel: Channel) -> Samples:
        length = EPOCH_SECONDS * channel.sampling_rate
        return self._samples[channel][
            round(self._epoch * length) : round((self._epoch + 1) * length)
        ]


def _label(channel: Channel) -> str:
    return f"edited {channel.name}"


def _in_memory(row: CheckedChannel) -> CheckedChannel:
    return replace(row, channel=replace(row.channel, terms=((_label(row.channel), 1),)))


def _around(night: Prepared, epoch: int, context: int) -> Prepared:
    """Spare the network the epochs that share no window with this one."""
    rank = np.cumsum(night.usable) - 1
    near = np.abs(rank // context - rank[epoch] // context) <= 1
    return replace(night, usable=night.usable & near)
