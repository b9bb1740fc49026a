"""Filters over a window of samples. They add no delay, and leave gaps (NaN) as they are."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.filters import check_band
from sleepzoo.preprocessing.signal.gaps import Floats, around_gaps, as_signal

_HAMMING_TRANSITION = 3.3  # in Hz, for a filter of one second
_LONGEST_SECONDS = 60


def fir_band_pass(
    signal: ArrayLike,
    sampling_rate: float,
    *,
    low: float | None = None,
    high: float | None = None,
    taps: int | None = None,
) -> Floats:
    """Keep a band with a Hamming-window FIR filter, run forwards and backwards.

    Parameters
    ----------
    signal : array of shape (..., samples)
    sampling_rate : float
        In Hz.
    low, high : float, optional
        The -6 dB edges of one pass, in Hz. Leave one out for a low-pass or a high-pass. A
        ``high`` that the rate cannot hold is ignored.
    taps : int, optional
        The filter's length, rounded up to an odd number. By default the edges are as wide as
        ``low``, or as a quarter of ``high`` if that is less.
    """
    from scipy.signal import firwin, oaconvolve

    check_band(sampling_rate, low, high)
    check_options(taps=taps)
    edges = [edge for edge in (low, high) if edge is not None and edge < sampling_rate / 2]
    if not edges:
        return as_signal(signal)
    seconds = _HAMMING_TRANSITION / min(low or math.inf, (high or math.inf) / 4)
    taps = (taps or math.ceil(min(seconds, _LONGEST_SECONDS) * sampling_rate)) | 1
    once = firwin(taps, edges, pass_zero=low is None, fs=sampling_rate)
    twice = oaconvolve(once, once).astype(np.float32)

    def apply(row: Floats) -> Floats:
        return oaconvolve(np.pad(row, taps - 1, "reflect", reflect_type="odd"), twice, "valid")

    return around_gaps(signal, apply)


def median_filter(signal: ArrayLike, sampling_rate: float, *, seconds: float = 0.04) -> Floats:
    """Replace each sample by the median around it, which removes spikes under half the window.

    Parameters
    ----------
    signal : array of shape (..., samples)
    sampling_rate : float
        In Hz.
    seconds : float
        The window, which becomes an odd number of samples, at least 3. The default, 5 samples at
        125 Hz, keeps spindles.
    """
    from scipy import ndimage

    check_options(sampling_rate=sampling_rate, seconds=seconds)
    size = max(round(seconds * sampling_rate) | 1, 3)
    return around_gaps(signal, lambda row: ndimage.median_filter(row, size, mode="nearest"))
