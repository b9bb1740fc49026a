"""What a stage rests on, by occlusion: hide a part of the signal, and ask the model again."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.signals import Samples, Signal
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import check_range
from sleepzoo.inference.staging.occlusion import Occlusion
from sleepzoo.inference.staging.source import StagingCall
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel, QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.recipe import Prepared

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
    night = _EditableNight(source, staging._first + epoch)
    parts = list(_parts(night.occlusions, seconds))
    hidden = [
        night.probabilities(part)[stage] for part in track(parts, "Explaining", enabled=progress)
    ]
    table = pd.DataFrame(parts)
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

    def __init__(self, source: StagingCall, epoch: int) -> None:
        self._source, self._epoch = source, epoch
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
