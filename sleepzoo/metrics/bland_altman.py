"""Bias and limits of agreement of one sleep statistic, as Menghini et al. (2021) lay them out.

A person's nights are not independent. Where someone has several, the limits follow Bland and Altman
(2007) and their intervals Zou (2013), and every degree of freedom counts subjects.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from sleepzoo.metrics.pairs import ratio

Floats = NDArray[np.float64]
People = NDArray[np.intp]

SIGNIFICANT = 0.05
LIMIT_IN_SD = 1.96
# For normal errors, the standard deviation is sqrt(pi / 2) times the mean absolute error.
LIMIT_IN_MEAN_ERRORS = 2.46
# The residuals of fewer say more about where the reference's values lie than about the spread.
FEWEST_FOR_SPREAD = 5
_ROUNDING = 1e-9
_MOST_FOR_SHAPIRO = 5000


class _Estimate(NamedTuple):
    """A number and its 95% interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def named(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


class _Line(NamedTuple):
    intercept: float = math.nan
    slope: _Estimate = _Estimate()
    p: float = math.nan


def bland_altman(reference: Floats, other: Floats, subjects: ArrayLike) -> dict[str, float]:
    """Return a row of ``Report.statistics_errors``, from one value for each night on each side.

    A night on which either side is NaN is left out.
    """
    defined = np.isfinite(reference) & np.isfinite(other)
    reference, other = reference[defined], other[defined]
    names, people = np.unique(np.asarray(subjects)[defined], return_inverse=True)
    differences = other - reference
    bias, sd = _mean_and_sd(differences, people)
    lower, upper = _limits(bias, sd, people)
    trend = _regression(reference, differences, people)
    residuals = differences - trend.intercept - trend.slope.value * reference
    has_enough = len(names) >= FEWEST_FOR_SPREAD
    spread = _regression(reference, np.abs(residuals), people) if has_enough else _Line()
    row = {
        "nights": len(people),
        "bias": bias.value,
        "sd": sd.value,
        "mean_absolute": float(ratio(np.abs(differences).sum(), len(people))),
        "subjects": len(names),
        **bias.named("bias"),
        **lower.named("lower_limit"),
        **upper.named("upper_limit"),
        **trend.slope.named("slope"),
        "intercept": trend.intercept,
        "residual_sd": _mean_and_sd(residuals, people)[1].value,
        "proportional_bias_p": trend.p,
        **spread.slope.named("spread_slope"),
        "spread_intercept": spread.intercept,
        "heteroscedasticity_p": spread.p,
        "normality_p": _normality(differences),
    }
    for side, values in {"reference": reference, "predicted": other}.items():
        mean, deviation = _mean_and_sd(values, people)
        row |= {f"{side}_mean": mean.value, f"{side}_sd": deviation.value}
    return row


def _mean_and_sd(values: Floats, people: People) -> tuple[_Estimate, _Estimate]:
    """Estimate the mean and one night's spread, from the variance between and within subjects."""
    counts = np.bincount(people)
    nights, subjects = len(values), len(counts)
    if not nights:
        return _Estimate(), _Estimate()
    mean = float(values.mean())
    if subjects < 2:
        return _Estimate(mean), _Estimate(float(values.std(ddof=1)) if nights > 1 else math.nan)

    own_means = np.bincount(people, values) / counts
    freedom = np.array([subjects - 1, max(nights - subjects, 1)])
    squares = np.sum(counts * (own_means - mean) ** 2), np.sum((values - own_means[people]) ** 2)
    between, within = squares / freedom
    nights_each = (nights - np.sum(counts**2) / nights) / (subjects - 1)
    of_subjects = max(between - within, 0) / nights_each
    error = math.sqrt(of_subjects * np.sum(counts**2) + within * nights) / nights

    variance = of_subjects + within
    parts = np.array([between / nights_each, within * (1 - 1 / nights_each)])
    below, above = (
        math.hypot(*parts * (freedom / stats.chi2.ppf(tail, freedom) - 1))
        for tail in (0.975, 0.025)
    )
    sd = _Estimate(*np.sqrt([variance, max(variance - below, 0), variance + above]))
    return _with_interval(mean, error, subjects - 1), sd


def _limits(bias: _Estimate, sd: _Estimate, people: People) -> tuple[_Estimate, _Estimate]:
    margin = bias.high - bias.value
    if _has_repeats(people):
        inward = math.hypot(margin, LIMIT_IN_SD * (sd.value - sd.low))
        outward = math.hypot(margin, LIMIT_IN_SD * (sd.high - sd.value))
    else:  # Bland and Altman (1986): a limit has three times the variance of the bias.
        inward = outward = math.sqrt(3) * margin
    lower, upper = bias.value - LIMIT_IN_SD * sd.value, bias.value + LIMIT_IN_SD * sd.value
    return (
        _Estimate(lower, lower - outward, lower + inward),
        _Estimate(upper, upper - inward, upper + outward),
    )


def _regression(x: Floats, y: Floats, people: People) -> _Line:
    """Fit a line by least squares, and test its slope."""
    subjects = len(np.bincount(people))
    if subjects < 3 or not _varies(x):
        return _Line()
    if not _varies(y):
        return _Line(float(y.mean()), _Estimate(0.0, 0.0, 0.0))
    fit = stats.linregress(x, y)
    error = _jackknife_error(x, y, people) if _has_repeats(people) else fit.stderr
    p = 2 * stats.t.sf(abs(fit.slope) / max(error, _ROUNDING), subjects - 2)
    return _Line(fit.intercept, _with_interval(fit.slope, error, subjects - 2), float(p))


def _jackknife_error(x: Floats, y: Floats, people: People) -> float:
    """Return the slope's standard error, from the slopes with each subject left out in turn."""
    terms = np.ones_like(x), x, y, x * x, x * y
    count, sum_x, sum_y, sum_xx, sum_xy = (t.sum() - np.bincount(people, t) for t in terms)
    scatter = sum_xx - sum_x**2 / count
    slopes = (sum_xy - sum_x * sum_y / count) / np.where(scatter > _ROUNDING, scatter, np.nan)
    return math.sqrt((len(slopes) - 1) * slopes.var())


def _normality(differences: Floats) -> float:
    if not 3 <= len(differences) <= _MOST_FOR_SHAPIRO or not _varies(differences):
        return math.nan
    return float(stats.shapiro(differences).pvalue)


def _with_interval(value: float, error: float, freedom: int) -> _Estimate:
    margin = stats.t.ppf(0.975, freedom) * error
    return _Estimate(value, value - margin, value + margin)


def _has_repeats(people: People) -> bool:
    return len(set(people)) < len(people)


def _varies(values: Floats) -> bool:
    return bool(np.ptp(values) > _ROUNDING)
