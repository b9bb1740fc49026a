"""Checks of the arrays that figures are given."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, hypnogram_of
from sleepzoo.core.stages import class_names

Floats = NDArray[np.float64]


def as_floats(name: str, values: ArrayLike, *shape: int | None) -> Floats:
    """Return numbers of a given shape, in which None stands for any size but zero."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise SleepzooError(f"{name} must be an array of numbers.") from None
    fits = array.ndim == len(shape) and all(
        size == wanted or (wanted is None and size > 0)
        for size, wanted in zip(array.shape, shape, strict=True)
    )
    if not fits:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise SleepzooError(f"{name} must have the shape ({wanted}), not {array.shape}.")
    return np.where(np.isfinite(array), array, np.nan)


def as_probabilities(
    name: str, values: ArrayLike, epochs: int | None, classes: int | None = None
) -> Floats:
    """Return probabilities of shape (epochs, classes)."""
    probabilities = as_floats(name, values, epochs, classes)
    class_names(probabilities.shape[1])
    if (probabilities < -1e-3).any() or (probabilities > 1 + 1e-3).any():
        raise SleepzooError(f"{name} must lie between 0 and 1. Apply a softmax to logits first.")
    return probabilities


def as_hypnogram(stages: ArrayLike | Hypnogram, classes: int | None) -> Hypnogram:
    """Return a Hypnogram with at least one epoch. Only a plain array takes ``classes``."""
    hypnogram = hypnogram_of(stages)
    if hypnogram is None:
        hypnogram = Hypnogram(stages, classes=classes or 5)
    if not len(hypnogram):
        raise SleepzooError("There is nothing to plot: the hypnogram has no epochs.")
    return hypnogram
