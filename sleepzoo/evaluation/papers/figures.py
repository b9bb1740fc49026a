"""The papers' figures for which ``sleepzoo.plots`` has no function."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sleepzoo.core.channels.selection import select_channels
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES
from sleepzoo.datasets.night import Night
from sleepzoo.plots.style import BLUE, new_figure
from sleepzoo.preprocessing.recipe import Recipe


def plot_curves(curves: Mapping[str, pd.Series], across: str, up: str, title: str) -> Figure:
    """Draw each series against its index."""
    figure = new_figure(5.5, 3.6, title)
    axes = figure.add_subplot()
    for name, curve in curves.items():
        axes.plot(curve.index, curve.to_numpy(), marker="o", markersize=3, label=name)
    axes.set(xlabel=across, ylabel=up)
    axes.legend()
    return figure


def plot_stage_examples(night: Night, recipe: Recipe) -> Figure:
    """Draw an epoch of each stage in the first channel, beside the recipe's spectrogram of it."""
    recording, stages = night.recording(), night.hypnogram.stages
    channel = next(filter(None, select_channels(recording, recipe.montage)))
    signal, features = channel.read(recording), recipe.prepare(recording).features
    length, present = round(EPOCH_SECONDS * channel.sampling_rate), np.unique(stages[stages >= 0])
    figure = new_figure(9, 0.8 + 1.4 * len(present), f"{night.name}, {channel.name}")
    rows = figure.subplots(len(present), 2, sharex=True, sharey="col", squeeze=False)
    for stage, (trace, image) in zip(present, rows, strict=True):
        epochs = np.flatnonzero(stages == stage)
        epoch = epochs[len(epochs) // 2]
        samples = signal[epoch * length :][:length]
        trace.plot(np.arange(len(samples)) / channel.sampling_rate, samples, BLUE, linewidth=0.5)
        trace.set_ylabel(f"{STAGE_NAMES[stage]} ({channel.unit})")
        extent = (0, EPOCH_SECONDS, 0, recipe.sampling_rate / 2)
        image.imshow(features[epoch, 0].T, origin="lower", aspect="auto", extent=extent)
        image.set_ylabel("Hz")
    for axes in rows[-1]:
        axes.set_xlabel("Seconds")
    return figure
