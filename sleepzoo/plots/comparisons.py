"""Several scorings of one night: a model's beside the scorers'."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, align_pair, on_classes
from sleepzoo.core.stages import UNSCORED
from sleepzoo.plots import panels
from sleepzoo.plots.inputs import as_hypnogram, as_probabilities
from sleepzoo.plots.style import INK, VERMILION, name_panel, new_figure, shortened

_REFERENCE = "#9ccbec"


def plot_hypnograms(
    hypnograms: Mapping[str, ArrayLike | Hypnogram],
    *,
    start: datetime | None = None,
    classes: int = 5,
    title: str | None = None,
) -> Figure:
    """Lay each hypnogram over the first, the reference, and mark the epochs where they differ.

    Parameters
    ----------
    hypnograms : mapping of name to Hypnogram, Staging or array of int, shape (epochs,)
        Hypnograms with start times are aligned by them. Otherwise the lengths must be equal.
        All are drawn in the smallest class set among them.
    start : datetime, optional
        Makes the axis a clock.
    classes : int
        The class count of plain arrays.
    title : str, optional
    """
    _check_named("hypnograms", hypnograms)
    given = [as_hypnogram(stages, classes) for stages in hypnograms.values()]
    fewest = min(each.classes for each in given)
    reference, *others = (on_classes(each, fewest) for each in given)
    for other in others:
        reference = align_pair(reference, other)[0]
    others = [align_pair(reference, other)[1] for other in others]
    first, *names = (shortened(name, 24) for name in hypnograms)

    rows = max(len(others), 1)
    figure = new_figure(12, 0.8 + rows * (0.75 + 0.3 * reference.classes), title)
    column = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
    for row, axes in enumerate(column):
        panels.stage_axis(axes, reference.classes)
        legend = [panels.draw_steps(axes, reference, color=_REFERENCE, linewidth=3, label=first)]
        if others:
            line = panels.draw_steps(axes, others[row], color=INK, linewidth=0.8, label=names[row])
            legend += [line, _mark_differences(axes, reference, others[row])]
        panels.legend_above(axes, legend)
        axes.set_ylabel("Stage")
    panels.label_time(column[-1], len(reference), start or reference.start)
    return figure


def _mark_differences(axes: Axes, reference: Hypnogram, other: Hypnogram) -> Patch:
    """Mark the epochs that both scored, and differently, in a strip under the lowest stage."""
    scored = (reference.stages != UNSCORED) & (other.stages != UNSCORED)
    differs = scored & (reference.stages != other.stages)
    strip = (reference.classes - 0.55, 0.3)
    axes.broken_barh(panels.spans(differs), strip, color=VERMILION, linewidth=0.2)
    axes.set_ylim(reference.classes - 0.1, -0.5)
    return Patch(color=VERMILION, label=f"Differ in {differs.sum():,} of {scored.sum():,} epochs")


def plot_hypnodensities(
    probabilities: Mapping[str, ArrayLike],
    *,
    start: datetime | None = None,
    title: str | None = None,
) -> Figure:
    """Plot hypnodensities one above the other, such as a model's and the scorers' soft consensus.

    Parameters
    ----------
    probabilities : mapping of name to array, shape (epochs, classes)
        An epoch of NaN or of zeros is drawn as unscored.
    start : datetime, optional
        Makes the axis a clock.
    title : str, optional
    """
    _check_named("probabilities", probabilities)
    epochs, classes = as_probabilities(
        "probabilities", next(iter(probabilities.values())), None
    ).shape
    figure = new_figure(12, 0.9 + 1.6 * len(probabilities), title)
    column = figure.subplots(len(probabilities), sharex=True, squeeze=False)[:, 0]
    unscored = False
    for axes, (name, values) in zip(column, probabilities.items(), strict=True):
        shares = as_probabilities(f"The probabilities of {name!r}", values, epochs, classes)
        unscored |= not np.nansum(shares, axis=1).all()
        panels.draw_hypnodensity(axes, shares)
        name_panel(axes, shortened(name, 60))
        axes.set_ylabel("Probability")
    panels.legend_above(column[0], panels.stage_legend(classes, unscored=unscored))
    panels.label_time(column[-1], epochs, start)
    return figure


def _check_named(name: str, values: object) -> None:
    if not isinstance(values, Mapping) or not values:
        raise SleepzooError(f"{name} must map names to arrays, as in {{'Scorer': a, 'Model': b}}.")
