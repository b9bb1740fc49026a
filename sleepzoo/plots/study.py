"""A study's nights side by side: their hypnograms, their stages' shares and their statistics."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, W
from sleepzoo.plots.panels import HOUR, legend_above, stage_legend, top_to_bottom
from sleepzoo.plots.style import (
    BLUE,
    FAINT,
    INK,
    name_panel,
    name_ticks,
    new_figure,
    shortened,
    stage_colours,
)


class NightInBed(NamedTuple):
    """A night's name, and its stages between the lights marks."""

    name: str
    stages: NDArray[np.int8]


Groups = Mapping[str, Sequence[NightInBed]]

_WIDTH = 10
_EPOCH_HOURS = EPOCH_SECONDS / HOUR
_OUT_OF_BED = UNSCORED - 1
# In epochs: the wake that is drawn before the first sleep and after the last, and a share's step.
_MARGIN, _STEP = 120, 10
_MOST_NAMES = 80
_TIME_LABEL = "Time from sleep onset (h)"


def plot_stacked_hypnograms(groups: Groups, classes: int) -> Figure:
    """Draw each night as a row of colours, lined up at sleep onset, in a panel for each group."""
    grids, (begin, end) = _lined_up(groups)
    nights = sum(map(len, groups.values()))
    row_height = min(0.22, 9 / nights)
    heights = [max(row_height * len(grid), 0.15) for grid in grids]
    figure = new_figure(_WIDTH, sum(heights) + 0.35 * len(groups) + 0.55, None)
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    colours = ListedColormap(["white", FAINT, *stage_colours(classes)])
    for axes, (group, members), grid in zip(panels, groups.items(), grids, strict=True):
        axes.imshow(
            grid,
            colours,
            vmin=_OUT_OF_BED - 0.5,
            vmax=classes - 0.5,
            aspect="auto",
            interpolation="none",
            extent=(begin, end, len(grid) - 0.5, -0.5),
        )
        if nights <= _MOST_NAMES:
            names = [shortened(night.name, 24) for night in members]
            name_ticks(axes, "y", names, fontsize=min(9, 58 * row_height))
            axes.hlines(np.arange(1, len(grid)) - 0.5, begin, end, color="white", linewidth=0.8)
        else:
            axes.set(yticks=[], ylabel="Nights")
        axes.spines["left"].set_visible(False)
        name_panel(axes, _title(group, len(members)))
    unscored = any((grid == UNSCORED).any() for grid in grids)
    legend_above(panels[0], stage_legend(classes, unscored=unscored))
    panels[-1].set(xlabel=_TIME_LABEL, xlim=(begin, end))
    return figure


def plot_stage_shares(groups: Groups, classes: int) -> Figure:
    """Stack each stage's share of a group's nights, for every five minutes from sleep onset."""
    grids, (begin, end) = _lined_up(groups)
    figure = new_figure(_WIDTH, 1.9 * len(groups) + 0.6, None)
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    order = top_to_bottom(classes)[::-1]
    colours = [stage_colours(classes)[code] for code in order] + [FAINT]
    for axes, group, grid in zip(panels, groups, grids, strict=True):
        steps = grid.reshape(len(grid), -1, _STEP)
        shares = [100 * np.mean(steps == code, axis=(0, 2)) for code in (*order, UNSCORED)]
        times = np.repeat(np.linspace(begin, end, steps.shape[1] + 1), 2)[1:-1]
        # Each layer is filled from zero, over the taller ones, so that no seam shows between them.
        for top, colour in reversed([*zip(np.cumsum(shares, axis=0), colours, strict=True)]):
            axes.fill_between(times, np.repeat(top, 2), color=colour, linewidth=0)
        axes.set(ylim=(0, 100), yticks=(0, 25, 50, 75, 100), ylabel="Nights (%)")
        name_panel(axes, _title(group, len(grid)))
    unscored = any((grid == UNSCORED).any() for grid in grids)
    legend_above(panels[0], stage_legend(classes, unscored=unscored))
    panels[-1].set(xlabel=_TIME_LABEL, xlim=(begin, end))
    return figure


def plot_statistics_by_group(statistics: Mapping[str, Mapping[str, NDArray]]) -> Figure:
    """Draw a panel for each statistic, with a point for each night over its group's quartiles."""
    groups = [shortened(group, 24) for group in next(iter(statistics.values()))]
    columns = 4 if len(groups) <= 3 else 3 if len(groups) <= 6 else 2
    letters = 100 // columns // len(groups) - 2
    is_crowded = any(len(word) > letters for group in groups for word in group.split())
    groups = groups if is_crowded else [fill(group, letters) for group in groups]
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    rows = math.ceil(len(statistics) / columns)
    figure = new_figure(_WIDTH, (2.3 + 0.4 * is_crowded) * rows, None)
    for number, (label, by_group) in enumerate(statistics.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        for place, values in enumerate(by_group.values()):
            defined = values[~np.isnan(values)]
            if not defined.size:
                continue
            low, median, high = np.percentile(defined, (25, 50, 75))
            axes.fill_between((place - 0.3, place + 0.3), low, high, color=FAINT, linewidth=0)
            axes.hlines(median, place - 0.3, place + 0.3, color=INK, linewidth=1.5, zorder=3)
            scatter = np.random.default_rng(0).uniform(-0.22, 0.22, len(values))
            size = np.clip(40 / math.sqrt(len(values)), 1.5, 4)
            dots = {"markersize": size, "markeredgewidth": 0, "alpha": 0.7, "color": BLUE}
            axes.plot(place + scatter * (len(values) > 1), values, "o", **dots)
        name_ticks(axes, "x", groups, **slant)
        axes.set(xlim=(-0.55, len(groups) - 0.45), ylabel=fill(label, 26))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10), integer=True))
    return figure


def _lined_up(groups: Groups) -> tuple[list[NDArray[np.int8]], tuple[float, float]]:
    """Return each group's stages as (nights, epochs), and the hours from onset that they span.

    All sleep is inside. A night without any is lined up at its start.
    """
    nights = [night.stages for members in groups.values() for night in members]
    asleep = [np.flatnonzero(stages > W) for stages in nights]
    onsets = np.array([epochs[0] if epochs.size else 0 for epochs in asleep])
    longest = max(np.ptp(epochs) + 1 if epochs.size else 0 for epochs in asleep)
    before = min(onsets.max(), _MARGIN)
    after = max(min(max([*map(len, nights)] - onsets), longest + _MARGIN), 1)
    before, after = (_STEP * math.ceil(epochs / _STEP) for epochs in (before, after))
    grid = np.full((len(nights), before + after), _OUT_OF_BED, np.int8)
    for row, stages, onset in zip(grid, nights, onsets, strict=True):
        shown = stages[max(onset - before, 0) : onset + after]
        row[max(before - onset, 0) :][: len(shown)] = shown
    grids = np.split(grid, np.cumsum([len(members) for members in groups.values()])[:-1])
    return grids, (-before * _EPOCH_HOURS, after * _EPOCH_HOURS)


def _title(group: str, nights: int) -> str:
    return f"{shortened(group, 30)} ({nights} night{'s' * (nights != 1)})"
