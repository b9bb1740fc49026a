"""A result in a few lines, for the terminal, the notebook and the page."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sleepzoo.core.clock import clock_text, start_text
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.core.support.display import printable

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging

Rows = list[tuple[str, str]]

MAIN_STATISTICS = {
    "time_in_bed": "time in bed",
    "total_sleep_time": "total sleep",
    "sleep_efficiency": "sleep efficiency",
    "sleep_onset_latency": "sleep latency",
    "rem_latency": "REM latency",
    "wake_after_sleep_onset": "wake after onset",
    "wake_in_sleep_period": "wake in sleep period",
}


def model_line(staging: "Staging") -> str:
    """Name the model, and what its weights were trained on."""
    return printable(f"{staging.model} ({staging.kind})" if staging.kind else staging.model)


def date_line(staging: "Staging") -> str:
    """Return the night's date and first time, as far as they are known."""
    if staging.start is None:
        return ""
    if staging._source and not staging._source.recording.date_known:
        return clock_text(staging.start, 0)
    return start_text(staging.start)


def night_line(staging: "Staging") -> str:
    """Name the night and its date."""
    return printable(", ".join(filter(None, (staging.name, date_line(staging)))))


def summary_rows(staging: "Staging") -> Rows:
    """Return a label and a value for the model, the channels and each main sleep statistic."""
    numbers, names = staging.statistics(), class_names(staging.classes)
    return [
        *fact_rows(staging),
        *statistics_rows(numbers),
        *((name, shown(numbers[f"{name}_minutes"], " min")) for name in names),
    ]


def fact_rows(staging: "Staging") -> Rows:
    """Return what was staged, and by what."""
    start = f" from {date_line(staging)}" if staging.start else ""
    unscored, flagged = np.sum(staging.stages == UNSCORED), np.sum(staging.flags != "")
    marks = {"off": staging.lights_off, "on": staging.lights_on}
    lights = (f"{k} {clock_text(staging.start, at)}" for k, at in marks.items() if at is not None)
    rows = [
        ("model", model_line(staging)),
        ("members", ", ".join(staging.members)),
        ("channels", ", ".join(staging.channels)),
        ("missing", ", ".join(staging.missing)),
        ("epochs", f"{len(staging)}{start}; {flagged} flagged, {unscored} unscored"),
        ("lights", ", ".join(lights)),
    ]
    return [(label, value) for label, value in rows if value]


def statistics_rows(numbers: dict[str, float]) -> Rows:
    """Return the main statistics, in words and with their units."""
    return [
        (label, shown(numbers[key], "%" if key == "sleep_efficiency" else " min"))
        for key, label in MAIN_STATISTICS.items()
        if key != "rem_latency" or "REM_minutes" in numbers
    ]


def shown(number: float, unit: str = "") -> str:
    """Return a number with its unit, or "none" if it is undefined."""
    if math.isnan(number):
        return "none"
    return f"{number:.1f}%" if unit == "%" else f"{number:g}{unit}"
