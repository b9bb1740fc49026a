"""Which epochs of a channel are flat, missing, clipped or drowned in mains hum."""

import enum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.signal.gaps import THREAD_CHUNK, Floats, runs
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
    POPS = 512
    TONE = 1024
    SWEAT = 2048


Flags = NDArray[np.uint16]
# What a channel is left out for. Adding to it would change the stages of released presets.
AVOIDED = (Flag.DRIFT | Flag.NOISE | Flag.HEARTBEAT | Flag.BAND | Flag.NOT_EEG).value
# What could mislead a model. Hum and clipping seldom do, and a flat epoch is not read at all.
FAULTS = AVOIDED | (Flag.POPS | Flag.TONE | Flag.SWEAT).value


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
    size = length * EPOCH_SECONDS
    # A second's products with these are its sum, and then its hum.
    waves = np.vstack([np.ones(length, np.float32), _mains_tones(length, sampling_rate)])
    count = max(1, THREAD_CHUNK // size)
    firsts = range(0, epochs, count)
    if sampling_rate == length and len(signal) >= epochs * size:  # No copy is needed.
        whole = signal[: epochs * size].reshape(*starts.shape, length)
        blocks = (whole[first : first + count] for first in firsts)
    else:
        blocks = (seconds[starts[first : first + count]] for first in firsts)
    with np.errstate(invalid="ignore", over="ignore"):
        parts = [_sums(block, waves) for block in blocks]
        clipped, missing, energy, products = map(np.concatenate, zip(*parts, strict=True))
        total, hum = products[..., 0], products[..., 1:]
        energy = (energy - total**2 / length).clip(0)
        hums = np.einsum("est,est->es", hum, hum) > _LEAST_MAINS_SHARE * energy
    flat = (energy == 0).sum(axis=1) >= _LEAST_FLAT_SECONDS
    flags = (
        Flag.FLAT * flat
        + Flag.MISSING * (missing > 0)
        + Flag.CLIPPED * (clipped & ~flat)
        + Flag.MAINS * (hums.mean(axis=1) >= 0.5)
    )
    usable = ~flat & (missing <= _MOST_MISSING_SECONDS * length)
    return Quality(flags.astype(np.uint16), usable, np.sqrt(energy / length).ravel())


def blank_flat_stretches(signal: Floats, sampling_rate: float, spread: Floats) -> None:
    """Put NaN, in place, where the channel is flat, so that filters and statistics skip that."""
    length, spans = int(sampling_rate), []
    starts = _second_starts(len(spread), sampling_rate).clip(max=len(signal) - length)
    for first, stop in runs(spread == 0):
        start, end = starts[first], starts[stop - 1] + length
        # A flat stretch seldom starts or ends on a whole second.
        start -= _leading(signal[max(0, start - length) : start][::-1], signal[start])
        end += _leading(signal[end : end + length], signal[end - 1])
        spans.append(slice(start, end))
    for span in spans:
        signal[span] = np.nan


def _second_starts(seconds: int, sampling_rate: float) -> NDArray[np.intp]:
    return np.round(np.arange(seconds) * sampling_rate).astype(np.intp)


def _leading(samples: Floats, value: float) -> int:
    return int(np.logical_and.accumulate(samples == value).sum())


def _mains_tones(length: int, sampling_rate: float) -> Floats:
    """Return unit-length cosines and sines of the mains frequencies that the rate can hold."""
    frequencies = [mains for mains in MAINS_FREQUENCIES if mains <= sampling_rate / 2]
    phases = np.outer(frequencies, np.arange(length)) * (2 * np.pi / sampling_rate)
    tones = np.vstack([np.cos(phases), np.sin(phases)])
    return (tones / np.linalg.norm(tones, axis=1, keepdims=True).clip(1)).astype(np.float32)


def _sums(seconds: Floats, waves: Floats) -> tuple[NDArray, ...]:
    """From (epochs, 30, samples), give clipping, gaps, and each second's energy and products."""
    epochs = seconds.reshape(len(seconds), -1)
    low, high = epochs.min(axis=1), epochs.max(axis=1)
    missing = np.zeros(len(seconds))
    if not np.isfinite([low, high]).all():
        missing = (~np.isfinite(epochs)).sum(axis=1)
    # Exact for a constant, and keeps an offset out of the sums.
    seconds = seconds - seconds[..., :1]
    return _clipped(epochs, low, high), missing, np.vecdot(seconds, seconds), seconds @ waves.T


def _clipped(epochs: Floats, low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Find the epochs whose samples pile up at their highest or lowest value."""
    at_edge = (epochs == high[:, None]) | (epochs == low[:, None])
    counts = np.bitwise_count(np.packbits(at_edge, axis=1)).sum(axis=1)
    clipped = counts >= _LEAST_CLIPPED_SHARE * epochs.shape[1]
    for index in np.flatnonzero(clipped):
        # A coarsely quantised signal is often at its edge too, but more often one level inside.
        levels = np.unique(epochs[index], return_counts=True)[1]
        clipped[index] = len(levels) > 2 and max(levels[0] / levels[1], levels[-1] / levels[-2]) > 3
    return clipped
