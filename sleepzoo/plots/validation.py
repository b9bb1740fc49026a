"""The figures of a validation: Bland-Altman plots, and each subject's agreement on each stage."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sleepzoo.metrics.bland_altman import LIMIT_IN_MEAN_ERRORS, LIMIT_IN_SD, SIGNIFICANT
from sleepzoo.plots.style import (
    BLUE,
    INK,
    MUTED,
    VERMILION,
    name_panel,
    name_ticks,
    new_figure,
    stage_colours,
    statistic_label,
)

_BIAS: dict[str, Any] = {"color": VERMILION, "linewidth": 1.6}
_LIMIT: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": (0, (5, 3))}
_MEASURES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
}


def plot_bland_altman(
    reference: pd.DataFrame, other: pd.DataFrame, errors: pd.DataFrame, title: str
) -> Figure:
    """Draw a panel for each row of ``errors``. The other two have a row for each night."""
    columns = math.ceil(math.sqrt(len(errors)))
    rows = math.ceil(len(errors) / columns)
    figure = new_figure(max(3.5 * columns, 5.6), max(0.7 + 2.9 * rows, 4.4), title)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.1)
    for number, (key, row) in enumerate(errors.iterrows(), 1):
        axes = figure.add_subplot(rows, columns, number)
        name, unit = statistic_label(str(key))
        name_panel(axes, name)
        change = "percentage points" if unit == "%" else unit
        axes.set(xlabel=f"Reference ({unit})", ylabel=f"Difference ({change})")
        if row["nights"]:
            differences = (other[key] - reference[key]).dropna()
            _draw_differences(axes, reference[key][differences.index], differences, row)
        else:
            axes.text(0.5, 0.5, "No night defines it on both sides", ha="center", color=MUTED)
            axes.set(xticks=[], yticks=[])
    legend = [
        Line2D([], [], label="Bias", **_BIAS),
        Line2D([], [], label="95% limits of agreement", **_LIMIT),
        Patch(color=MUTED, alpha=0.2, linewidth=0, label="95% confidence interval"),
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False, fontsize=9.5)
    return figure


def _draw_differences(
    axes: Axes, values: pd.Series, differences: pd.Series, row: pd.Series
) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.5)
    axes.scatter(values, differences, s=_dot(len(values)), color=BLUE, alpha=0.65, lw=0, zorder=3)
    margin = 0.03 * (values.max() - values.min()) or 1
    across = np.linspace(values.min() - margin, values.max() + margin)
    bias, reach = np.full_like(across, row["bias"]), LIMIT_IN_SD * row["sd"]
    is_proportional = row["proportional_bias_p"] < SIGNIFICANT
    is_uneven = row["heteroscedasticity_p"] < SIGNIFICANT
    if is_proportional:
        bias, reach = row["intercept"] + row["slope"] * across, LIMIT_IN_SD * row["residual_sd"]
    if is_uneven:
        mean_error = row["spread_intercept"] + row["spread_slope"] * across
        reach = LIMIT_IN_MEAN_ERRORS * np.maximum(mean_error, 0)

    has_level_limits = not is_proportional and not is_uneven
    lines = {
        "bias": (bias, _BIAS, not is_proportional),
        "lower_limit": (bias - reach, _LIMIT, has_level_limits),
        "upper_limit": (bias + reach, _LIMIT, has_level_limits),
    }
    for name, (heights, style, is_level) in lines.items():
        axes.plot(across, heights, **style)
        if is_level:
            band = row[f"{name}_low"], row[f"{name}_high"]
            axes.fill_between(across, *band, color=style["color"], alpha=0.11, linewidth=0)
    axes.set_xlim(across[0], across[-1])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def plot_subjects(each: pd.DataFrame, summary: pd.DataFrame, title: str) -> Figure:
    """Draw ``Report.per_subject`` as points, beside the means of ``per_subject_summary``."""
    stages = list(summary.index.unique("stage"))
    figure = new_figure(10.5, 3.6, title)
    panels = figure.subplots(1, len(_MEASURES), sharey=True)
    for axes, (measure, name) in zip(panels, _MEASURES.items(), strict=True):
        for at, (stage, colour) in enumerate(zip(stages, stage_colours(len(stages)), strict=True)):
            values = 100 * each.loc[each["stage"] == stage, measure]
            places = at + np.linspace(-0.3, 0.08, len(values))
            axes.scatter(places, values, s=0.7 * _dot(len(values)), color=colour, alpha=0.8, lw=0)
            mean, low, high = 100 * summary.loc[(stage, measure), ["mean", "low", "high"]]
            axes.plot([at + 0.24] * 2, [low, high], color=INK, linewidth=1.2)
            axes.plot(at + 0.24, mean, "o", color=INK, markersize=3.5)
        name_panel(axes, name)
        name_ticks(axes, "x", stages)
        axes.set(xlim=(-0.6, len(stages) - 0.4), ylim=(-3, 103))
        axes.grid(axis="y")
    panels[0].set_ylabel("Share of epochs (%)")
    return figure


def _dot(points: int) -> float:
    """Return the area of a point, which is smaller in a crowd."""
    return float(np.clip(160 / math.sqrt(points), 4, 24))
