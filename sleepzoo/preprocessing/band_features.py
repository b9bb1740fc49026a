"""The input of ``any_montage_net``: band powers that ignore a channel's gain and sign."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

RATE = 100
FRAMES = 30
KINDS = ("eeg", "eog", "emg")
# Narrow where slow waves, alpha and spindles lie, and wide above them. In Hz.
_EDGES = np.array(
    [0.5, 1, 1.5, 2, 2.5, 3, *range(4, 17), 18, 20, 23, 26, 29, 33, 37, 42], dtype=np.float32
)
_BANDS = len(_EDGES) - 1
FEATURES = _BANDS + 3 + len(KINDS)

_TYPICAL = -1.8 * np.log(_EDGES[:-1] / 10 + 0.05)  # sleep EEG's log power, against 10 Hz
_FLOOR = 1e-4  # of the reference power: what lies below is filtered away, not measured
_FRAMES_AT_ONCE = 1800


def band_features(signal: NDArray, kind: str) -> NDArray[np.float32]:
    signal = np.asarray(signal, np.float32)
    padded = np.pad(signal, RATE // 2, mode="reflect")
    frames = sliding_window_view(padded, 2 * RATE)[::RATE]
    power = np.concatenate(
        [_measure(frames[i : i + _FRAMES_AT_ONCE]) for i in range(0, len(frames), _FRAMES_AT_ONCE)]
    )
    power = power.reshape(-1, FRAMES, power.shape[1])
    low, high = (16, 42) if kind == "emg" else (4, 16)
    chosen = (_EDGES[:-1] >= low) & (_EDGES[1:] <= high)
    level = np.log(power[..., :_BANDS][..., chosen] + 1e-30).mean(axis=(1, 2))
    reference = np.exp(np.quantile(level, 0.3))
    out = np.zeros((len(power), FRAMES, FEATURES), np.float32)
    out[..., : _BANDS + 2] = np.log(power[..., : _BANDS + 2] / reference + _FLOOR)
    out[..., :_BANDS] -= _TYPICAL * (kind != "emg")
    out[..., _BANDS : _BANDS + 2] -= (2, 0)
    out[..., : _BANDS + 2] *= 0.5
    out[..., _BANDS + 2] = power[..., -1]
    out[..., _BANDS + 3 + KINDS.index(kind)] = 1
    return out


_W = np.hanning(2 * RATE + 1)[:-1].astype(np.float32)
_B = np.zeros((RATE + 1, _BANDS), np.float32)
for _i in range(_BANDS):
    _B[int(2 * _EDGES[_i]) : int(2 * _EDGES[_i + 1]), _i] = 1 / (2 * (_EDGES[_i + 1] - _EDGES[_i]))
_S = np.repeat(np.eye(40, dtype=np.float32), 5, axis=0)


def _measure(frames: NDArray) -> NDArray[np.float32]:
    frames = frames - frames.mean(axis=1, keepdims=True)
    spectrum = fft.rfft(frames * _W)
    bands = (spectrum.real**2 + spectrum.imag**2) @ _B
    smooth = _S.T @ frames.T
    swing = smooth.max(axis=0) - smooth.min(axis=0)
    slope = np.abs(smooth[11:31] - smooth[9:29]).max(axis=0)
    sq = smooth * smooth
    skew = np.abs((sq * smooth).mean(axis=0)) / (sq.mean(axis=0) ** 1.5 + 1e-30)
    return np.column_stack([bands, swing**2, slope**2, skew])
