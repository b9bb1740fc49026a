"""The ECG artefact filter of Alvarez-Estevez: a beat-locked template, behind a reliability gate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.filters import butterworth_band_pass
from sleepzoo.preprocessing.signal.gaps import Floats, around_gaps, as_signal, runs

_QRS_BAND_HZ = (8, 16)
_QRS_SECONDS = 0.08
_SHORTEST_BEAT_SECONDS = 0.3
_TEMPLATE_SECONDS = 0.5
_MEMORY = 0.99
_GATE_BLOCK_SECONDS = 10
_GATE_PEAKS = 20
_GATE_MOST_VARIATION = 0.05
# Not in the authors' gate, which passes a steady tone and 4% of pure noise. Against its
# background, the tallest peaks of noise reach about 2, and heartbeats 3 to 4.
_GATE_LEAST_CONTRAST = 2.3


@dataclass(frozen=True)
class Heartbeats:
    """The R peaks' ``times`` in seconds, and whether the ECG is ``reliable`` around each."""

    times: NDArray[np.float64]
    reliable: NDArray[np.bool_]


def remove_ecg_artefact(
    signal: ArrayLike, sampling_rate: float, ecg: ArrayLike, ecg_rate: float | None = None
) -> Floats:
    """Subtract the heartbeat's trace from an EEG, EOG or EMG.

    A template of 0.5 s around the R peak learns from each beat, and is 95% complete after 300.
    Wherever the ECG is too noisy to trust, the signal is left alone and the template fades.

    Parameters
    ----------
    signal : array of shape (..., samples)
    sampling_rate : float
        In Hz.
    ecg : array of shape (ECG samples,)
        Starts when ``signal`` does. Its unit and polarity do not matter.
    ecg_rate : float, optional
        In Hz; by default ``sampling_rate``.
    """
    heartbeats = find_heartbeats(ecg, sampling_rate if ecg_rate is None else ecg_rate)
    return subtract_heartbeats(signal, sampling_rate, heartbeats)


def find_heartbeats(ecg: ArrayLike, sampling_rate: float) -> Heartbeats:
    """Find the R peaks of an ECG of shape (samples,), and judge each 30 s of it."""
    from scipy.ndimage import uniform_filter1d

    samples = as_signal(ecg)
    if samples.ndim != 1:
        raise SleepzooError(f"The ECG must be one channel, (samples,), not {samples.shape}.")
    low, high = _QRS_BAND_HZ
    band = butterworth_band_pass(samples, sampling_rate, low=low, high=high, order=1)
    np.nan_to_num(band, copy=False)
    slope = np.abs(np.diff(band, prepend=band[0]))
    envelope = uniform_filter1d(slope, round(_QRS_SECONDS * sampling_rate))
    times = _r_peaks(band, envelope, sampling_rate) / sampling_rate
    background = uniform_filter1d(envelope, round(_TEMPLATE_SECONDS * sampling_rate))
    envelope /= np.maximum(background, np.finfo(np.float32).tiny)
    trusted = _reliable_epochs(envelope, sampling_rate)
    ends = (times[:, None] + np.array([-0.5, 0.5]) * _TEMPLATE_SECONDS) // EPOCH_SECONDS
    return Heartbeats(times, trusted[ends.astype(int).clip(0, len(trusted) - 1)].all(axis=1))


def subtract_heartbeats(
    signal: ArrayLike, sampling_rate: float, heartbeats: Heartbeats | None
) -> Floats:
    """Subtract a running template at each reliable beat. Without an ECG, do nothing."""
    check_options(sampling_rate=sampling_rate)
    if heartbeats is None:
        return as_signal(signal)
    half = max(1, round(_TEMPLATE_SECONDS * sampling_rate / 2))
    taper = np.hanning(2 * half + 1)
    # The level at the window's rims is the baseline: without it, an offset would be learnt too.
    rims = (1 - taper) / (1 - taper).sum()
    centres = np.round(heartbeats.times * sampling_rate).astype(int).tolist()

    def subtract(row: Floats) -> Floats:
        cleaned, template = row.copy(), np.zeros(len(taper))
        for centre, reliable in zip(centres, heartbeats.reliable.tolist(), strict=True):
            template *= _MEMORY
            if reliable and half <= centre < len(row) - half:
                window = cleaned[centre - half : centre + half + 1]
                template += (1 - _MEMORY) * (window - window @ rims)
                window -= template * taper
        return cleaned

    return around_gaps(signal, subtract)


def _r_peaks(band: Floats, envelope: Floats, sampling_rate: float) -> NDArray[np.intp]:
    from scipy.ndimage import percentile_filter
    from scipy.signal import find_peaks

    peaks = find_peaks(envelope, distance=max(1, _SHORTEST_BEAT_SECONDS * sampling_rate))[0]
    if not len(peaks):
        return peaks
    # Even at 40 beats a minute, a fifth of the candidates are beats, the rest T waves or noise.
    heights = envelope[peaks]
    peaks = peaks[heights > 0.5 * percentile_filter(heights, 85, size=31)]
    reach = round(_QRS_SECONDS * sampling_rate)
    around = (peaks[:, None] + np.arange(-reach, reach + 1)).clip(0, len(band) - 1)
    # One polarity for the whole night, or the alignment would jump between the R and the S wave.
    waves = band[around]
    sign = 1 if 2 * (waves.max(axis=1) >= -waves.min(axis=1)).sum() >= len(waves) else -1
    return around[np.arange(len(peaks)), (sign * waves).argmax(axis=1)]


def _reliable_epochs(contrast: Floats, sampling_rate: float) -> NDArray[np.bool_]:
    """Trust an epoch if its 20 tallest peaks are tall and alike. A partial one follows the last."""
    length = EPOCH_SECONDS * sampling_rate
    trusted = np.zeros(max(1, int(len(contrast) / length)), bool)
    for index in range(len(trusted)):
        epoch = contrast[round(index * length) : round((index + 1) * length)]
        blocks = np.array_split(epoch, EPOCH_SECONDS // _GATE_BLOCK_SECONDS)
        heights = [
            np.maximum.reduceat(block, runs(block > block.mean())[:, 0])
            for block in blocks
            if len(block)
        ]
        tallest = np.sort(np.concatenate(heights))[-_GATE_PEAKS:]
        if len(tallest) == _GATE_PEAKS and tallest.mean() >= _GATE_LEAST_CONTRAST:
            trusted[index] = tallest.std(ddof=1) <= _GATE_MOST_VARIATION * tallest.mean()
    return trusted
