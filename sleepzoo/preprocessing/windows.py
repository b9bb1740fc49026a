"""Epochs, and the windows of consecutive epochs that a network sees."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.gaps import Floats, as_signal


def split_epochs(signal: ArrayLike, sampling_rate: float) -> Floats:
    """Cut (..., samples) into whole 30 s epochs, (..., epochs, samples); the rest is dropped.

    ``sampling_rate`` is in Hz, and must give an epoch a whole number of samples.
    """
    samples, length = as_signal(signal), epoch_samples(sampling_rate)
    epochs = samples.shape[-1] // length
    return samples[..., : epochs * length].reshape(*samples.shape[:-1], epochs, length)


def epoch_samples(sampling_rate: float) -> int:
    """Return the number of samples in an epoch."""
    check_options(sampling_rate=sampling_rate)
    length = sampling_rate * EPOCH_SECONDS
    if abs(length - round(length)) > 1e-6:
        raise SleepzooError(
            f"At {sampling_rate:g} Hz an epoch has {length:g} samples, not a whole number. "
            "Resample to a rate such as 100 Hz."
        )
    return round(length)


def target_index(context: int, target: int | None = None) -> int:
    """Return the scored epoch's place in a window: by default the middle, or just after it."""
    check_count("context", context)
    if target is None:
        return context // 2
    check_count("target", target, 0)
    check_range("target", target, 0, context - 1)
    return target


def window_indices(
    epochs: int, context: int, target: int | None = None, scored: ArrayLike | None = None
) -> NDArray[np.intp]:
    """Return the epochs in the window of each ``scored`` epoch (default: all), (windows, context).

    Beyond the ends of a recording of ``epochs`` epochs, its first or last epoch is repeated.
    """
    centres = np.arange(epochs) if scored is None else np.asarray(scored, dtype=np.intp)
    offsets = np.arange(context) - target_index(context, target)
    return np.clip(centres[..., None] + offsets, 0, epochs - 1)


def sliding_indices(epochs: int, context: int, stride: int = 1) -> NDArray[np.intp]:
    """Return windows that stay inside the recording and cover all of it, (windows, length).

    They start ``stride`` apart (``context`` at most), and the last ends with the recording. A
    recording shorter than ``context`` is one short window.
    """
    for name, value in {"epochs": epochs, "context": context, "stride": stride}.items():
        check_count(name, value)
    length = min(context, epochs)
    starts = np.append(np.arange(0, epochs - length, min(stride, length)), epochs - length)
    return starts[:, None] + np.arange(length)


def context_windows(epochs: ArrayLike, context: int, *, target: int | None = None) -> NDArray:
    """Give every epoch its neighbours: (epochs, ...) becomes a copy (epochs, context, ...).

    ``target`` is the epoch's own place in its window, by default ``context // 2``. At the ends,
    the first or last epoch is repeated.
    """
    values = np.asarray(epochs)
    return values[window_indices(len(values), context, target)]
