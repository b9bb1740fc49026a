"""Several scorings of one night: a model's beside the scorers'."""

from collections.abc import Mapping
from datetime import datetime
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, align_pair
from sleepzoo.core.stages import UNSCORED
from sleepzoo.plots import panels
from sleepzoo.plots.inputs import as_hypnogram, as_probabilities
from sleepzoo.plots.style import INK, SERIES_COLOURS, new_figure, shortened, styled
from sleepzoo.plots.time_axis import label_time

_REFERENCE = "#a9b1bc"
_DISAGREEMENT = "#fbe3c4"


@styled
def plot_hypnograms(
    hypnograms: Mapping[str, ArrayLike | Hypnogram],
    *,
    start: datetime | None = None,
    classes: int = 5,
    title: str | None = None,
) -> Figure:
    """Overlay hypnograms on the first, the reference, and shade the epochs where they differ.

    Parameters
    ----------
    hypnograms : mapping of name to Hypnogram, or to array of int, shape (epochs,)
        Hypnograms with start times are aligned by them. Otherwise the lengths must be equal.
    start : datetime, optional
        Makes the axis a clock.
    classes : int
        The class count of plain arrays.
    title : str, optional
    """
    _check_named("hypnograms", hypnograms)
    reference, *others = (as_hypnogram(stages, classes) for stages in hypnograms.values())
    for other in others:
        if other.classes != reference.classes:
            raise SleepzooError(
                f"The hypnograms have {reference.classes} and {other.classes} classes. "
                "Bring them to one set with sleepzoo.core.stages.merge_stages."
            )
        reference = align_pair(reference, other)[0]
    others = [align_pair(reference, other)[1] for other in others]
    first, *names = (shortened(name, 24) for name in hypnograms)

    figure = new_figure(12, 1.7 + 0.36 * reference.classes, title)
    axes = figure.subplots()
    panels.stage_axis(axes, reference.classes)
    legend = [panels.draw_steps(axes, reference, color=_REFERENCE, linewidth=3.5, label=first)]
    colours = cycle(SERIES_COLOURS if len(others) > 1 else [INK])
    differs = np.zeros(len(reference), dtype=bool)
    for index, (name, other) in enumerate(zip(names, others, strict=True)):
        shift = 0.4 * (index - (len(others) - 1) / 2) / len(others)
        line = panels.draw_steps(axes, other, shift, color=next(colours), linewidth=0.8, label=name)
        legend.append(line)
        differs |= (other.stages != reference.stages) & (other.stages != UNSCORED)
    if others:
        differs &= reference.stages != UNSCORED
        panels.shade(axes, differs, color=_DISAGREEMENT, zorder=0)
        legend.append(Patch(color=_DISAGREEMENT, label=f"Differing epochs: {differs.sum()}"))
    panels.legend_above(axes, legend)
    axes.set_ylabel("Stage")
    label_time(axes, len(reference), start or reference.start)
    return figure


@styled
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
        axes.set_title(shortened(name, 60))
        axes.set_ylabel("Probability")
    panels.legend_above(column[0], panels.stage_legend(classes, unscored=unscored))
    label_time(column[-1], epochs, start)
    return figure


def _check_named(name: str, values: object) -> None:
    if not isinstance(values, Mapping) or not values:
        raise SleepzooError(f"{name} must map names to arrays, as in {{'Scorer': a, 'Model': b}}.")
