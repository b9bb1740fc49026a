"""The tables that Menghini et al. (2021) ask of a validation, as numbers and as a reader's text."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from sleepzoo.core.sleep_statistics import statistics_of
from sleepzoo.core.stages import class_names
from sleepzoo.evaluation.reports.predictions import Outcome
from sleepzoo.metrics.agreement import Agreement
from sleepzoo.metrics.bland_altman import (
    LIMIT_IN_MEAN_ERRORS,
    LIMIT_IN_SD,
    SIGNIFICANT,
    bland_altman,
)
from sleepzoo.metrics.night_summary import paired_statistics
from sleepzoo.metrics.pairs import ratio
from sleepzoo.plots.style import statistic_label

_MEASURES = ["sensitivity", "specificity", "ppv", "npv"]


def main_statistics(classes: int) -> list[str]:
    """Return the keys of the sleep statistics that a report shows."""
    keys = ["total_sleep_time", "sleep_efficiency", "sleep_onset_latency", "wake_after_sleep_onset"]
    if classes == 2:
        return keys
    return [*keys, "rem_latency", *(f"{name}_minutes" for name in class_names(classes)[1:])]


def night_statistics(
    outcomes: Sequence[Outcome], classes: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the reference's sleep statistics and the model's, each with a row for each night."""
    undefined = dict.fromkeys(statistics_of(np.zeros(0, np.int8), classes, (0, 0)), math.nan)
    pairs = [
        paired_statistics(each.reference.stages, each.predicted, classes, each.reference.lights)
        if each.confusion.any() and not each.reference.excerpt
        else (undefined, undefined)
        for each in outcomes
    ]
    reference, predicted = zip(*pairs, strict=True)
    return pd.DataFrame(reference), pd.DataFrame(predicted)


def errors_table(reference: pd.DataFrame, other: pd.DataFrame, groups: list[int]) -> pd.DataFrame:
    """Return the bias, the limits of agreement and their tests, with a row for each statistic."""
    rows = {
        key: bland_altman(reference[key].to_numpy(), other[key].to_numpy(), groups)
        for key in reference
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("statistic")


def subject_table(confusions: NDArray[np.int64], subjects: Sequence[object]) -> pd.DataFrame:
    """Return a row for each subject and stage, from matrices of (subjects, classes, classes)."""
    found, names = Agreement(confusions), class_names(confusions.shape[1])
    actual, predicted = confusions.sum(axis=2), confusions.sum(axis=1)
    epochs = found.epochs[:, None]
    in_neither = epochs - actual - predicted + np.diagonal(confusions, axis1=1, axis2=2)
    columns = {
        "subject": np.repeat(np.array(subjects), len(names)),
        "stage": np.tile(names, len(subjects)),
        "epochs": actual,
        "sensitivity": found.recall,
        "specificity": ratio(in_neither, epochs - actual),
        "ppv": found.precision,
        "npv": ratio(in_neither, epochs - predicted),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def subject_summary(each: pd.DataFrame) -> pd.DataFrame:
    """Return the mean, spread and interval of each stage and measure of a ``subject_table``."""
    values = each.set_index("stage")[_MEASURES].melt(var_name="measure", ignore_index=False)
    grouped = values.groupby(["stage", "measure"], sort=False)["value"]
    table = grouped.agg(subjects="count", mean="mean", sd="std")
    margin = stats.t.ppf(0.975, table["subjects"] - 1) * grouped.sem()
    table["low"], table["high"] = (
        (table["mean"] - margin).clip(0),
        (table["mean"] + margin).clip(0, 1),
    )
    return table.loc[each["stage"].unique()]


def subjects_as_text(summary: pd.DataFrame) -> pd.DataFrame:
    """Return a ``subject_summary`` in percent, with a row for each stage."""
    percent = 100 * summary[["mean", "sd", "low", "high"]]
    cells = percent.apply(lambda row: _estimate(row["mean"], row.low, row.high, sd=row.sd), axis=1)
    return cells.unstack().loc[summary.index.unique("stage"), _MEASURES]


def limits_as_text(errors: pd.DataFrame) -> pd.DataFrame:
    """Return the bias and the limits of an ``errors_table``, as a paper prints them."""
    rows = [
        {
            "statistic": _label(key),
            "nights": int(row["nights"]),
            "reference": _estimate(row["reference_mean"], sd=row["reference_sd"]),
            "predicted": _estimate(row["predicted_mean"], sd=row["predicted_sd"]),
            "bias": _with_interval(row, "bias"),
            "lower limit": _with_interval(row, "lower_limit"),
            "upper limit": _with_interval(row, "upper_limit"),
        }
        for key, row in errors.iterrows()
    ]
    return pd.DataFrame(rows)


def tests_as_text(errors: pd.DataFrame) -> pd.DataFrame:
    """Return the tests of an ``errors_table``, and the lines that replace what they reject."""
    rows = []
    for key, row in errors.iterrows():
        bias, limits = "constant", "constant"
        if row["proportional_bias_p"] < SIGNIFICANT:
            bias = _line(row["intercept"], row["slope"])
            limits = f"bias ± {LIMIT_IN_SD * row['residual_sd']:.1f}"
        if row["heteroscedasticity_p"] < SIGNIFICANT:
            spread = _line(row["spread_intercept"], row["spread_slope"])
            limits = f"bias ± {LIMIT_IN_MEAN_ERRORS} ({spread})"
        tests = ("proportional_bias", "heteroscedasticity", "normality")
        p_values = {f"{test.replace('_', ' ')} p": _p(row[f"{test}_p"]) for test in tests}
        rows.append({"statistic": _label(key), **p_values, "bias": bias, "limits": limits})
    return pd.DataFrame(rows)


def _label(key: str) -> str:
    name, unit = statistic_label(key)
    return f"{name} ({unit})"


def _with_interval(row: pd.Series, name: str) -> str:
    return _estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])


def _estimate(
    value: float, low: float = math.nan, high: float = math.nan, *, sd: float = math.nan
) -> str:
    """Return "3.0 ± 1.0 [2.5, 3.5]", without the parts that are undefined."""
    if math.isnan(value):
        return "NaN"
    spread = "" if math.isnan(sd) else f" ± {sd:.1f}"
    interval = "" if math.isnan(low) else f" [{low:z.1f}, {high:z.1f}]"
    return f"{value:z.1f}{spread}{interval}"


def _line(intercept: float, slope: float) -> str:
    return f"{intercept:z.1f} {'-' if slope < 0 else '+'} {abs(slope):.3f} x"


def _p(value: float) -> str:
    if math.isnan(value):
        return "NaN"
    return "<0.001" if value < 0.001 else f"{value:.3f}"
