"""One epoch's signals, laid out as on a scorer's screen."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.plots.style import BLUE, INK, MUTED, ORANGE, name_ticks, new_figure, shortened

if TYPE_CHECKING:
    from sleepzoo.inference.staging.traces import Trace

_SLOW_WAVE_MICROVOLTS = 75
_BAR = 0.5  # of a lane


def plot_epoch(
    traces: Sequence["Trace"],
    title: str,
    gain: float,
    shades: Iterable[tuple[float, float, float]] = (),
    note: str = "",
) -> Figure:
    """Draw a lane for each trace. ``shades`` are the first second, the last, and a strength."""
    margin = 0.8 if len(traces) < 3 else 0.25  # in lanes: slow waves need room
    figure = new_figure(12, 1 + 0.85 * (len(traces) + 2 * margin), title)
    axes = figure.subplots()
    for row, trace in enumerate(traces):
        _draw_trace(axes, row, trace, trace.lane / gain)
    for first, last, strength in shades:
        axes.axvspan(first, last, color=ORANGE, alpha=0.5 * strength, linewidth=0, zorder=0)
    name_ticks(axes, "y", [shortened(trace.name, 20) for trace in traces])
    axes.set(xlim=(0, EPOCH_SECONDS), ylim=(len(traces) - 0.5 + margin, -0.5 - margin))
    axes.set_xticks(range(0, EPOCH_SECONDS + 1, 5))
    axes.set_xticks(range(EPOCH_SECONDS + 1), minor=True)
    axes.grid(axis="x", which="both")
    axes.spines["left"].set_visible(False)
    lines = " Dashed lines are 75 µV apart." * any(each.has_slow_wave_lines for each in traces)
    axes.set_xlabel(f"Seconds. Negative is up.{lines}\n{note}".strip())
    return figure


def _draw_trace(axes: Axes, row: int, trace: "Trace", lane: float) -> None:
    times = np.arange(len(trace.samples)) / trace.sampling_rate
    axes.plot(times, row + trace.samples / lane, color=INK, linewidth=0.55, label=trace.name)
    if trace.has_slow_wave_lines:
        levels = row + np.array([-0.5, 0.5]) * _SLOW_WAVE_MICROVOLTS / lane
        axes.hlines(levels, 0, EPOCH_SECONDS, BLUE, "dashed", linewidth=0.5, alpha=0.7)
    right = EPOCH_SECONDS + 0.25
    axes.vlines(right, row - _BAR / 2, row + _BAR / 2, MUTED, linewidth=1.5, clip_on=False)
    scale = f"{lane * _BAR:.4g} {shortened(trace.unit, 8)}"
    axes.text(right + 0.15, row, scale, va="center", color=MUTED, fontsize=8.5)
