"""The few lines that describe a staged night, in a terminal or a notebook."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.core.support.display import printable

if TYPE_CHECKING:
    from sleepzoo.inference.staging import Staging


def model_line(staging: "Staging") -> str:
    """Name the model, and what its weights were trained on."""
    return printable(f"{staging.model} ({staging.kind})")


def summary_rows(staging: "Staging") -> list[tuple[str, str]]:
    """Return a label and a value for the model, the channels and each main sleep statistic."""
    figures, names = staging.statistics(), class_names(staging.classes)
    shown = {key: "none" if math.isnan(x) else f"{x:g} min" for key, x in figures.items()}
    efficiency = figures["sleep_efficiency"]
    start = f" from {staging.start:%Y-%m-%d %H:%M:%S}" if staging.start else ""
    unscored, flagged = np.sum(staging.stages == UNSCORED), np.sum(staging.flags != "")
    return [
        ("model", model_line(staging)),
        ("channels", ", ".join(staging.channels)),
        *([("missing", ", ".join(staging.missing))] if staging.missing else []),
        ("epochs", f"{len(staging)}{start}; {flagged} flagged, {unscored} unscored"),
        ("total sleep", shown["total_sleep_time"]),
        ("sleep efficiency", "none" if math.isnan(efficiency) else f"{efficiency:.1f}%"),
        ("sleep latency", shown["sleep_onset_latency"]),
        *([("REM latency", shown["rem_latency"])] if "REM" in names else []),
        ("wake after onset", shown["wake_after_sleep_onset"]),
        *((name, shown[f"{name}_minutes"]) for name in names),
    ]
