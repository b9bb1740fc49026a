"""What a stage rests on, by occlusion: hide a part of the signal, and ask the model again."""

import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.errors import SleepzooError, SleepzooWarning
from sleepzoo.core.signals import Samples, Signal
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import check_range
from sleepzoo.inference.staging.source import Source
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel, QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.recipe import Prepared
from sleepzoo.preprocessing.signal.gaps import fill_gaps

if TYPE_CHECKING:
    import pandas as pd

    from sleepzoo.inference.staging.staging import Staging

CAVEAT = "This shows how the model behaves, and no more: it is no evidence that the stage is right."

_BANDS = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 16),
    "beta": (16, 30),
    "gamma": (30, np.inf),
}
_FADE_SECONDS = 0.2  # A sudden cut would be an event of its own.

Edit = Callable[[Samples, Channel], NDArray[np.floating]]


class _Part(NamedTuple):
    kind: str
    part: str
    low: float
    high: float
    hide: Edit


def explain(staging: "Staging", epoch: int, seconds: float, progress: bool) -> "pd.DataFrame":
    """Return what ``Staging.explain`` describes."""
    import pandas as pd

    check_range("seconds", seconds, 0.5, EPOCH_SECONDS)
    source, stage = staging._source, staging.stages[epoch]
    if source is None or source.stager is None:
        raise SleepzooError("This result does not hold its model. Stage the night again.")
    if stage == UNSCORED:
        raise SleepzooError(f"Epoch {epoch} is unscored, so nothing explains it. Choose another.")
    night = _EditableNight(source, staging._first + epoch)
    parts = list(_parts(night.channels_in_use, seconds))
    whole = night.probabilities(lambda samples, _: samples)[stage]
    hidden = [
        night.probabilities(part.hide)[stage]
        for part in track(parts, "Explaining", enabled=progress)
    ]
    table = pd.DataFrame(parts).drop(columns="hide")
    table = table.assign(stage=class_names(staging.classes)[stage], probability=hidden)
    table["drop"] = whole - table["probability"]
    table.attrs["note"] = CAVEAT
    return table


def _parts(channels: list[Channel], seconds: float) -> Iterator[_Part]:
    for channel in channels:
        yield _Part("channel", channel.name, np.nan, np.nan, partial(_without_channel, channel))
    for name, (low, high) in _BANDS.items():
        yield _Part("band", name, low, high, partial(_without_band, low, high))
    for low in np.arange(0.0, EPOCH_SECONDS, seconds).tolist():
        high = min(low + seconds, EPOCH_SECONDS)
        yield _Part("seconds", f"{low:g}-{high:g} s", low, high, partial(_silenced, low, high))


def _without_channel(hidden: Channel, samples: Samples, channel: Channel) -> NDArray[np.floating]:
    return _silenced(0, EPOCH_SECONDS, samples, channel) if channel == hidden else samples


def _without_band(low: float, high: float, samples: Samples, channel: Channel) -> NDArray:
    from scipy.fft import dct, idct  # Unlike the FFT, it does not join the epoch's two ends.

    terms = dct(samples)
    hertz = np.arange(len(samples)) * channel.sampling_rate / 2 / len(samples)
    return idct(np.where((hertz >= low) & (hertz < high), 0, terms))


def _silenced(low: float, high: float, samples: Samples, channel: Channel) -> NDArray[np.floating]:
    times = np.arange(len(samples)) / channel.sampling_rate
    weight = np.interp(times, (low - _FADE_SECONDS, low, high, high + _FADE_SECONDS), (0, 1, 1, 0))
    level = np.median(samples[weight > 0])
    return samples + weight * (level - samples)


class _EditableNight:
    """The staged channels in memory, with one epoch that can be rewritten.

    The whole night is prepared again after each edit, because recipes scale an epoch by the rest
    of its night. The choice of channels stays as it was.
    """

    def __init__(self, source: Source, epoch: int) -> None:
        self._source, self._epoch = source, epoch
        rows = [row for _, rows in source.inputs for row in rows if row]
        self.channels_in_use = list(dict.fromkeys(r.channel for r in rows if r.used[epoch]))
        self._samples = {c: c.read(source.recording) for c in {row.channel for row in rows}}
        self._recorded = {c: fill_gaps(self._stretch(c)).copy() for c in self.channels_in_use}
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

    def probabilities(self, edit: Edit) -> NDArray[np.float32]:
        """Return the epoch's probabilities once ``edit`` has changed each of its channels."""
        source = self._source
        assert source.stager
        for channel, recorded in self._recorded.items():
            self._stretch(channel)[:] = edit(recorded, channel)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SleepzooWarning)  # Staging gave them already.
            nights = [
                _around(recipe.prepare(selection), self._epoch, recipe.context)
                for (recipe, _), selection in zip(source.inputs, self._selections, strict=True)
            ]
        return source.stager._draw(nights, source.stride, source.padded, 0, 0)[0, self._epoch]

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
