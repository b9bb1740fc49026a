"""Changes of stage: where they are, how likely they are, and the baseline that they give."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import hypnogram_of
from sleepzoo.core.stages import UNSCORED
from sleepzoo.metrics.pairs import ratio, stage_sequence


def transition_epochs(stages: ArrayLike) -> NDArray[np.bool_]:
    """Mark the epochs on both sides of each change between two scored stages, shape (epochs,)."""
    codes = stage_sequence(stages, getattr(hypnogram_of(stages), "classes", 5))
    changes = (codes[1:] != codes[:-1]) & (codes[1:] != UNSCORED) & (codes[:-1] != UNSCORED)
    marked = np.zeros(len(codes), dtype=bool)
    marked[1:] |= changes
    marked[:-1] |= changes
    return marked


def transition_matrix(nights: Iterable[ArrayLike], classes: int = 5) -> NDArray[np.float64]:
    """Return the probability of each next stage (columns) after each stage (rows).

    ``nights`` holds one sequence of stages for each night, or is one Hypnogram or Staging. The
    row of an absent stage is NaN.
    """
    counts = _transition_counts(nights, classes)
    return ratio(counts, counts.sum(axis=1, keepdims=True))


def markov_baseline(
    training: Iterable[ArrayLike], stages: ArrayLike, classes: int = 5
) -> NDArray[np.float32]:
    """Predict each epoch from the *reference* stage before it, as Zhang et al.'s baseline does.

    It reads no signal and cannot stage a night. It shows how high the overall numbers go from
    the persistence of stages alone, and how little that helps at transitions.

    Parameters
    ----------
    training : iterable of arrays, each of shape (epochs,)
        The hypnograms in which transitions are counted.
    stages : array of int, shape (epochs,)
        The reference of the night to predict.

    Returns
    -------
    float32 array, shape (epochs, classes)
        Where the stage before is unknown, the stages' overall shares.
    """
    counts = _transition_counts(training, classes)
    if not counts.any():
        raise SleepzooError("The Markov baseline needs training nights with scored epochs.")
    overall = counts.sum(axis=0)
    rows = np.vstack([np.where(counts.any(axis=1, keepdims=True), counts, overall), overall])
    previous = np.concatenate([[UNSCORED], stage_sequence(stages, classes)])[:-1]
    return (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)[previous]


def _transition_counts(nights: Any, classes: int) -> NDArray[np.int64]:
    counts = np.zeros((classes, classes), dtype=np.int64)
    for night in nights if hypnogram_of(nights) is None else [nights]:
        codes = stage_sequence(night, classes)
        scored = (codes[:-1] != UNSCORED) & (codes[1:] != UNSCORED)
        np.add.at(counts, (codes[:-1][scored], codes[1:][scored]), 1)
    return counts
