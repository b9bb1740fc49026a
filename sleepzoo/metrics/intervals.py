"""Intervals and tests in which the subject, not the epoch, is the unit."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.metrics.agreement import METRICS, Agreement

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]

_TEST_COLUMNS = ["first", "second", "subjects", "difference", "low", "high", "p"]
_MOST_FOR_AN_EXACT_TEST = 50  # As in scipy.stats.wilcoxon.


def bootstrap_intervals(
    confusions: ArrayLike, *, level: float = 0.95, samples: int = 2000, seed: int = 0
) -> dict[str, Interval]:
    """Return percentile intervals of the pooled numbers, by drawing subjects with replacement.

    Parameters
    ----------
    confusions : array, shape (subjects, classes, classes)
        One matrix for each subject: the sum over that subject's nights.
    level : float
        The intervals' coverage.
    samples : int
        The number of draws.

    Returns
    -------
    dict
        (low, high) for the five overall numbers. NaN with fewer than two subjects.
    """
    matrices = _stack(confusions)
    drawn = resample_subjects(matrices[matrices.any(axis=(1, 2))], samples, seed)
    return {name: percentile_interval(getattr(drawn, name), level) for name in METRICS}


def paired_tests(
    confusions: Mapping[str, ArrayLike],
    *,
    metric: str = "kappa",
    level: float = 0.95,
    samples: int = 2000,
    seed: int = 0,
) -> "pd.DataFrame":
    """Compare every pair of models on the subjects that both have scored.

    Parameters
    ----------
    confusions : mapping of str to array, shape (subjects, classes, classes)
        Each model's matrices, with the subjects in the same order. Zeros stand for a subject
        whom a model did not score.

    Returns
    -------
    pandas.DataFrame
        A row for each pair. ``difference`` is the pooled number of ``first`` minus that of
        ``second``, and ``low`` to ``high`` is its paired bootstrap interval, not corrected.
        ``p`` is from Wilcoxon's two-sided signed-rank test on the subjects' own numbers, and
        ``p_holm`` is corrected for the number of pairs. With n subjects, ``p`` cannot fall
        below 2 / 2**n. The pooled difference is not the quantity that is tested, so its interval
        and ``p`` can disagree. For a paper, use a benchmark's ``comparisons``, in which they agree.
    """
    import pandas as pd

    check_choice("metric", metric, METRICS)
    stacks = {name: _stack(matrices) for name, matrices in confusions.items()}
    if len({stack.shape for stack in stacks.values()}) > 1:
        raise SleepzooError("A paired test needs the same subjects and classes for every model.")

    def difference(first: Agreement, second: Agreement) -> NDArray[np.float64]:
        return getattr(first, metric) - getattr(second, metric)

    rows = []
    for pair in itertools.combinations(stacks, 2):
        both = np.array([stacks[name] for name in pair])
        both = both[:, both.any(axis=(2, 3)).all(axis=0)]
        pooled = difference(*map(Agreement, both.sum(axis=1)))
        drawn = difference(*(resample_subjects(one, samples, seed) for one in both))
        p = _signed_rank(difference(*map(Agreement, both)))
        rows.append([*pair, both.shape[1], pooled, *percentile_interval(drawn, level), p])
    table = pd.DataFrame(rows, columns=_TEST_COLUMNS)
    return table.assign(p_holm=holm(table["p"]))


def signed_rank_tests(values: Mapping[str, ArrayLike]) -> "pd.DataFrame":
    """Compare every pair of models by Wilcoxon's test, and give the quantity that it tests.

    ``values`` holds each model's result for each subject, shape (subjects,), NaN where it has none.
    ``difference`` is the Hodges-Lehmann estimate of a subject's difference, and ``low`` to ``high``
    is the test's own 95% interval of it. ``mean_difference`` is the plain mean.
    """
    import pandas as pd

    rows = []
    for first, second in itertools.combinations(values, 2):
        gaps = pd.Series(np.subtract(values[first], values[second])).dropna()
        test = *_hodges_lehmann(gaps.to_numpy()), _signed_rank(gaps.to_numpy())
        rows.append([first, second, len(gaps), *test, gaps.mean()])
    table = pd.DataFrame(rows, columns=[*_TEST_COLUMNS, "mean_difference"])
    table.insert(len(_TEST_COLUMNS), "p_holm", holm(table["p"]))
    return table


def resample_subjects(matrices: NDArray[np.integer], samples: int, seed: int) -> Agreement:
    """Pool ``samples`` draws of the subjects' matrices. One subject gives no draws."""
    check_count("samples", samples)
    check_count("seed", seed, minimum=0)
    subjects = len(matrices)
    if subjects < 2:
        return Agreement(matrices[:0])
    times = np.random.default_rng(seed).multinomial(subjects, [1 / subjects] * subjects, samples)
    return Agreement(np.tensordot(times.astype(np.float64), matrices, axes=1))


def percentile_interval(values: NDArray[np.float64], level: float) -> Interval:
    """Return the central ``level`` of the values that are not NaN."""
    check_range("level", level, 0, 1)
    defined = values[np.isfinite(values)]
    if not defined.size:
        return math.nan, math.nan
    low, high = np.quantile(defined, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Correct p-values for their number by Holm's method. A NaN is not counted as a test."""
    raw = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    corrected = np.full_like(raw, np.nan)
    corrected[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def _signed_rank(differences: NDArray[np.float64]) -> float:
    from scipy.stats import wilcoxon

    defined = differences[np.isfinite(differences)]
    if len(defined) < 2:
        return math.nan
    return float(wilcoxon(defined[defined != 0]).pvalue) if defined.any() else 1.0


def _hodges_lehmann(differences: NDArray[np.float64]) -> tuple[float, float, float]:
    """Return the median of the means of all pairs, and the shifts that the test accepts at 5%."""
    count = len(differences)
    if not count:
        return math.nan, math.nan, math.nan
    means = np.sort(np.add.outer(differences, differences)[np.triu_indices(count)]) / 2
    rejected = _rejected_rank_sums(count)
    low, high = (means[rejected - 1], means[-rejected]) if rejected else (math.nan, math.nan)
    return float(np.median(means)), float(low), float(high)


def _rejected_rank_sums(subjects: int) -> int:
    """Count the sums of ranks, from 0 up, that give p of at most 0.05."""
    if subjects > _MOST_FOR_AN_EXACT_TEST:
        mean = subjects * (subjects + 1) / 4
        return math.floor(mean - 1.959964 * math.sqrt(mean * (2 * subjects + 1) / 6)) + 1
    chances = np.ones(1)
    for rank in range(1, subjects + 1):  # Each rank is in the sum or not, with equal chances.
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return int(np.sum(np.cumsum(chances) <= 0.025))


def _stack(confusions: ArrayLike) -> NDArray[np.integer]:
    matrices = np.asarray(confusions)
    if matrices.ndim != 3:
        raise SleepzooError(
            f"Expected matrices of shape (subjects, classes, classes), not {matrices.shape}."
        )
    return matrices
