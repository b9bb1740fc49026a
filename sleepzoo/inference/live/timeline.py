"""Keeps a stream's samples at their times, by putting NaN where some were lost.

Time is counted in samples, as in the amplifier's own file. The time stamps only tell where samples
are missing, since they jitter, and drift against the nominal rate.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.signals import Samples
from sleepzoo.core.stages import EPOCH_SECONDS

_MOST_DRIFT = 0.005  # of the rate
# These are in seconds.
_LEAST_TOLERANCE, _MOST_TOLERANCE = 0.002, 0.25
_CATCHING_UP = 1  # Samples that were only stamped late are back on time within this.
_PATIENCE = 5  # An epoch is given up this long after it should have ended.
_CLOCK_RESET_BACK, _CLOCK_RESET_AHEAD = 10, 24 * 3600


class Timeline:
    """Turns stamped samples into an unbroken run. ``now`` is always this computer's clock."""

    def __init__(self, channels: int, sampling_rate: float) -> None:
        self._rate = sampling_rate
        self._waiting = np.empty((channels, 0), np.float32)
        self._stamps = np.empty(0)  # of the waiting samples
        self._count = 0  # of the samples given out
        self._tolerance = max(0.75 / sampling_rate, _LEAST_TOLERANCE)
        self._expected = math.nan  # the stamp that the next sample should have
        self._due = math.nan  # when that sample should arrive
        self._latest = math.nan  # the last stamp that was seen
        self._given_up_before = -math.inf

    def add(self, samples: Samples, stamps: NDArray, now: float) -> Iterator[Samples]:
        """Take (channels, samples) with their stamps, and yield what is certain of its time."""
        steps = np.diff(stamps, prepend=self._latest)
        if math.isnan(self._latest):
            self._expected = stamps[0]
        elif not -_CLOCK_RESET_BACK < steps[0] < _CLOCK_RESET_AHEAD:
            # The sender's clock began anew, so only ours can tell how long it was away.
            yield from self._give(len(self._stamps))
            self._expected = stamps[0] - max(now - self._due - len(stamps) / self._rate, 0)
            self._given_up_before = -math.inf
        # A loss only lengthens a step, so the shortened ones show how much the stamps jitter.
        jitter = np.nanmax(1 / self._rate - steps, initial=0)
        self._tolerance = max(self._tolerance, min(2 * jitter, _MOST_TOLERANCE))
        self._latest = stamps[-1]

        is_wanted = stamps >= self._given_up_before
        self._waiting = np.hstack([self._waiting, samples[:, is_wanted]])
        self._stamps = np.append(self._stamps, stamps[is_wanted])
        yield from self._place()
        self._due = now

    def wait(self, now: float) -> Iterator[Samples]:
        """Note that nothing came, and yield the rest of an epoch that is overdue."""
        length = EPOCH_SECONDS * self._rate
        rest = math.ceil((self._count // length + 1) * length) - self._count
        if now > self._due + rest / self._rate + _PATIENCE:
            self._waiting, self._stamps = self._waiting[:, :0], self._stamps[:0]
            yield from self._fill(rest)
            self._due += rest / self._rate
            self._given_up_before = self._expected - 0.5 / self._rate

    def _place(self) -> Iterator[Samples]:
        enough = math.ceil(_CATCHING_UP * self._rate)
        while count := len(self._stamps):
            delays = self._stamps - self._expected - np.arange(count) / self._rate
            is_late = delays > self._tolerance
            if not is_late[0]:
                on_time = int(is_late.argmax()) or count
                most = _MOST_DRIFT * on_time / self._rate
                self._expected += np.clip(delays[:on_time].min(), -most, most)
                yield from self._give(on_time)
            elif not is_late[:enough].all():
                yield from self._give(int(is_late.argmin()))
            elif count >= enough:
                yield from self._fill(round(delays[:enough].min() * self._rate))
            else:
                return

    def _give(self, count: int) -> Iterator[Samples]:
        piece, self._waiting = np.hsplit(self._waiting, [count])
        self._stamps = self._stamps[count:]
        self._advance(count)
        yield piece

    def _fill(self, count: int) -> Iterator[Samples]:
        self._advance(count)
        size = math.ceil(EPOCH_SECONDS * self._rate)  # Hours at once would take much memory.
        for first in range(0, count, size):
            yield np.full((len(self._waiting), min(size, count - first)), np.nan, np.float32)

    def _advance(self, count: int) -> None:
        self._count += count
        self._expected += count / self._rate
