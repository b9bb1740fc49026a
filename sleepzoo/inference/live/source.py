"""What ``sleepzoo live`` needs of a source of samples, and a file that is played as one."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sleepzoo.core.channels.derivations import MIN_SAMPLING_RATE, stored_channels
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Samples, Signal
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.quality.flags import assess, blank_flat_stretches
from sleepzoo.preprocessing.signal.resampling import resample


@dataclass
class Source:
    """Channels with their declared kinds, their units and rate, and the pieces as they come.

    A piece is (channels, samples), with NaN for what was lost. ``start`` is set, if it is known,
    by the time that the first piece is given.
    """

    channels: dict[str, str | None]
    units: list[str]
    sampling_rate: float
    start: datetime | None = None

    def pieces(self) -> Iterator[Samples]:
        raise NotImplementedError


class Replay(Source):
    """A recording, played ``speed`` times as fast as it was made, at one rate like a stream."""

    def __init__(self, recording: Recording, speed: float) -> None:
        readable = [signal for signal in recording.signals if not signal.problem]
        rate = max(each.sampling_rate for each in stored_channels(recording) or recording.signals)
        # Resampling would pass a slow trend off as a signal.
        slowest = min(*MIN_SAMPLING_RATE.values(), rate)
        self._signals = [signal for signal in readable if signal.sampling_rate >= slowest]
        self._speed = speed
        kinds = {signal.label: signal.kind for signal in self._signals}
        super().__init__(kinds, [signal.unit for signal in self._signals], rate, recording.start)

    def pieces(self) -> Iterator[Samples]:
        """Yield each second once it is over."""
        rate, second = self.sampling_rate, math.ceil(self.sampling_rate)
        rows = [_at_rate(signal, rate) for signal in self._signals]
        length, began = min(map(len, rows)), time.monotonic()
        for first in range(0, length, second):
            end = min(first + second, length)
            time.sleep(max(began + end / rate / self._speed - time.monotonic(), 0))
            yield np.stack([row[first:end] for row in rows])


def _at_rate(signal: Signal, rate: float) -> Samples:
    samples, own_rate = signal.load(), signal.sampling_rate
    if own_rate != rate:  # The filter's ripple would make a flat stretch look alive.
        epochs = round(signal.duration) // EPOCH_SECONDS
        blank_flat_stretches(samples, own_rate, assess(samples, own_rate, epochs).spread)
    return resample(samples, own_rate, rate)
