"""One staged night in one figure."""

import re
from datetime import datetime

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import UNSCORED
from sleepzoo.plots import panels
from sleepzoo.plots.inputs import Floats, as_hypnogram, as_probabilities
from sleepzoo.plots.spectrogram import draw_spectrogram
from sleepzoo.plots.style import FAINT, INK, MUTED, name_ticks, new_figure, shortened

_FLAG_ROWS = 6


def plot_night(
    stages: ArrayLike | Hypnogram,
    probabilities: ArrayLike | None = None,
    *,
    start: datetime | None = None,
    signal: ArrayLike | None = None,
    sampling_rate: float | None = None,
    channel: str | None = None,
    flags: ArrayLike | None = None,
    classes: int | None = None,
    title: str | None = None,
) -> Figure:
    """Plot a hypnogram and, as far as they are given, hypnodensity, confidence and spectrogram.

    Parameters
    ----------
    stages : Hypnogram, or array of int, shape (epochs,)
    probabilities : array, shape (epochs, classes), optional
    start : datetime, optional
        Makes the axis a clock. A Hypnogram brings its own.
    signal : array, shape (samples,), optional
        One channel of the whole night, in any unit, at ``sampling_rate`` Hz.
    channel : str, optional
        The signal's name.
    flags : array, shape (epochs,), optional
        Each epoch's quality flags: names such as ``"flat"``, or numbers. Empty or 0 is clean.
    classes : int, optional
        The class count, by default that of the probabilities or else 5.
    title : str, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    if probabilities is not None:
        length = len(as_hypnogram(stages, None))
        probabilities = as_probabilities("probabilities", probabilities, length)
        classes = classes or probabilities.shape[1]
    hypnogram = as_hypnogram(stages, classes)
    epochs, unscored = len(hypnogram), hypnogram.stages == UNSCORED
    flagged = _flagged_epochs(flags, epochs)
    heights = {
        "stages": 0.5 + 0.28 * hypnogram.classes,
        "flags": 0.17 * len(flagged),
        "density": 1.25 * (probabilities is not None),
        "confidence": 0.65 * (probabilities is not None),
        "spectrum": 1.75 * (signal is not None),
    }
    heights = {name: height for name, height in heights.items() if height}
    figure = new_figure(12, sum(heights.values()) + 0.1 * len(heights) + 1, title)
    column = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=list(heights.values())
    )[:, 0]
    axes = dict(zip(heights, column, strict=True))

    panels.draw_hypnogram(axes["stages"], hypnogram)
    legend = panels.stage_legend(hypnogram.classes, unscored=bool(unscored.any()))
    panels.legend_above(axes["stages"], legend + _draw_lights(axes["stages"], hypnogram))
    axes["stages"].set_ylabel("Stage")
    if flagged:
        _draw_flags(axes["flags"], flagged)
    if probabilities is not None:
        shown = as_probabilities("probabilities", probabilities, epochs, hypnogram.classes)
        shown[unscored] = np.nan
        panels.draw_hypnodensity(axes["density"], shown)
        axes["density"].set_ylabel("Probability")
        _draw_confidence(axes["confidence"], shown[np.arange(epochs), hypnogram.stages])
    if signal is not None:
        if sampling_rate is None:
            raise SleepzooError("A signal needs its rate in Hz. Pass sampling_rate=.")
        draw_spectrogram(axes["spectrum"], signal, sampling_rate, epochs)
        name = f"{shortened(channel, 20)}\n" if channel else ""
        axes["spectrum"].set_ylabel(f"{name}Frequency (Hz)")
    for upper in column[:-1]:
        upper.tick_params(axis="x", length=0)
        upper.spines["bottom"].set_visible(False)
    panels.label_time(column[-1], epochs, start or hypnogram.start)
    figure.align_ylabels(column)
    return figure


def _draw_lights(axes: Axes, hypnogram: Hypnogram) -> list[Artist]:
    """Draw the lights marks, and return their entry for the legend."""
    marks = [at for at in (hypnogram.lights_off, hypnogram.lights_on) if at is not None]
    lines: list[Artist] = [
        axes.axvline(
            at / panels.HOUR, color=INK, linewidth=0.9, linestyle="dashed", label="Lights off, on"
        )
        for at in marks
    ]
    return lines[:1]


def _draw_confidence(axes: Axes, confidence: Floats) -> None:
    times = np.repeat(panels.epoch_edges(len(confidence)), 2)[1:-1]
    # The doubt is filled, so that the eye goes to the epochs that need a look.
    axes.fill_between(times, np.repeat(confidence, 2), 1, color=MUTED, linewidth=0)
    axes.plot(times, np.repeat(confidence, 2), color=INK, linewidth=0.5)
    axes.grid(axis="y")
    axes.set(ylim=(0, 1.02), yticks=(0, 0.5, 1), yticklabels=("0", "0.5", "1"), ylabel="Confidence")
    panels.shade(axes, np.isnan(confidence), color=FAINT)


def _flagged_epochs(flags: ArrayLike | None, epochs: int) -> dict[str, NDArray[np.bool_]]:
    """Return, for each kind of flag that occurs, the epochs that have it."""
    if flags is None:
        return {}
    values = np.asarray(flags)
    if values.shape != (epochs,):
        raise SleepzooError(f"flags must have the shape ({epochs},), not {values.shape}.")
    if values.dtype.kind in "biuf":
        return {"flagged": values != 0} if values.any() else {}
    names = [re.findall(r"[^\s,;|+]+", v) if isinstance(v, str) else [] for v in values.tolist()]
    kinds = sorted({name for epoch in names for name in epoch})
    if len(kinds) > _FLAG_ROWS:
        return {"flagged": np.array([bool(epoch) for epoch in names])}
    return {kind: np.array([kind in epoch for epoch in names]) for kind in kinds}


def _draw_flags(axes: Axes, flagged: dict[str, NDArray[np.bool_]]) -> None:
    for row, chosen in enumerate(flagged.values()):
        axes.broken_barh(panels.spans(chosen), (row - 0.32, 0.64), color=INK, linewidth=0.5)
    name_ticks(axes, "y", [shortened(name, 12) for name in flagged], fontsize=8, color=MUTED)
    axes.set_ylim(len(flagged) - 0.5, -0.5)
    axes.grid(axis="y")
    axes.spines["left"].set_visible(False)
