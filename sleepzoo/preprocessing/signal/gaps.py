"""Signals with missing samples: a gap is bridged while a filter runs, and is a gap again after."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError

Floats = NDArray[np.float32]

# Work goes through in pieces of about this many samples, which stay in the processor's cache.
CHUNK = 1 << 17
# Threads wait for each other between NumPy's calls, so they do better with fewer and larger ones.
THREAD_CHUNK = 2 * CHUNK
_LONGEST_INTERPOLATED = 16


def as_signal(signal: ArrayLike) -> Floats:
    """Return float32 samples, time last, without a copy where possible."""
    try:
        samples = np.asarray(signal, dtype=np.float32)
    except (TypeError, ValueError):
        raise SleepzooError(
            f"A signal must be an array of numbers, not this {type(signal).__name__}."
        ) from None
    if samples.ndim == 0 or samples.size == 0:
        raise SleepzooError(f"A signal needs samples on its last axis, not shape {samples.shape}.")
    return samples


def each_row(signal: ArrayLike, function: Callable[[Floats], Floats]) -> Floats:
    """Apply a function of one channel to a signal of any shape, time last."""
    samples = as_signal(signal)
    return function(samples) if samples.ndim == 1 else np.apply_along_axis(function, -1, samples)


def has_gaps(signal: Floats) -> bool:
    """Say whether any sample is NaN or infinite."""
    # The sum is the quickest pass over it, but may also have overflowed.
    return not (np.isfinite(np.einsum("i->", signal.reshape(-1))) or np.isfinite(signal).all())


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the start and stop of each run of True, shape (runs, 2)."""
    # np.diff would copy a long mask to extend it.
    first, last = np.flatnonzero(mask[:1]), np.flatnonzero(mask[-1:]) + len(mask)
    return np.concatenate([first, np.flatnonzero(mask[1:] != mask[:-1]) + 1, last]).reshape(-1, 2)


def fill_gaps(signal: Floats) -> Floats:
    """Return one channel with its gaps bridged; the same array if it has none."""
    if has_gaps(signal):
        signal = signal.copy()
        bridge_gaps(signal)
    return signal


def long_gaps(signal: Floats) -> NDArray[np.intp]:
    """Return the start and stop of each gap that is too long for a straight line, (gaps, 2)."""
    gaps = runs(~np.isfinite(signal))
    return gaps[_are_long(gaps)]


def bridge_gaps(signal: Floats, outside: tuple[int, int] = (0, 0)) -> NDArray[np.intp]:
    """Bridge one channel's gaps in place, and return their starts and stops, shape (gaps, 2).

    A long gap gets the mirror image of the signal beside it. A straight line would have no
    spectrum, and its logarithm would be an outlier that spoils the neighbours' scaling.
    For a piece of a channel, ``outside`` counts the samples before and after it, up to a long gap.
    """
    if not has_gaps(signal):
        return np.empty((0, 2), np.intp)
    missing = ~np.isfinite(signal)
    gaps = runs(missing)
    if missing.all():
        signal.fill(0)
        return gaps
    is_long = _are_long(gaps)
    if not is_long.all():
        for start, stop in gaps[is_long]:
            missing[start:stop] = False
        edges = np.column_stack([gaps[:, 0] - 1, gaps[:, 1]]).ravel()
        edges = edges[(edges >= 0) & (edges < len(signal))]
        holes = np.flatnonzero(missing)
        signal[holes] = np.interp(holes, edges, signal[edges])
    bounds = [0, *gaps[is_long].ravel(), len(signal)]
    sides = np.diff([-outside[0], *bounds[1:-1], len(signal) + outside[1]])
    for index in range(0, len(bounds) - 2, 2):
        first, start, stop, last = bounds[index : index + 4]
        before, gap, after = signal[first:start], signal[start:stop], signal[stop:last]
        if sides[index] >= sides[index + 2]:
            _mirror(before, gap, after)
        else:
            _mirror(after[::-1], gap[::-1], before[::-1])
    return gaps


def reopen_gaps(signal: Floats, gaps: NDArray[np.intp], step: float) -> Floats:
    """Put NaN back, in place, in a channel that now has one sample for every ``step``."""
    for start, stop in np.round(gaps / step).astype(int).tolist():
        signal[start:stop] = np.nan
    return signal


def around_gaps(signal: ArrayLike, function: Callable[[Floats], Floats]) -> Floats:
    """Filter each channel with ``function``, which returns a new array, keeping gaps as NaN."""

    def filter_row(row: Floats) -> Floats:
        filled = fill_gaps(row)
        result = function(filled)
        if filled is not row:
            result[~np.isfinite(row)] = np.nan
        return result

    return each_row(signal, filter_row)


def _are_long(gaps: NDArray[np.intp]) -> NDArray[np.bool_]:
    return gaps[:, 1] - gaps[:, 0] > _LONGEST_INTERPOLATED


def _mirror(source: Floats, gap: Floats, beyond: Floats) -> None:
    """Continue ``source`` into ``gap``, tilted so as to meet ``beyond`` without a step."""
    image = np.pad(source[-len(gap) - 1 :], (0, len(gap) + 1), mode="reflect")[-len(gap) - 1 :]
    gap[:] = image[:-1]
    if len(beyond):
        gap += np.arange(len(gap), dtype=np.float32) * ((beyond[0] - image[-1]) / len(gap))
