"""Models ranked by one score."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sleepzoo.plots.inputs import as_floats
from sleepzoo.plots.style import BLUE, metric_label, name_ticks, new_figure, shortened


def plot_leaderboard(
    names: Sequence[str],
    scores: ArrayLike,
    intervals: ArrayLike | None = None,
    *,
    metric: str = "kappa",
    title: str | None = None,
) -> Figure:
    """Plot each model's score and interval, the highest at the top.

    Parameters
    ----------
    names : sequence of str
    scores : array, shape (models,)
        A model with NaN comes last.
    intervals : array, shape (models, 2), optional
        The lower and upper ends.
    metric, title : str, optional
    """
    labels = [shortened(name) for name in names]
    values = as_floats("scores", scores, len(labels) or None)
    ends = np.full((len(values), 2), np.nan)
    if intervals is not None:
        ends = as_floats("intervals", intervals, len(values), 2)
    order = np.argsort(-values, kind="stable")
    rows = np.arange(len(values))

    figure = new_figure(8, 1.2 + 0.32 * len(values), title)
    axes = figure.subplots()
    axes.hlines(rows, *ends[order].T, color=BLUE, alpha=0.4, linewidth=4)
    axes.plot(values[order], rows, "o", color=BLUE)
    for row, index in enumerate(order):
        text = "n/a" if np.isnan(values[index]) else f"{values[index]:.3f}"
        if not np.isnan(ends[index]).any():
            text += f"  ({ends[index, 0]:.3f} to {ends[index, 1]:.3f})"
        axes.text(1.02, row, text, transform=axes.get_yaxis_transform(), va="center")
    name_ticks(axes, "y", [labels[index] for index in order])
    axes.set(ylim=(len(values) - 0.5, -0.5), xlabel=metric_label(metric))
    axes.locator_params(axis="x", nbins=6)
    axes.grid()
    axes.spines["left"].set_visible(False)
    return figure
