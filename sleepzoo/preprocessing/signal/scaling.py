"""Clipping and the four standardisations. Statistics ignore NaN, and a constant becomes zeros."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.gaps import CHUNK, Floats, as_signal, each_row, has_gaps

_BINS = 2**16


def clip(signal: ArrayLike, *, limit: float, rescale: bool = False) -> Floats:
    """Clip to plus and minus ``limit``, in the signal's unit. ``rescale`` then divides by it."""
    check_options(limit=limit, rescale=rescale)
    return clip_in_place(as_signal(signal).copy(), limit=limit, rescale=rescale)


def clip_in_place(signal: Floats, *, limit: float, rescale: bool = False) -> Floats:
    """Overwrite a signal with its `clip`."""
    np.clip(signal, np.float32(-limit), np.float32(limit), out=signal)
    if rescale:
        signal /= limit
    return signal


def standardize_pattern(patterns: ArrayLike) -> Floats:
    """Give each row of (..., samples), such as one channel of one epoch, mean 0 and sd 1."""
    values = as_signal(patterns)
    if has_gaps(values):
        return standardize_recording(values)
    rows = values.reshape(-1, values.shape[-1])
    result = np.empty_like(rows)
    count = max(1, CHUNK // rows.shape[1])
    for start in range(0, len(rows), count):
        piece = rows[start : start + count].astype(np.float64)
        piece -= piece.mean(axis=1, keepdims=True)
        result[start : start + count] = piece / _divisor(piece.std(axis=1, keepdims=True))
    return result.reshape(values.shape)


def standardize_recording(signal: ArrayLike) -> Floats:
    """Give each channel of (..., samples) mean 0 and sd 1 over the whole recording."""

    def standardize(row: Floats) -> Floats:
        pieces = (row[start : start + CHUNK, None] for start in range(0, len(row), CHUNK))
        mean, sd = training_set_statistics(pieces)
        return standardize_training_set(row, mean=mean, sd=sd)

    return each_row(signal, standardize)


def standardize_iqr(signal: ArrayLike, *, outlier_limit: float | None = None) -> Floats:
    """Subtract each channel's median and divide by its interquartile range.

    Parameters
    ----------
    signal : array of shape (..., samples)
    outlier_limit : float, optional
        Clip each side at this many times the distance from the median to that side's quartile.
        RobustSleepNet uses 40.
    """
    check_options(outlier_limit=outlier_limit)
    return each_row(signal, lambda row: iqr_in_place(row.copy(), outlier_limit=outlier_limit))


def iqr_in_place(channel: Floats, *, outlier_limit: float | None = None) -> Floats:
    """Overwrite one channel with its `standardize_iqr`."""
    lower, median, upper = _quartiles(channel)
    channel -= median
    if outlier_limit is not None and lower < median < upper:
        limits = outlier_limit * (lower - median), outlier_limit * (upper - median)
        np.clip(channel, *limits, out=channel)
    channel /= upper - lower or 1.0
    return channel


def training_set_statistics(batches: Iterable[ArrayLike]) -> tuple[Floats, Floats]:
    """Return the mean and sd of each column over all batches, holding one batch at a time.

    Parameters
    ----------
    batches : iterable of arrays of shape (..., columns)
        For example each night's spectrograms. Give waveforms one column: ``signal[..., None]``.

    Returns
    -------
    mean, sd : float32 arrays of shape (columns,)
        A column with no spread gets sd 1, and one with no values also gets mean 0.
    """
    count = total = squares = np.zeros(1)
    seen = False
    for batch in batches:
        values = np.array(batch, dtype=np.float64, ndmin=2)
        values = values.reshape(-1, values.shape[-1])
        known = np.isfinite(values)
        values[~known] = 0
        count = count + known.sum(axis=0)
        total = total + values.sum(axis=0)
        squares = squares + np.einsum("ij,ij->j", values, values)
        seen = True
    if not seen:
        raise SleepzooError("Statistics need at least one batch of values, and none was given.")
    mean = total / count.clip(1)
    variance = squares / count.clip(1) - mean**2
    variance[variance <= 1e-13 * mean**2] = 0  # What is left of a constant is rounding.
    return mean.astype(np.float32), _divisor(np.sqrt(variance)).astype(np.float32)


def standardize_training_set(values: ArrayLike, *, mean: ArrayLike, sd: ArrayLike) -> Floats:
    """Standardise (..., columns) with the ``mean`` and ``sd`` of `training_set_statistics`."""
    result = as_signal(values) - np.asarray(mean, np.float32)
    result /= np.asarray(sd, np.float32)
    return result


def _quartiles(channel: Floats) -> list[float]:
    """Return the exact quartiles of the finite samples, or zeros if there are none.

    To sort all samples would copy the channel, so a histogram picks the few that need it.
    """
    pieces = np.array_split(channel, len(channel) // CHUNK + 1)
    counts = sum(np.bincount(_bins(piece), minlength=_BINS) for piece in pieces)
    rising = np.r_[0xFF7F:0x7FFF:-1, 0:0x7F80]  # the bins of negative, then of positive numbers
    ends = np.cumsum(np.take(counts, rising))
    if not ends[-1]:
        return [0.0] * 3
    places = np.array([0.25, 0.5, 0.75]) * (ends[-1] - 1)
    ranks = np.array([np.floor(places), np.ceil(places)], np.intp)
    holding = np.searchsorted(ends, ranks, "right")
    wanted = np.zeros(_BINS, bool)
    wanted[rising[holding]] = True
    near = np.sort(np.concatenate([piece[wanted.take(_bins(piece))] for piece in pieces]))
    skipped = np.cumsum((counts * ~wanted)[rising])
    below, above = near[ranks - skipped[holding]]
    return (below + (places % 1).astype(np.float32) * (above - below)).tolist()


def _bins(samples: Floats) -> NDArray[np.integer]:
    """Return each sample's first 16 bits: its sign, its exponent and its leading digits."""
    return samples.view(np.uint32) >> 16


def _divisor(spread: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(spread > 0, spread, 1)
