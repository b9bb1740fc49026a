"""Curves: training history, learning curve and reliability diagram."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from sleepzoo.core.errors import SleepzooError
from sleepzoo.metrics.calibration import expected_calibration_error, reliability
from sleepzoo.plots.inputs import as_floats
from sleepzoo.plots.style import (
    BLUE,
    MUTED,
    VERMILION,
    metric_label,
    name_panel,
    new_figure,
    shortened,
)

_PANELS_IN_A_ROW = 3
_COUNTERS = ("pass", "epoch", "step")


def plot_history(
    history: Mapping[str, ArrayLike], *, best: int | None = None, title: str | None = None
) -> Figure:
    """Plot each measure of a training run, with its training and validation curves together.

    Parameters
    ----------
    history : mapping of name to array, shape (records,)
        Names as in Keras: ``loss``, ``val_loss``, ``val_kappa``. An entry named ``pass``,
        ``epoch`` or ``step`` becomes the horizontal axis.
    best : int, optional
        The index of the record whose weights were kept.
    title : str, optional
    """
    curves = {str(name): as_floats(str(name), v, None) for name, v in history.items() if np.size(v)}
    counter = next((name for name in _COUNTERS if name in curves), None)
    measures = list(dict.fromkeys(n.removeprefix("val_") for n in curves if n not in _COUNTERS))
    if not measures:
        raise SleepzooError("There is nothing to plot: the history is empty. Train a model first.")
    longest = max(map(len, curves.values()))
    positions = as_floats(counter, curves[counter], longest) if counter else np.arange(longest) + 1
    if best is not None and best not in range(longest):
        raise SleepzooError(f"best must be an index from 0 to {longest - 1}, not {best!r}.")
    counted = "Step" if counter == "step" else "Training epoch"
    columns = min(len(measures), _PANELS_IN_A_ROW)
    rows = -(-len(measures) // columns)
    figure = new_figure(0.8 + 3.7 * columns, 0.5 + 2.9 * rows, title)
    for index, measure in enumerate(measures):
        axes = figure.add_subplot(rows, columns, index + 1)
        sides = ((measure, "Training", BLUE, "o"), (f"val_{measure}", "Validation", VERMILION, "s"))
        for name, label, colour, marker in sides:
            if name in curves:
                known = np.flatnonzero(~np.isnan(curves[name]))
                points = positions[known], curves[name][known]
                axes.plot(*points, color=colour, marker=marker, markersize=3, label=label)
        if best is not None:
            axes.axvline(positions[best], color=MUTED, linestyle=":", label="Weights kept")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.set_xlabel(counted)
        name_panel(axes, metric_label(measure))
        axes.grid(axis="y")
        axes.legend()
    return figure


def plot_learning_curve(
    sizes: ArrayLike,
    scores: ArrayLike,
    *,
    metric: str = "kappa",
    unit: str = "subjects",
    title: str | None = None,
) -> Figure:
    """Plot the test score against the amount of training data.

    Parameters
    ----------
    sizes : array, shape (sizes,)
        Amounts, in ``unit``. The axis is logarithmic if they span a factor of 16 or more.
    scores : array, shape (sizes,) or (sizes, repeats)
        Repeats are shown as points and as a range around their mean. NaN is left out.
    metric, unit, title : str, optional
    """
    amounts = as_floats("sizes", sizes, None)
    shape = (len(amounts), None) if np.ndim(scores) > 1 else (len(amounts),)
    values = as_floats("scores", scores, *shape).reshape(len(amounts), -1)
    order = np.argsort(amounts)
    amounts, repeats = amounts[order], np.ma.masked_invalid(values[order])
    figure = new_figure(6, 4, title)
    axes = figure.subplots()
    if repeats.shape[1] > 1:
        low, high = repeats.min(axis=1), repeats.max(axis=1)
        axes.fill_between(amounts, low, high, color=BLUE, alpha=0.13, linewidth=0, label="Range")
        axes.plot(amounts, repeats, ".", color=BLUE, alpha=0.45, markeredgewidth=0)
    axes.plot(amounts, repeats.mean(axis=1), "o-", color=BLUE, label="Mean")
    if repeats.shape[1] > 1:
        axes.legend(loc="lower right")
    if amounts[-1] >= 16 * amounts[0] > 0:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    ticks = amounts[:: -(-len(amounts) // 12)]
    axes.set_xticks(ticks, [f"{amount:g}" for amount in ticks])
    axes.set(xlabel=f"Training {shortened(unit)}", ylabel=metric_label(metric))
    axes.grid(axis="y")
    return figure


def plot_reliability(
    reference: ArrayLike, probabilities: ArrayLike, *, bins: int = 20, title: str | None = None
) -> Figure:
    """Plot how often a model is right against how sure it is, over the count of epochs.

    Parameters
    ----------
    reference : array of int, shape (epochs,)
    probabilities : array, shape (epochs, classes)
        Unscored epochs and rows of NaN are left out.
    bins : int
        Bins of equal width from 0 to 1.
    title : str, optional
    """
    mean_confidence, accuracy, counts = reliability(reference, probabilities, bins=bins)
    filled = counts > 0

    figure = new_figure(4.8, 5.6, title)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    top.plot((0, 1), (0, 1), "--", color=MUTED, linewidth=0.9, label="Perfect calibration")
    x, y = mean_confidence[filled], accuracy[filled]
    top.vlines(x, x, y, color=VERMILION, linewidth=2, label="Gap")
    error = expected_calibration_error(reference, probabilities, bins=bins)
    label = f"Model (ECE {error:.3f})" if filled.any() else "No scored epoch"
    top.plot(x, y, "o-", color=BLUE, clip_on=False, label=label)
    top.set(xlim=(0, 1), ylim=(0, 1), ylabel="Accuracy")
    top.grid()
    top.legend(loc="upper left")
    bottom.bar((np.arange(bins) + 0.5) / bins, counts, 0.92 / bins, color=MUTED)
    bottom.set(xlabel="Confidence", ylabel="Epochs", ylim=(0, None))
    bottom.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    figure.align_ylabels()
    return figure
