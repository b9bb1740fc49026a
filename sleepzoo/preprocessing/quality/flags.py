"""Which epochs of a channel are flat, missing, clipped or drowned in mains hum."""

import enum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.signal.gaps import CHUNK, Floats, runs
from sleepzoo.preprocessing.signal.mains import MAINS_FREQUENCIES

_LEAST_FLAT_SECONDS = 5
_MOST_MISSING_SECONDS = 1
_LEAST_CLIPPED_SHARE = 0.01
_LEAST_MAINS_SHARE = 0.5


class Flag(enum.IntFlag):
    """What is wrong with an epoch, in at least one of the channels in use."""

    FLAT = 1
    MISSING = 2
    CLIPPED = 4
    MAINS = 8
    DRIFT = 16
    NOISE = 32
    HEARTBEAT = 64
    BAND = 128
    NOT_EEG = 256


Flags = NDArray[np.uint16]
# What could mislead a model. Hum and clipping seldom do, and a flat epoch is not read at all.
FAULTS = (Flag.DRIFT | Flag.NOISE | Flag.HEARTBEAT | Flag.BAND | Flag.NOT_EEG).value


def flag_names(flags: ArrayLike) -> NDArray[np.str_]:
    """Spell out each bit mask, as in "flat" or "clipped+mains". A clean epoch gets ""."""
    masks, places = np.unique(np.asarray(flags, dtype=np.intp), return_inverse=True)
    names = ["+".join(str(flag.name).lower() for flag in Flag(mask)) for mask in masks.tolist()]
    return np.array(names, dtype=str)[places]


class Quality(NamedTuple):
    """One channel's ``flags`` and ``usable`` for each epoch, and its ``spread`` for each second.

    The spread is the standard deviation: exactly 0 in a flat second, and NaN in a gap.
    """

    flags: Flags
    usable: NDArray[np.bool_]
    spread: Floats


def assess(signal: Floats, sampling_rate: float, epochs: int) -> Quality:
    """Judge the first ``epochs`` epochs of one channel, as it was recorded."""
    length = int(sampling_rate)
    seconds = sliding_window_view(signal, length)
    starts = _second_starts(epochs * EPOCH_SECONDS, sampling_rate).clip(max=len(seconds) - 1)
    starts = starts.reshape(epochs, EPOCH_SECONDS)
    tones = _mains_tones(length, sampling_rate)
    count = max(1, CHUNK // (length * EPOCH_SECONDS))
    with np.errstate(invalid="ignore", over="ignore"):
        parts = [_assess(seconds[starts[i : i + count]], tones) for i in range(0, epochs, count)]
    flags, usable, spread = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Quality(flags, usable, spread.ravel())


def blank_flat_stretches(signal: Floats, sampling_rate: float, quality: Quality) -> Floats:
    """Return the channel with NaN where it is flat, so that filters and statistics skip that."""
    stretches = runs(quality.spread == 0)
    if not len(stretches):
        return signal
    blanked, length = signal.copy(), int(sampling_rate)
    starts = _second_starts(len(quality.spread), sampling_rate).clip(max=len(signal) - length)
    for first, stop in stretches:
        start, end = starts[first], starts[stop - 1] + length
        # A flat stretch seldom starts or ends on a whole second.
        start -= _leading(signal[max(0, start - length) : start][::-1], signal[start])
        end += _leading(signal[end : end + length], signal[end - 1])
        blanked[start:end] = np.nan
    return blanked


def _second_starts(seconds: int, sampling_rate: float) -> NDArray[np.intp]:
    return np.round(np.arange(seconds) * sampling_rate).astype(np.intp)


def _leading(samples: Floats, value: float) -> int:
    return int(np.logical_and.accumulate(samples == value).sum())


def _mains_tones(length: int, sampling_rate: float) -> Floats:
    """Return unit-length cosines and sines of the mains frequencies that the rate can hold."""
    frequencies = [mains for mains in MAINS_FREQUENCIES if mains <= sampling_rate / 2]
    phases = np.outer(np.arange(length), frequencies) * (2 * np.pi / sampling_rate)
    tones = np.hstack([np.cos(phases), np.sin(phases)])
    return (tones / np.linalg.norm(tones, axis=0).clip(1)).astype(np.float32)


def _assess(seconds: Floats, tones: Floats) -> tuple[Flags, NDArray[np.bool_], Floats]:
    """Judge a copy of some epochs, shape (epochs, 30, samples)."""
    length = seconds.shape[-1]
    epochs = seconds.reshape(len(seconds), -1)
    low, high = epochs.min(axis=1), epochs.max(axis=1)
    clipped = _clipped(epochs, low, high)
    missing = np.zeros(len(seconds))
    if not np.isfinite([low, high]).all():
        missing = (~np.isfinite(epochs)).sum(axis=1)
    seconds -= seconds[..., :1].copy()  # Exact for a constant, and keeps an offset out of the sums.
    energy = np.einsum("esn,esn->es", seconds, seconds)
    energy = (energy - np.einsum("esn->es", seconds) ** 2 / length).clip(0)
    hum = ((seconds @ tones) ** 2).sum(axis=-1)
    flat = (energy == 0).sum(axis=1) >= _LEAST_FLAT_SECONDS
    flags = (
        Flag.FLAT * flat
        + Flag.MISSING * (missing > 0)
        + Flag.CLIPPED * (clipped & ~flat)
        + Flag.MAINS * ((hum > _LEAST_MAINS_SHARE * energy).mean(axis=1) >= 0.5)
    )
    usable = ~flat & (missing <= _MOST_MISSING_SECONDS * length)
    return flags.astype(np.uint16), usable, np.sqrt(energy / length)


def _clipped(epochs: Floats, low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Find the epochs whose samples pile up at their highest or lowest value."""
    at_edge = (epochs == high[:, None]) | (epochs == low[:, None])
    counts = np.array([np.count_nonzero(row) for row in at_edge])
    clipped = counts >= _LEAST_CLIPPED_SHARE * epochs.shape[1]
    for index in np.flatnonzero(clipped):
        # A coarsely quantised signal is often at its edge too, but more often one level inside.
        levels = np.unique(epochs[index], return_counts=True)[1]
        clipped[index] = len(levels) > 2 and max(levels[0] / levels[1], levels[-1] / levels[-2]) > 3
    return clipped
