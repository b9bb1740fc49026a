"""The choice of epochs that a person should check."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.support.validation import check_range


def doubtful_epochs(doubt: ArrayLike, fraction: float = 0.05) -> NDArray[np.intp]:
    """Return the indices of a night's most doubtful epochs, the most doubtful first.

    Parameters
    ----------
    doubt : array, shape (epochs,)
        Higher is less sure: minus the confidence, or the variance of Monte Carlo dropout.
        NaN marks an unscored epoch, which is neither counted nor chosen.
    fraction : float
        The share of epochs to choose, rounded up. Among equals the earlier ones go first.
    """
    check_range("fraction", fraction, 0, 1)
    values = np.asarray(doubt, dtype=np.float64)
    count = math.ceil(round(fraction * np.count_nonzero(~np.isnan(values)), 6))
    return np.argsort(-values, kind="stable")[:count]
