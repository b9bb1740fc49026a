"""Steps that fit a recording to PhysioEx's SHHS weights, whose own scaling was not published."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.scaling import standardize_recording

_GAIN_BINS = slice(10, 77)  # 3.9 to 29.7 Hz, which few recorders filter
_KEPT_BINS = slice(10, 39)  # 3.9 to 15 Hz, which none does
_LOST_DECIBELS = 10
_LEAST_LIVE_AMPLITUDE = 0.02  # of the median epoch's


def expect_rate(signal: Floats, sampling_rate: float, *, lowest: float) -> Floats:
    """Warn of a signal that was recorded more slowly than the network's training data."""
    if sampling_rate < lowest:
        notify(
            f"This model was trained on signals of {lowest:g} Hz or more, and a channel has "
            f"{sampling_rate:g} Hz, so its stages may be less accurate."
        )
    return signal


def subtract_mean(signal: Floats) -> Floats:
    """Remove the offset, much of which a short FIR filter would let through."""
    return signal - np.float32(signal.mean(dtype=np.float64, where=np.isfinite(signal)))


def scale_microvolts(signal: Floats, unit: str, *, microvolts: float) -> Floats:
    """Divide by ``microvolts``, or by the signal's own sd if its unit is unknown."""
    return signal / np.float32(microvolts) if unit == "uV" else standardize_recording(signal)


def standardize_to_template(
    decibels: Floats, usable: NDArray[np.bool_], *, mean: Any, sd: Any
) -> Floats:
    """Standardise each bin of (epochs, frames, bins), halfway between its own mean and ``mean``.

    Its own mean alone misleads when a recording lacks some stages, and a template alone when the
    recorder is another. The template is first moved to the recording's gain. A bin far below
    it was filtered out, and gets its own mean alone, or every epoch would look short of fast waves.
    """
    mean, sd = np.asarray(mean, np.float32), np.asarray(sd, np.float32)
    if {mean.shape, sd.shape, (1, *decibels.shape[2:])} != {(1, 129)}:
        raise SleepzooError("A template needs a spectrogram of 129 bins, and a value for each.")
    amplitude = np.sqrt(np.exp(decibels * np.float32(np.log(10) / 10)).sum(axis=(1, 2)))
    usable = usable if usable.any() else ~usable
    live = usable & (amplitude >= _LEAST_LIVE_AMPLITUDE * np.median(amplitude[usable]))
    own = decibels.mean(axis=1)[live].mean(axis=0, dtype=np.float64).astype(np.float32)
    excess = own - mean[0]
    kept = excess > excess[_KEPT_BINS].mean() - _LOST_DECIBELS
    gain = excess[_GAIN_BINS][kept[_GAIN_BINS]].mean()
    return (decibels - np.where(kept, (own + mean + gain) / 2, own)) / sd
