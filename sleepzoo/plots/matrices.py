"""Matrices with their numbers written in: confusion, and scores across databases."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.typing import ArrayLike

from sleepzoo.core.stages import class_names
from sleepzoo.plots.inputs import Floats, as_floats
from sleepzoo.plots.panels import legend_above
from sleepzoo.plots.style import (
    FAINT,
    INK,
    ORANGE,
    metric_label,
    name_ticks,
    new_figure,
    plain_numbers,
    shortened,
)

_UNDEFINED = "n/a"


def plot_confusion(counts: ArrayLike, *, title: str | None = None) -> Figure:
    """Plot a confusion matrix, coloured by each reference stage's share, with the counts.

    Parameters
    ----------
    counts : array, shape (classes, classes)
        Epochs, with the reference in rows and the prediction in columns.
    title : str, optional
    """
    classes = len(as_floats("counts", counts, None, None))
    names = list(class_names(classes))
    epochs = as_floats("counts", counts, classes, classes)
    totals = epochs.sum(axis=1, keepdims=True)
    shares = 100 * epochs / np.where(totals > 0, totals, np.nan)
    texts = [
        [_share_and_count(s, n) for s, n in zip(*row, strict=True)]
        for row in zip(shares, epochs, strict=True)
    ]
    figure = new_figure(5.6, 4.8, title)
    axes = figure.subplots()
    _draw_matrix(axes, shares, texts, (0, 100), "Share of the reference stage (%)")
    name_ticks(axes, "x", names)
    name_ticks(axes, "y", names)
    axes.set(xlabel="Predicted", ylabel="Reference")
    return figure


def plot_database_matrix(
    scores: ArrayLike,
    trained_on: Sequence[str],
    tested_on: Sequence[str] | None = None,
    *,
    metric: str = "kappa",
    title: str | None = None,
) -> Figure:
    """Plot the scores of models trained on one database and tested on each.

    Parameters
    ----------
    scores : array, shape (trained_on, tested_on)
        NaN where there is none.
    trained_on, tested_on : sequence of str
        The databases, by default the same. A cell with one database on both sides is outlined.
    metric : str
        The scores' name.
    title : str, optional
    """
    rows, columns = list(trained_on), list(trained_on if tested_on is None else tested_on)
    values = as_floats("scores", scores, len(rows) or None, len(columns) or None)
    texts = [[_UNDEFINED if np.isnan(v) else f"{v:.2f}" for v in row] for row in values]
    # The scale spans the scores, to whole tenths, since databases differ by hundredths.
    known = values[~np.isnan(values)] if not np.isnan(values).all() else np.array([0.1, 0.9])
    limits = (np.ceil(10 * known.min()) - 1) / 10, np.ceil(10 * known.max()) / 10
    figure = new_figure(3.4 + 0.65 * len(columns), 2.2 + 0.55 * len(rows), title)
    axes = figure.subplots()
    _draw_matrix(axes, values, texts, limits, metric_label(metric))
    for row, name in enumerate(rows):
        if name in columns:
            corner = (columns.index(name) - 0.46, row - 0.46)
            axes.add_patch(Rectangle(corner, 0.92, 0.92, fill=False, color=ORANGE, linewidth=2))
    labels = [shortened(name, 22) for name in columns]
    is_long = max(map(len, labels)) > 7
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    name_ticks(axes, "x", labels, **slant)
    name_ticks(axes, "y", [shortened(name, 22) for name in rows])
    axes.set(xlabel="Tested on", ylabel="Trained on")
    if axes.patches:
        outline = Patch(fill=False, color=ORANGE, linewidth=2, label="Same database")
        legend_above(axes, [outline])
    return figure


def _share_and_count(share: float, count: float) -> str:
    if np.isnan(share):
        return _UNDEFINED
    percent = "<1" if 0 < share < 1 else ">99" if 99 < share < 100 else f"{share:.0f}"
    return f"{percent}%\n{count:,.0f}"


def _draw_matrix(
    axes: Axes, values: Floats, texts: list[list[str]], limits: tuple[float, float], label: str
) -> None:
    rows, columns = (np.arange(size + 1) - 0.5 for size in values.shape)
    colours = colormaps["Blues"].with_extremes(bad=FAINT)
    low, high = limits
    mesh = axes.pcolormesh(
        columns, rows, values, cmap=colours, vmin=low, vmax=high, edgecolor="white", linewidth=1.5
    )
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if value > low + 0.64 * (high - low) else INK
        axes.text(column, row, texts[row][column], ha="center", va="center", color=colour)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    scale = axes.figure.colorbar(mesh, ax=axes, label=label, aspect=28, format=plain_numbers())
    scale.ax.spines[:].set_visible(False)
