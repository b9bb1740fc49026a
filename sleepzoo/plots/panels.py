"""The strips that figures of a night are stacked from, and their axis of time in hours."""

import math
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, Locator
from numpy.typing import NDArray

from sleepzoo.core.hypnogram import Hypnogram, check_start
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names
from sleepzoo.plots.inputs import Floats
from sleepzoo.plots.style import FAINT, MUTED, name_ticks, stage_colours

HOUR = 3600
_TICK_SECONDS = (
    *(10, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR * hours for hours in (1, 2, 3, 6, 12, 24, 48, 96)),
)
_MOST_TICKS = 12
_BAR_HEIGHT = 0.44


def top_to_bottom(classes: int) -> list[int]:
    """Return the classes in a hypnogram's usual order: wake, REM, and ever deeper sleep."""
    names = class_names(classes)
    return sorted(range(classes), key=lambda code: (code > 0, names[code] != "REM"))


def stage_axis(axes: Axes, classes: int) -> None:
    """Name the levels of a hypnogram."""
    name_ticks(axes, "y", [class_names(classes)[code] for code in top_to_bottom(classes)])
    axes.set_ylim(classes - 0.5, -0.5)
    axes.grid(axis="y")
    axes.spines["left"].set_visible(False)


def draw_steps(axes: Axes, hypnogram: Hypnogram, **line: Any) -> Artist:
    """Draw a hypnogram as a line, which breaks off at unscored epochs."""
    levels = np.append(np.argsort(top_to_bottom(hypnogram.classes)), np.nan)[hypnogram.stages]
    times = np.repeat(epoch_edges(len(levels)), 2)[1:-1]
    return axes.plot(times, np.repeat(levels, 2), solid_capstyle="butt", **line)[0]


def draw_hypnogram(axes: Axes, hypnogram: Hypnogram) -> None:
    """Draw each run of a stage as a coloured bar on its level, joined by a thin line."""
    stage_axis(axes, hypnogram.classes)
    shade(axes, hypnogram.stages == UNSCORED, color=FAINT, zorder=0)
    draw_steps(axes, hypnogram, color=MUTED, linewidth=0.5, alpha=0.6, zorder=1)
    colours = stage_colours(hypnogram.classes)
    for level, code in enumerate(top_to_bottom(hypnogram.classes)):
        bars = spans(hypnogram.stages == code), (level - _BAR_HEIGHT / 2, _BAR_HEIGHT)
        axes.broken_barh(*bars, color=colours[code], linewidth=0.3, zorder=2)


def draw_hypnodensity(axes: Axes, probabilities: Floats) -> None:
    """Stack each epoch's probabilities in the hypnogram's order. An epoch without any is grey."""
    epochs, classes = probabilities.shape
    order = top_to_bottom(classes)[::-1]
    tops = np.cumsum(np.nan_to_num(probabilities)[:, order], axis=1)
    colours = stage_colours(classes)
    times = np.repeat(epoch_edges(epochs), 2)[1:-1]
    # Each layer is filled from zero, over the taller ones, so that no seam shows between them.
    for layer in reversed(range(classes)):
        top = np.repeat(tops[:, layer], 2)
        axes.fill_between(times, top, color=colours[order[layer]], linewidth=0)
    axes.set(ylim=(0, 1), yticks=(0, 0.5, 1), yticklabels=("0", "0.5", "1"), facecolor=FAINT)


def shade(axes: Axes, chosen: NDArray[np.bool_], **style: Any) -> PolyCollection:
    """Fill the full height of the chosen epochs."""
    style = {"linewidth": 0, **style}
    return axes.broken_barh(spans(chosen), (0, 1), transform=axes.get_xaxis_transform(), **style)


def stage_legend(classes: int, *, unscored: bool) -> list[Artist]:
    """Return a legend's entries for the classes."""
    names, colours = class_names(classes), stage_colours(classes)
    entries = [(colours[code], names[code]) for code in top_to_bottom(classes)]
    entries += [(FAINT, "Unscored")] * unscored
    return [Patch(color=colour, label=name) for colour, name in entries]


def legend_above(axes: Axes, handles: list[Artist]) -> None:
    """Put a legend in one row over the right end of a panel."""
    axes.legend(
        handles=handles,
        ncols=min(len(handles), 7),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.2,
        borderpad=0,
        handlelength=1.1,
        handletextpad=0.5,
        columnspacing=1.3,
    )


def spans(chosen: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """Return the start and length, in hours, of each run of chosen epochs."""
    changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return [(a, b - a) for a, b in epoch_edges(len(chosen))[changes].reshape(-1, 2).tolist()]


def epoch_edges(epochs: int) -> NDArray[np.float64]:
    """Return the ``epochs + 1`` times, in hours, at which epochs begin and end."""
    return np.arange(epochs + 1, dtype=np.float64) * (EPOCH_SECONDS / HOUR)


def label_time(axes: Axes, epochs: int, start: datetime | None) -> None:
    """Mark round clock times or, without a start, the time that has passed. Zooming keeps them."""
    check_start(start)
    midnight = start and start.replace(hour=0, minute=0, second=0, microsecond=0)
    offset = (start - midnight).total_seconds() if start and midnight else 0
    locator = _RoundTimes(offset)

    def label(hours: float, _: int | None) -> str:
        seconds = round(hours * HOUR + offset)
        whole_hours, minutes = divmod(abs(seconds) // 60, 60)
        days = timedelta(seconds=seconds).days
        text = f"{whole_hours % 24:02}" if start else f"{'-' * (seconds < 0)}{whole_hours}"
        text += f":{minutes:02}" + (f":{seconds % 60:02}" if locator.step() < 60 else "")
        is_new_day = start and epochs * EPOCH_SECONDS > 24 * HOUR and seconds % (24 * HOUR) == 0
        return f"{text}\nday {days + 1}" if is_new_day else text

    axes.set_xlim(0, epochs * EPOCH_SECONDS / HOUR)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    axes.set_xlabel("Clock time" if start else "Time from the start (h:min)")


class _RoundTimes(Locator):
    def __init__(self, offset: float) -> None:
        self._offset = offset

    def _view(self) -> list[float]:
        hours = self.axis.get_view_interval() if self.axis else (0, 1)
        return sorted(limit * HOUR + self._offset for limit in hours)

    def step(self) -> float:
        low, high = self._view()
        least = (high - low) / _MOST_TICKS
        return next((step for step in _TICK_SECONDS if step >= least), least)

    def __call__(self) -> list[float]:
        (low, high), step = self._view(), self.step()
        ticks = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return [(tick * step - self._offset) / HOUR for tick in ticks]
