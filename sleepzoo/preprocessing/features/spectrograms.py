"""The spectrograms of the Dreem networks, of Phan et al. and of Zhang et al."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.gaps import CHUNK, Floats, as_signal

_TUKEY_TAPERED_SHARE = 0.25
_MOST_VALUES_PER_SAMPLE = 64


def hann_spectrogram(
    epochs: ArrayLike, *, window: int = 256, hop: int = 100, floor: float = 1e-20
) -> Floats:
    """Return log10 power under a symmetric Hann window of unit sum, as Dreem's networks use.

    Parameters
    ----------
    epochs : array of shape (..., samples)
    window, hop : int
        A frame's length, and the distance between frames, in samples.
    floor : float
        The least power, which keeps the logarithm finite.

    Returns
    -------
    float32 array of shape (..., frames, window // 2 + 1)
        28 frames of 129 bins for 30 s at 100 Hz.
    """
    check_options(window=window, hop=hop, floor=floor)
    taper = (np.hanning(window) / np.hanning(window).sum()).astype(np.float32)
    return _log(_power(epochs, window, hop, lambda frames: frames * taper), floor)


def hamming_spectrogram(epochs: ArrayLike, *, window: int = 200, hop: int = 100) -> Floats:
    """Return the magnitude in dB under a symmetric Hamming window, as SeqSleepNet uses.

    Parameters
    ----------
    epochs : array of shape (..., samples)
    window, hop : int
        A frame's length, and the distance between frames, in samples. Zeros fill each frame up to
        a power of two.

    Returns
    -------
    float32 array of shape (..., frames, bins)
        29 frames of 129 bins for 30 s at 100 Hz.
    """
    check_options(window=window, hop=hop)
    taper, length = np.hamming(window).astype(np.float32), 1 << int(window - 1).bit_length()
    return 10 * _log(_power(epochs, window, hop, lambda frames: frames * taper, length), 1e-16)


def tukey_spectrogram(
    epochs: ArrayLike,
    sampling_rate: float,
    *,
    window: int = 256,
    hop: int = 224,
    log: bool = True,
    floor: float = 1e-8,
) -> Floats:
    """Return the power density of mean-free frames under a Tukey window, as in Zhang et al.

    Parameters
    ----------
    epochs : array of shape (..., samples)
    sampling_rate : float
        In Hz.
    window, hop : int
        A frame's length, and the distance between frames, in samples.
    log : bool
        Return log10 of the density, which is first raised to ``floor``.

    Returns
    -------
    float32 array of shape (..., frames, window // 2 + 1)
        In the signal's unit squared per Hz; 16 frames of 129 bins for 30 s at 125 Hz.
    """
    check_options(sampling_rate=sampling_rate, window=window, hop=hop, log=log, floor=floor)
    from_edge = np.minimum(np.arange(window), window - np.arange(window)) / window
    taper = np.sin(np.pi * np.minimum(from_edge / _TUKEY_TAPERED_SHARE, 0.5)) ** 2
    taper /= np.sqrt(sampling_rate * (taper**2).sum())
    density = _power(
        epochs, window, hop, lambda frames: (frames - frames.mean(-1, keepdims=True)) * taper
    )
    density[..., 1 : (window + 1) // 2] *= 2  # These bins also stand for negative frequencies.
    return _log(density, floor) if log else density


def _power(
    epochs: ArrayLike,
    window: int,
    hop: int,
    shape_frames: Callable[[Floats], NDArray],
    length: int = 0,
) -> Floats:
    samples = as_signal(epochs)
    if samples.shape[-1] < window:
        raise SleepzooError(
            f"A window of {window} samples does not fit in {samples.shape[-1]}. "
            "Choose a shorter window, or a higher rate."
        )
    if window > 2 * _MOST_VALUES_PER_SAMPLE * hop:
        raise SleepzooError(f"A hop of {hop} is too short for a window of {window}. Lengthen it.")
    frames = sliding_window_view(samples.reshape(-1, samples.shape[-1]), window, axis=1)[:, ::hop]
    power = np.empty((*frames.shape[:2], (length or window) // 2 + 1), np.float32)
    if not samples.any():  # Every recipe tries one epoch of silence, and SciPy is slow to import.
        return np.zeros((*samples.shape[:-1], *power.shape[1:]), np.float32)
    from scipy.fft import rfft

    count = max(1, CHUNK // frames[0].size)
    for start in range(0, len(frames), count):
        spectrum = rfft(shape_frames(frames[start : start + count]), length or window)
        power[start : start + count] = spectrum.real**2 + spectrum.imag**2
    return power.reshape(*samples.shape[:-1], *power.shape[1:])


def _log(power: Floats, floor: float) -> Floats:
    return np.log10(np.maximum(power, floor, out=power), out=power)
