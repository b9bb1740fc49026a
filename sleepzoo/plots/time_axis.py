"""The horizontal axis of a night, in hours after its start."""

import math
from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator
from numpy.typing import NDArray

from sleepzoo.core.hypnogram import check_start
from sleepzoo.core.stages import EPOCH_SECONDS

HOUR = 3600
_TICK_SECONDS = (
    *(10, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR * hours for hours in (1, 2, 3, 6, 12, 24, 48, 96)),
)
_MOST_TICKS = 12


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
