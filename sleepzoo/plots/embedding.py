"""Epochs as points in a plane, such as the t-SNE of a layer."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.plots.inputs import as_floats, as_hypnogram
from sleepzoo.plots.style import FAINT, INK, new_figure, stage_colours

_MARKERS = "o^sDv"


def plot_embedding(
    points: ArrayLike, stages: ArrayLike | Hypnogram, *, classes: int = 5, title: str | None = None
) -> Figure:
    """Plot epochs with a colour and a shape for each stage.

    Parameters
    ----------
    points : array, shape (epochs, 2)
    stages : Hypnogram, or array of int, shape (epochs,)
    classes : int
        The class count of a plain array.
    title : str, optional
    """
    hypnogram = as_hypnogram(stages, classes)
    places = as_floats("points", points, len(hypnogram), 2)
    # Unscored is -1, so it comes last in each of these.
    names = (*class_names(hypnogram.classes), "Unscored")
    colours = (*stage_colours(hypnogram.classes), FAINT)
    markers = (*_MARKERS[: hypnogram.classes], "o")
    codes = [*range(hypnogram.classes), UNSCORED]
    counts = {code: np.count_nonzero(hypnogram.stages == code) for code in codes}
    size = float(np.clip(150 / np.sqrt(len(places)), 2, 6))

    figure = new_figure(6.8, 5.4, title)
    axes = figure.subplots()
    legend: list[Line2D] = []
    for code in filter(counts.get, codes):
        legend += axes.plot(
            *places[hypnogram.stages == code].T,
            markers[code],
            color=colours[code],
            markersize=size,
            markeredgecolor=INK,
            markeredgewidth=0.15,
            alpha=0.85,
            label=f"{names[code]} ({counts[code]:,})",
            zorder=2 + (code != UNSCORED) / counts[code],  # Rare stages lie on top.
        )
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1), markerscale=7 / size)
    axes.set(xticks=[], yticks=[], xlabel="Dimension 1", ylabel="Dimension 2")
    return figure
