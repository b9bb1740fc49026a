"""Resampling."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.gaps import (
    THREAD_CHUNK,
    Floats,
    as_signal,
    bridge_gaps,
    each_row,
    has_gaps,
    reopen_gaps,
)

_ZERO_CROSSINGS = 10
_KAISER_BETA = 5.0
_SHORTEST_BLOCK = 32
_MOST_PHASES = 500
# In multiplications. For more, OpenBLAS starts threads, which here cost more than they save.
_LARGEST_PRODUCT = 2**19 - 1


def resample(signal: ArrayLike, sampling_rate: float, target_rate: float) -> Floats:
    """Change a signal's rate, with the anti-aliasing filter of ``scipy.signal.resample_poly``.

    Gaps (NaN) keep their place in time and do not spread.

    Parameters
    ----------
    signal : array of shape (..., samples)
    sampling_rate, target_rate : float
        In Hz. Neither needs to be a whole number.

    Returns
    -------
    float32 array of shape (..., round(samples * target_rate / sampling_rate))
    """
    check_options(sampling_rate=sampling_rate, target_rate=target_rate)
    if sampling_rate == target_rate:
        return as_signal(signal)
    return change_rate(signal, sampling_rate / target_rate, _polyphase)


def change_rate(
    signal: ArrayLike, step: float, convert: Callable[[Floats, float, int], Floats]
) -> Floats:
    """Run ``convert(channel, step, new length)`` on each channel, around its gaps."""

    def convert_row(row: Floats) -> Floats:
        length = max(1, round(len(row) / step))
        if not has_gaps(row):
            return convert(row, step, length)
        filled = row.copy()
        gaps = bridge_gaps(filled)
        return reopen_gaps(convert(filled, step, length), gaps, step)

    return each_row(signal, convert_row)


def _polyphase(signal: Floats, step: float, length: int) -> Floats:
    """Filter by matrix products: several times as fast as SciPy's loop, and no slow import."""
    taps, margin = _block_filter(step)
    width, block = taps.shape
    blocks, hop = max(1, _LARGEST_PRODUCT // taps.size), max(1, round(block * step))
    is_regular = math.isclose(hop, block * step, rel_tol=1e-12)
    # BLAS reads windows where they lie if they don't overlap, so neighbours go to different lanes.
    shape = (blocks, math.ceil(width / hop), block)
    result = np.empty((math.ceil(length / math.prod(shape)), *shape), np.float32)
    # Each block starts at its true time, so no ratio of rates drifts over a night.
    onsets = np.round(np.arange(0, result.size, block) * step).astype(int)
    onsets = onsets.reshape(result.shape[:-1]) - margin
    rows = max(1, THREAD_CHUNK // (width * blocks))
    for row in range(0, len(result), rows):
        starts, out = onsets[row : row + rows], result[row : row + rows]
        first, stop = starts.flat[0], starts.flat[-1] + width
        piece = signal[max(first, 0) : stop]
        if len(piece) < stop - first:
            piece = np.pad(piece, (max(-first, 0), max(stop - len(signal), 0)), mode="edge")
        every = sliding_window_view(piece, width)
        windows = every[::hop].reshape(*starts.shape, -1) if is_regular else every[starts - first]
        np.matmul(windows.swapaxes(1, 2), taps, out=out.swapaxes(1, 2))
    return result.ravel()[:length]


@lru_cache(maxsize=16)
def _block_filter(step: float) -> tuple[Floats, int]:
    """Return the (inputs, outputs) matrix for one block, and how far it looks back."""
    phases = Fraction(step).limit_denominator(_MOST_PHASES).denominator
    block = phases * math.ceil(_SHORTEST_BLOCK / max(step, 1) / phases)
    spacing = max(step, 1)
    margin = math.ceil(_ZERO_CROSSINGS * spacing)
    inputs = np.arange(-margin, math.ceil((block - 1) * step) + margin + 1)
    distance = (inputs[:, None] - np.arange(block) * step) / spacing
    inside, taps = np.abs(distance) < _ZERO_CROSSINGS, np.zeros_like(distance)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance[inside] / _ZERO_CROSSINGS) ** 2))
    taps[inside] = np.sinc(distance[inside]) * window
    # With every phase summing to one, an offset stays an offset and does not turn into a tone.
    return (taps / taps.sum(axis=0)).astype(np.float32), margin
