"""Hides a part of an epoch under its channel's background activity.

Silence would not do: no EEG has a silent second or an empty band, and a model reacts to the hole
itself, wherever it is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.ndimage import median_filter

from sleepzoo.core.signals import Samples
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.signal.gaps import fill_gaps

_WINDOW_SECONDS, _MOST_WINDOWS = 4, 1000
_QUIET_SHARE = 0.25
_PEAK_BINS = 13  # about 3 Hz: a narrower rhythm is no background, even if it lasts all night
_DRIFT_HZ = 0.5
_FADE_SECONDS = 0.2


class Occlusion(NamedTuple):
    """One channel's epoch as ``recorded``, and the ``background`` that can stand in for it."""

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
