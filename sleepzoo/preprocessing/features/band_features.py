"""The input of ``any_montage_net``: band powers and wave shapes that ignore gain and sign."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.threads import in_threads
from sleepzoo.core.support.validation import check_choice
from sleepzoo.preprocessing.signal.gaps import Floats

RATE = 100
# Narrow where slow waves, alpha and spindles lie, and wide above them. In Hz.
_EDGES = np.array([0.5, 1, 1.5, 2, 2.5, 3, *range(4, 17), 18, 20, 23, 26, 29, 33, 37, 42])
_BANDS = len(_EDGES) - 1
_POWERS = _BANDS + 2  # the bands, the swing and the steepest slope
FEATURE_SHAPE = (EPOCH_SECONDS, _POWERS + 4)

_HERTZ = np.arange(RATE + 1) / 2
_WINDOW = 2 * RATE * np.hanning(2 * RATE + 1)[:-1].astype(np.float32)  # undoes norm="forward"
_TYPICAL_SHAPE = np.append(-1.8 * np.log(_EDGES[:-1] / 10 + 0.05), (2, 0))  # log power of EEG
_FLOOR = 1e-4  # of the reference power: what lies below was filtered away, not measured
_TINY = 1e-30
_EPOCHS_AT_ONCE = 30


def band_features(
    epochs: NDArray, sampling_rate: float, kind: str, usable: NDArray[np.bool_] | None = None
) -> Floats:
    """Describe each second of one channel, against the recording's own level and spectrum.

    Parameters
    ----------
    epochs : array (epochs, 3000)
        Consecutive epochs of one recording, in any unit.
    sampling_rate : float
        Must be 100 Hz.
    kind : {"eeg", "eog", "emg", "ecg"}
    usable : bool array (epochs,), optional
        The epochs that set the level and the spectrum. By default all.

    Returns
    -------
    array (epochs, 30, 32)
        For the 2 s around each second: the log power in 26 bands from 0.5 to 42 Hz; the log swing,
        log steepest slope and absolute skew of the slow waves; and whether the channel is an EEG,
        an EOG or an EMG. Steady tones above 16 Hz are left out.
    """
    check_choice("kind", kind, KINDS)
    if sampling_rate != RATE or np.shape(epochs)[1:] != (EPOCH_SECONDS * RATE,):
        raise SleepzooError(
            f"band_features takes (epochs, {EPOCH_SECONDS * RATE}) at {RATE} Hz, not "
            f"{np.shape(epochs)} at {sampling_rate:g} Hz. Resample first."
        )
    epochs = np.asarray(epochs)
    chosen = np.arange(len(epochs))
    if usable is not None and usable.any():
        chosen = chosen[usable]
    # Any scale fits float32 once it is near 1, even squared twice.
    sample = epochs[chosen[:: max(len(chosen) // 64, 1)]]
    scale = 1 / (np.median(np.ptp(sample, axis=1)) or 1.0)
    offset = np.median(sample[:, 0]) * scale  # A large one would cost the sums their precision.
    to_bands = _band_matrix(sample * scale - offset)

    features = np.empty((len(epochs), *FEATURE_SHAPE), np.float32)
    # The level comes from the bands that change least with the stage.
    steady = slice(*np.searchsorted(_EDGES, (16, 42) if kind == "emg" else (4, 16)))

    def describe(start: int) -> Floats:
        block = features[start : start + _EPOCHS_AT_ONCE]
        frames, slow = _frames(epochs, start, start + len(block), scale, offset)
        means = slow.mean(axis=0)
        spectra = _power(frames, means / 5).reshape(len(block), EPOCH_SECONDS, -1)
        # One small product for each epoch: a large one would start BLAS's threads, and be slower.
        np.matmul(spectra[..., : len(to_bands)], to_bands, out=block)
        block[..., _BANDS : _POWERS + 1] = _shapes(slow - means).T.reshape(len(block), -1, 3)
        return np.log(block[..., steady] + _TINY).mean(axis=(1, 2))

    log_levels = np.concatenate(in_threads(describe, range(0, len(epochs), _EPOCHS_AT_ONCE)))
    level = max(float(np.exp(np.quantile(log_levels[chosen], 0.3))), 1e-15)  # of quiet epochs
    _against_the_recording(features, level, kind, chosen)
    return features


def _against_the_recording(features: Floats, level: float, kind: str, chosen: NDArray) -> None:
    """Turn powers into logarithms around the ``chosen`` epochs' spectrum, and mark the kind."""
    # Whole rows are much faster than slices of them, so what is no power is put back afterwards.
    skew = features[..., _POWERS].copy()
    features += _FLOOR * level
    np.log(features, out=features)
    shape = _TYPICAL_SHAPE * (kind != "emg")
    typical = np.log(level) + np.pad(shape, (0, FEATURE_SHAPE[1] - _POWERS))
    # Half of what is peculiar to this head and amplifier goes. All of it would also take the
    # stage out of a recording that has only one.
    means = np.einsum("esf->ef", features)[chosen] / EPOCH_SECONDS - typical
    peculiar = np.quantile(means, (0.15, 0.85), axis=0).mean(axis=0)
    features -= np.tile(typical + 0.5 * peculiar, (EPOCH_SECONDS, 1)).astype(np.float32)
    features *= 0.5
    features[..., _POWERS + 1 :] = [kind == each for each in ("eeg", "eog", "emg")]
    features[..., _POWERS] = skew


