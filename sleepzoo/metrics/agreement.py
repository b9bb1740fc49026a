"""Agreement between two hypnograms.

Every number is a function of the confusion matrix, so nights pool by addition and a thousand
bootstrap samples are scored at once. Epochs that either side left unscored are ignored, and a
number that is undefined is NaN.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import check_same_start
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.metrics.pairs import check_same_length, ratio, stage_sequence

METRICS = ("accuracy", "balanced_accuracy", "kappa", "macro_f1", "weighted_f1")


class Agreement:
    """The numbers of one confusion matrix, or of a stack of them.

    Parameters
    ----------
    confusion : array, shape (..., classes, classes)
        Counts of epochs, with the reference in rows and the prediction in columns.
    """

    def __init__(self, confusion: ArrayLike) -> None:
        self.confusion = np.asarray(confusion)
        shape = self.confusion.shape
        if len(shape) < 2 or shape[-1] != shape[-2]:
            raise SleepzooError(f"A confusion matrix must be square, not of shape {shape}.")
        self._hits = np.diagonal(self.confusion, axis1=-2, axis2=-1)
        self._actual = self.confusion.sum(axis=-1, dtype=np.float64)
        self._predicted = self.confusion.sum(axis=-2, dtype=np.float64)

    @property
    def epochs(self) -> Any:
        """The number of epochs compared."""
        return self.confusion.sum(axis=(-2, -1))

    @property
    def accuracy(self) -> Any:
        """The share of epochs on which both agree."""
        return ratio(self._hits.sum(axis=-1), self.epochs)

    @property
    def kappa(self) -> Any:
        """Cohen's kappa."""
        chance = ratio((self._actual * self._predicted).sum(-1), self._actual.sum(-1) ** 2)
        return ratio(self.accuracy - chance, 1 - chance)

    @property
    def precision(self) -> NDArray[np.float64]:
        """For each stage, the share of its predictions that are right."""
        return ratio(self._hits, self._predicted)

    @property
    def recall(self) -> NDArray[np.float64]:
        """For each stage, the share of its reference epochs that were found."""
        return ratio(self._hits, self._actual)

    @property
    def f1(self) -> NDArray[np.float64]:
        """For each stage, the harmonic mean of precision and recall."""
        return ratio(2 * self._hits, self._actual + self._predicted)

    @property
    def balanced_accuracy(self) -> Any:
        """The mean recall of the stages in the reference."""
        return _mean_of_defined(self.recall)

    @property
    def macro_f1(self) -> Any:
        """The mean F1 of the stages that occur on either side."""
        return _mean_of_defined(self.f1)

    @property
    def weighted_f1(self) -> Any:
        """The mean F1, each stage weighted by its epochs in the reference."""
        return ratio(np.nansum(self.f1 * self._actual, axis=-1), self.epochs)

    def summary(self) -> dict[str, float]:
        """Return the five overall numbers of a single matrix, by name."""
        return {name: float(getattr(self, name)) for name in METRICS}

    def undefined(self) -> list[str]:
        """Return the reason for each NaN among the numbers of a single matrix."""
        if not self.epochs:
            return ["Every number is undefined: no epoch is scored on both sides."]
        reasons = []
        if np.isnan(self.kappa):
            reasons.append("Kappa is undefined: both sides hold one and the same stage.")
        names = class_names(len(self.confusion))
        for name, actual, predicted in zip(names, self._actual, self._predicted, strict=True):
            if not actual and not predicted:
                reasons.append(f"The numbers of {name} are undefined: neither side has it.")
            elif not actual:
                reasons.append(f"Recall of {name} is undefined: the reference has none.")
            elif not predicted:
                reasons.append(f"Precision of {name} is undefined: it was never predicted.")
        return reasons

    def __repr__(self) -> str:
        if self.confusion.ndim > 2:
            return f"Agreement(matrices={self.confusion.shape[:-2]})"
        figures = ", ".join(f"{name}={value:.3f}" for name, value in self.summary().items())
        return f"Agreement(epochs={self.epochs:g}, {figures})"


def confusion_matrix(
    reference: ArrayLike, predicted: ArrayLike, classes: int = 5, *, weights: Any = None
) -> NDArray[Any]:
    """Count the epochs of each pair of stages.

    Parameters
    ----------
    reference, predicted : array of int, shape (epochs,)
        Stage codes, -1 where unscored. Unequal lengths are refused. A Hypnogram or Staging is
        merged into ``classes``, and two of them must start together.
    classes : int
        The size of the class set, 2 to 5.
    weights : array, shape (epochs,), optional
        What each epoch counts for.

    Returns
    -------
    array, shape (classes, classes)
        The reference is in rows.
    """
    from sklearn import metrics

    actual, guessed = stage_sequence(reference, classes), stage_sequence(predicted, classes)
    check_same_start(reference, predicted)
    check_same_length(len(actual), len(guessed))
    kept = (actual != UNSCORED) & (guessed != UNSCORED)
    if not kept.any():
        return np.zeros((classes, classes), dtype=np.int64)
    if weights is not None and not np.asarray(weights)[kept].any():  # scikit-learn refuses these.
        return np.zeros((classes, classes))
    return metrics.confusion_matrix(
        actual[kept],
        guessed[kept],
        labels=np.arange(classes),
        sample_weight=None if weights is None else np.asarray(weights)[kept],
    )


def compare(reference: ArrayLike, predicted: ArrayLike, classes: int = 5) -> Agreement:
    """Return every number of agreement between two sequences of stages, shape (epochs,)."""
    return Agreement(confusion_matrix(reference, predicted, classes))


def accuracy(reference: ArrayLike, predicted: ArrayLike, classes: int = 5) -> float:
    """Return the share of epochs on which two sequences of stages agree."""
    return float(compare(reference, predicted, classes).accuracy)


def balanced_accuracy(reference: ArrayLike, predicted: ArrayLike, classes: int = 5) -> float:
    """Return the mean recall of the stages in ``reference``."""
    return float(compare(reference, predicted, classes).balanced_accuracy)


def kappa(reference: ArrayLike, predicted: ArrayLike, classes: int = 5) -> float:
    """Return Cohen's kappa, or NaN if both sides hold one and the same stage."""
    return float(compare(reference, predicted, classes).kappa)


def macro_f1(reference: ArrayLike, predicted: ArrayLike, classes: int = 5) -> float:
    """Return the mean F1 of the stages that occur on either side."""
    return float(compare(reference, predicted, classes).macro_f1)


def weighted_f1(reference: ArrayLike, predicted: ArrayLike, classes: int = 5) -> float:
    """Return the mean F1, each stage weighted by its epochs in ``reference``."""
    return float(compare(reference, predicted, classes).weighted_f1)


def _mean_of_defined(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return ratio(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1))
