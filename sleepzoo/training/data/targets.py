"""What a network is asked to predict, and how much each class counts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice, check_range
from sleepzoo.metrics.scorers import merged_consensus, merged_votes, soft_consensus


def soft_targets(
    votes: ArrayLike, *, smoothing: float = 0.0, toward: str = "consensus", classes: int = 5
) -> NDArray[np.float32]:
    """Return the majority's stage as a one-hot target, smoothed as in Fiorillo et al.

    Parameters
    ----------
    votes : array of int, shape (scorers, epochs)
        Five-stage codes, -1 where a scorer left the epoch unscored.
    smoothing : float
        The paper's alpha: the share of the target that is spread, from 0 to 1.
    toward : {"consensus", "uniform"}
        Spread it by each class's share of the votes, or evenly.
    classes : int
        The size of the class set, 2 to 5.

    Returns
    -------
    array, shape (epochs, classes)
        The row of an epoch that nobody scored is all zeros.
    """
    check_range("smoothing", smoothing, 0, 1)
    check_choice("toward", toward, ("consensus", "uniform"))
    hard = merged_consensus(votes, classes)[:, None] == np.arange(classes)
    if toward == "consensus":
        spread = soft_consensus(merged_votes(votes, classes), classes)
    else:
        spread = hard.any(axis=1, keepdims=True) / np.float32(classes)
    return ((1 - smoothing) * hard + smoothing * spread).astype(np.float32)


def class_weights(counts: NDArray[np.intp], rule: str | tuple[float, ...]) -> NDArray[np.float32]:
    """Return a weight for each class, scaled so that the mean over the counted epochs is 1."""
    if isinstance(rule, str):
        power = {"none": 0.0, "sqrt": 0.5, "balanced": 1.0}[rule]
        weights = np.maximum(counts, 1) ** -power
    else:
        weights = np.array(rule)
    if len(weights) != len(counts) or not weights @ counts:
        raise SleepzooError(
            f"class_weights needs a number for each of {', '.join(class_names(len(counts)))}, "
            f"above zero for a class that the nights hold, not {rule}."
        )
    return (weights * (counts > 0) * counts.sum() / (weights @ counts)).astype(np.float32)