def _frames(
    epochs: NDArray, start: int, stop: int, scale: float, offset: float
) -> tuple[Floats, Floats]:
    """Return some epochs as frames: (seconds, 200), and summed down to 20 Hz, (40, seconds)."""
    margin = RATE // 2
    before = epochs[start - 1, -margin:] if start else epochs[0, margin:0:-1]
    after = epochs[stop, :margin] if stop < len(epochs) else epochs[-1, -2 : -margin - 2 : -1]
    signal = np.concatenate([before, epochs[start:stop].ravel(), after]) * scale
    signal -= offset
    signal = signal.astype(np.float32, copy=False)
    fast = signal.reshape(-1, RATE)
    slow = sum((signal[first::5] for first in range(1, 5)), signal[::5]).reshape(-1, 20).T.copy()
    return np.hstack([fast[:-1], fast[1:]]), np.vstack([slow[:, :-1], slow[:, 1:]])


def _power(frames: Floats, means: Floats) -> Floats:
    """Return the power of frames without their means, (frames, bins). It spoils ``frames``."""
    frames *= _WINDOW
    # SciPy is slow to import, and NumPy stays in single precision only when it scales.
    spectra = np.fft.rfft(frames, norm="forward")
    spectra[:, 0] -= RATE * means  # Under this window, a mean shows in two bins alone.
    spectra[:, 1] += RATE / 2 * means
    sizes: Floats = np.abs(spectra)
    return np.square(sizes, out=sizes)


def _band_matrix(sample: NDArray) -> Floats:
    """Return weights (bins in use, features). A neighbour stands in for any bin with a tone."""
    frames = sample.reshape(-1, 2 * RATE)[::4]
    power = _power(frames.astype(np.float32), frames.mean(axis=1))
    quiet = np.quantile(power, 0.25, axis=0)
    around = np.median(sliding_window_view(np.pad(quiet, 5, mode="edge"), 11), axis=1)
    clear = np.flatnonzero(~((quiet > 2 * around) & (_HERTZ > 16)))
    stand_ins = clear[np.abs(_HERTZ[:, None] - _HERTZ[clear]).argmin(axis=1)]
    inside = (_HERTZ[:, None] >= _EDGES[:-1]) & (_HERTZ[:, None] < _EDGES[1:])
    weights = np.eye(len(_HERTZ))[stand_ins].T @ (inside / inside.sum(axis=0))
    in_use = weights[: np.flatnonzero(weights.any(axis=1))[-1] + 1].astype(np.float32)
    return np.pad(in_use, ((0, 0), (0, FEATURE_SHAPE[1] - _BANDS)))


def _shapes(slow: Floats) -> Floats:
    """Tell K-complexes, blinks and eye movements from noise with the same spectrum."""
    steepest = np.abs(slow[11:31] - slow[9:29]).max(axis=0)
    variance = np.einsum("ts,ts->s", slow, slow) / len(slow)
    skew = np.abs(np.einsum("ts,ts->s", slow * slow, slow)) / len(slow) / (variance**1.5 + _TINY)
    return np.stack([np.ptp(slow, axis=0) ** 2, steepest**2, skew])
