"""Checks that two descriptions of the same epochs fit together."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import hypnogram_of, on_classes
from sleepzoo.core.stages import STAGE_NAMES, UNSCORED, as_stages, merge_stages


def stage_sequence(stages: ArrayLike, classes: int = 5) -> NDArray[np.int8]:
    """Return one code per epoch, from an array or a Hypnogram or Staging of enough classes."""
    if (hypnogram := hypnogram_of(stages)) is not None:
        return on_classes(hypnogram, classes).stages
    codes = np.asarray(stages)
    if codes.ndim != 1:
        raise SleepzooError(
            f"Expected one stage per epoch, not an array of shape {codes.shape}. "
            "For probabilities, pass their argmax; for several nights, join them."
        )
    return as_stages(codes, classes)


def check_same_length(reference: int, other: int) -> None:
    """Refuse to compare sequences of unequal length."""
    if reference != other:
        raise SleepzooError(
            f"The reference has {reference} epochs and the other sequence has {other}. "
            "Align them by their start times first, with Hypnogram.aligned_to."
        )


def as_probabilities(probabilities: ArrayLike) -> NDArray[np.float64]:
    """Return (epochs, classes) probabilities, with NaN in the rows of unscored epochs."""
    values = np.array(probabilities, dtype=np.float64)
    if values.ndim != 2:
        raise SleepzooError(
            f"Probabilities must have the shape (epochs, classes), not {values.shape}."
        )
    values[~values.any(axis=1) | np.isnan(values).any(axis=1)] = np.nan
    if (values < 0).any() or (np.abs(values.sum(axis=1) - 1) > 0.02).any():
        raise SleepzooError(
            "Each epoch's probabilities must be positive and sum to 1. Put logits through a "
            "softmax first."
        )
    return values


def scored_probabilities(
    reference: ArrayLike, probabilities: ArrayLike
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Return the stages and probabilities of the epochs that have both."""
    values = as_probabilities(probabilities)
    stages = stage_sequence(reference, values.shape[1])
    check_same_length(len(stages), len(values))
    kept = (stages != UNSCORED) & ~np.isnan(values[:, 0])
    return stages[kept], values[kept]


def merge_probabilities(probabilities: NDArray[np.float32], classes: int) -> NDArray[np.float32]:
    """Add up the probabilities of the stages that a smaller class set joins."""
    own = probabilities.shape[-1]
    stages = np.arange(len(STAGE_NAMES))
    joins = np.zeros((own, classes), dtype=np.float32)
    joins[merge_stages(stages, own), merge_stages(stages, classes)] = 1
    return probabilities @ joins


def ratio(top: ArrayLike, bottom: ArrayLike) -> NDArray[np.float64]:
    """Divide, with NaN where the divisor is zero."""
    return np.divide(top, np.where(np.equal(bottom, 0), np.nan, bottom))


def most_likely(probabilities: NDArray[np.floating]) -> NDArray[np.int8]:
    """Return the stage of each row of probabilities, or -1 for a row of NaN."""
    unscored = np.isnan(probabilities).any(axis=-1)
    return np.where(unscored, UNSCORED, probabilities.argmax(axis=-1)).astype(np.int8)
