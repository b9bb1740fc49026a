"""Recursive filters. All take (..., samples), return float32, and leave gaps (NaN) as they are."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.gaps import CHUNK, Floats, around_gaps, as_signal
from sleepzoo.preprocessing.signal.mains import MAINS_FREQUENCIES, detect_mains

_NOTCH_WIDTH_HZ = 1.0


def notch(signal: ArrayLike, sampling_rate: float, *, frequency: float | None = None) -> Floats:
    """Remove mains hum with the causal biquad of Alvarez-Estevez, about 2.5 Hz wide.

    Parameters
    ----------
    signal : array of shape (..., samples)
    sampling_rate : float
        In Hz. If it cannot hold the mains frequency, the notch is skipped with a warning.
    frequency : float, optional
        In Hz. By default 50 or 60 is detected, and a signal with no hum is left alone.
    """
    check_options(sampling_rate=sampling_rate, frequency=frequency)
    if (frequency or min(MAINS_FREQUENCIES)) >= sampling_rate / 2:
        named = f"{frequency:g}" if frequency else "50 or 60"
        notify(
            f"The notch at {named} Hz was skipped: a signal at {sampling_rate:g} Hz only holds "
            f"frequencies below {sampling_rate / 2:g} Hz."
        )
        return as_signal(signal)
    frequency = frequency or detect_mains(signal, sampling_rate)
    if frequency is None:
        return as_signal(signal)
    half_width = math.sin(math.pi * _NOTCH_WIDTH_HZ / (2 * sampling_rate))
    radius = 1 - 2 * half_width * math.sqrt(math.e**2 - 1)
    middle = -2 * math.cos(2 * math.pi * frequency / sampling_rate)
    return _apply(signal, np.array([[1, middle, 1, 1, radius * middle, radius**2]]), False)


def emg_high_pass(signal: ArrayLike, sampling_rate: float, *, cutoff: float = 15.0) -> Floats:
    """Remove what is not muscle tone from a chin EMG: causal, first order, ``cutoff`` in Hz.

    Like its authors' filter it is not pre-warped, so 15 Hz becomes 14.0 Hz at a rate of 100 Hz.
    """
    check_options(sampling_rate=sampling_rate, cutoff=cutoff)
    check_band(sampling_rate, cutoff, None)
    ratio = math.pi * cutoff / sampling_rate
    gain = 1 / (1 + ratio)
    return _apply(signal, np.array([[gain, -gain, 0, 1, (ratio - 1) * gain, 0]]), False)


def butterworth_band_pass(
    signal: ArrayLike,
    sampling_rate: float,
    *,
    low: float | None = None,
    high: float | None = None,
    order: int = 2,
    zero_phase: bool = True,
) -> Floats:
    """Keep the band from ``low`` to ``high``.

    Parameters
    ----------
    signal : array of shape (..., samples)
    sampling_rate : float
        In Hz.
    low, high : float, optional
        The -3 dB edges of one pass, in Hz. Leave one out for a low-pass or a high-pass. A
        ``high`` that the rate cannot hold has nothing above it to remove, and is ignored.
    order : int
        The design order: each edge falls by 6 dB an octave for each order and pass.
    zero_phase : bool
        Run forwards and backwards. Otherwise one causal pass starts from rest.
    """
    check_options(order=order, zero_phase=zero_phase)
    return _band_pass(signal, sampling_rate, low, high, zero_phase, N=order, ftype="butter")


def chebyshev_band_pass(
    signal: ArrayLike,
    sampling_rate: float,
    *,
    low: float | None = None,
    high: float | None = None,
    order: int = 4,
    ripple: float = 0.1,
    zero_phase: bool = True,
) -> Floats:
    """Keep a band with a type I Chebyshev filter, which is steeper than a Butterworth filter.

    The gain of one pass stays within ``ripple`` dB from ``low`` to ``high``. The other
    parameters are those of `butterworth_band_pass`.
    """
    check_options(order=order, ripple=ripple, zero_phase=zero_phase)
    design = {"N": order, "rp": ripple, "ftype": "cheby1"}
    return _band_pass(signal, sampling_rate, low, high, zero_phase, **design)


def check_edges(low: float | None, high: float | None) -> None:
    """Refuse a band with no edge, or with its edges in the wrong order."""
    if low is None and high is None:
        raise SleepzooError("The filter needs low= or high=, in Hz.")
    if low is not None and high is not None and low >= high:
        raise SleepzooError(f"low ({low:g} Hz) must be below high ({high:g} Hz).")


def check_band(sampling_rate: float, low: float | None, high: float | None) -> None:
    """Refuse a band that would leave nothing of a signal at this rate."""
    check_options(sampling_rate=sampling_rate, low=low, high=high)
    check_edges(low, high)
    if low is not None and low >= sampling_rate / 2:
        raise SleepzooError(
            f"A high-pass at {low:g} Hz would leave nothing of a signal at {sampling_rate:g} Hz. "
            f"It needs a rate above {2 * low:g} Hz."
        )


def _band_pass(
    signal: ArrayLike,
    sampling_rate: float,
    low: float | None,
    high: float | None,
    zero_phase: bool,
    **design: Any,
) -> Floats:
    from scipy.signal import iirfilter

    check_band(sampling_rate, low, high)
    edges: float | list[float]
    if high is not None and high < sampling_rate / 2:
        edges, shape = (high, "lowpass") if low is None else ([low, high], "bandpass")
    elif low is not None:
        edges, shape = low, "highpass"
    else:
        return as_signal(signal)
    sections = iirfilter(Wn=edges, btype=shape, fs=sampling_rate, output="sos", **design)
    return _apply(signal, sections, zero_phase)


def _apply(signal: ArrayLike, sections: NDArray[np.float64], zero_phase: bool) -> Floats:
    """Do what ``sosfilt`` or ``sosfiltfilt`` does, without their float64 copies of the night."""
    from scipy.signal import sosfilt, sosfilt_zi

    def run_in_place(samples: Floats, state: NDArray[np.float64]) -> None:
        for start in range(0, len(samples), CHUNK):
            piece = samples[start : start + CHUNK]
            piece[:], state = sosfilt(sections, piece, zi=state)

    def causal(row: Floats) -> Floats:
        result = row.copy()
        run_in_place(result, np.zeros((len(sections), 2)))
        return result

    def forwards_and_backwards(row: Floats) -> Floats:
        margin = min(3 * (2 * len(sections) + 1), len(row) - 1)
        result = np.pad(row, margin, mode="reflect", reflect_type="odd")
        for direction in (result, result[::-1]):
            run_in_place(direction, sosfilt_zi(sections) * direction[0])
        return result[margin : margin + len(row)]

    return around_gaps(signal, forwards_and_backwards if zero_phase else causal)
