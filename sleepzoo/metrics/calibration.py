"""Whether a model's confidence matches how often it is right, and where it is in doubt.

``reference`` is (epochs,) stage codes and ``probabilities`` is (epochs, classes). Unscored epochs
and rows of NaN are ignored.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.metrics.pairs import ratio, scored_probabilities

_TEMPERATURES = (0.01, 100.0)


class Reliability(NamedTuple):
    """Mean confidence, accuracy and epoch count in each bin. An empty bin has NaN, NaN and 0."""

    confidence: NDArray[np.float64]
    accuracy: NDArray[np.float64]
    epochs: NDArray[np.intp]


def reliability(reference: ArrayLike, probabilities: ArrayLike, *, bins: int = 20) -> Reliability:
    """Sort epochs by their top probability into equal bins, each closed on the right."""
    check_count("bins", bins)
    stages, values = scored_probabilities(reference, probabilities)
    confidence, right = values.max(axis=1), values.argmax(axis=1) == stages
    # Rounding keeps a float32 0.6 on its edge rather than just past it.
    index = np.clip(np.ceil(np.round(confidence * bins, 5)).astype(int) - 1, 0, bins - 1)
    epochs = np.bincount(index, minlength=bins)
    return Reliability(
        ratio(np.bincount(index, confidence, bins), epochs),
        ratio(np.bincount(index, right, bins), epochs),
        epochs,
    )


def expected_calibration_error(
    reference: ArrayLike, probabilities: ArrayLike, *, bins: int = 20
) -> float:
    """Return the binned ECE: each bin's gap between accuracy and confidence, by its epochs."""
    binned = reliability(reference, probabilities, bins=bins)
    gaps = np.abs(binned.accuracy - binned.confidence)
    return float(ratio(np.nansum(gaps * binned.epochs), binned.epochs.sum()))


def calibration_gap(reference: ArrayLike, probabilities: ArrayLike) -> float:
    """Return the distance between accuracy and mean confidence, a lower bound of the ECE.

    Fiorillo et al. report this number under the name ECE.
    """
    return expected_calibration_error(reference, probabilities, bins=1)


def apply_temperature(probabilities: ArrayLike, temperature: float) -> NDArray[np.float32]:
    """Soften (above 1) or sharpen (below 1) probabilities along their last axis.

    The most likely stage stays the same, and rows of NaN stay NaN.
    """
    check_range("temperature", temperature, *_TEMPERATURES)
    return np.exp(_tempered_logs(np.asarray(probabilities), temperature)).astype(np.float32)


def fit_temperature(reference: ArrayLike, probabilities: ArrayLike) -> float:
    """Return the temperature, from 0.01 to 100, under which ``reference`` is most likely.

    Fit it on nights that are neither trained on nor reported on.
    """
    from scipy.optimize import minimize_scalar

    stages, values = scored_probabilities(reference, probabilities)
    if not len(stages):
        raise SleepzooError("A temperature cannot be fitted: no epoch is scored on both sides.")

    def loss(log_temperature: float) -> float:
        logs = _tempered_logs(values, math.exp(log_temperature))
        return -logs[np.arange(len(stages)), stages].mean()

    return math.exp(minimize_scalar(loss, bounds=np.log(_TEMPERATURES), method="bounded").x)


def _tempered_logs(probabilities: NDArray[np.floating], temperature: float) -> NDArray[np.float64]:
    floor = np.finfo(np.float32).smallest_subnormal
    logs = np.log(np.maximum(probabilities.astype(np.float64), floor)) / temperature
    logs -= logs.max(axis=-1, keepdims=True)
    return logs - np.log(np.exp(logs).sum(axis=-1, keepdims=True))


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
