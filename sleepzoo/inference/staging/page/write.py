"""Gathers what the page shows. ``night.html`` lays it out, and the scripts bring it to life."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.sleep_statistics import doubt_about_lights
from sleepzoo.core.stages import class_names
from sleepzoo.inference.staging.page import samples
from sleepzoo.inference.staging.page.render import render
from sleepzoo.inference.staging.review import UNNAMED_PERSON, doubt_of
from sleepzoo.inference.staging.summary import (
    date_line,
    fact_rows,
    night_line,
    shown,
    statistics_rows,
)
from sleepzoo.inference.staging.table import time_columns
from sleepzoo.inference.staging.traces import read_traces, spectrogram_signal
from sleepzoo.metrics.calibration import doubtful_epochs
from sleepzoo.plots.panels import top_to_bottom
from sleepzoo.plots.style import stage_colours
from sleepzoo.preprocessing.quality.flags import flag_names
from sleepzoo.preprocessing.quality.summary import quality_rows

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging

_MARKED_SHARE = 0.1


def write_page(staging: "Staging", file: Path, signals: bool) -> None:
    """Write the night's page, with its signals if they are wanted and there are any."""
    channels, spectrogram = [], None
    if signals and staging._source:
        try:
            traces = read_traces(staging, 0, len(staging))
            channels = [samples.packed(trace, len(staging)) for trace in traces]
            channel, signal = spectrogram_signal(staging)
        except SleepzooError as error:
            raise SleepzooError(f"{error} Or save {file} with signals=False.") from error
        picture = samples.spectrogram(signal, channel.sampling_rate, len(staging))
        spectrogram = {**picture, "channel": channel.name}
    numbers, lights = staging.statistics(), (staging.lights_off, staging.lights_on)
    render(
        "night.html",
        file,
        title=night_line(staging) or "Night",
        name=staging.name or "Night",
        date=date_line(staging),
        facts=fact_rows(staging),
        statistics=[
            *statistics_rows(numbers),
            ("awakenings", shown(numbers["awakenings"])),
            ("sleep cycles", shown(numbers["sleep_cycles"])),
        ],
        stages=_stage_rows(numbers, staging.classes),
        doubt_about_lights=doubt_about_lights(staging.stages, lights),
        quality=quality_rows(staging._checked, staging.start),
        spectrogram=spectrogram,
        signals=[text for _, text in channels],
        night={**_night(staging, file), "channels": [facts for facts, _ in channels]},
    )


def _stage_rows(numbers: dict[str, float], classes: int) -> list[dict[str, Any]]:
    names, colours = class_names(classes), stage_colours(classes)
    return [
        {
            "name": name,
            "colour": colours[code],
            "key": "W" if name == "W" else "R" if name == "REM" else code,
            "minutes": shown(numbers[f"{name}_minutes"]),
            "percent": shown(numbers[f"{name}_percent"], "%") if code else "",
        }
        for code, name in enumerate(names)
    ]


def _night(staging: "Staging", file: Path) -> dict[str, Any]:
    """Return the data of the scripts."""
    start, doubt = staging.start, doubt_of(staging)
    columns = time_columns(staging)
    if staging.classes != 5:
        columns = {"classes": [str(staging.classes)] * len(staging), **columns}
    # Corrections belong to these stages of this night, wherever and however often it is saved.
    identity = ascii((staging.name, start, staging.model)).encode() + staging.stages.tobytes()
    faults = {each.channel.name: flag_names(each.flags) for each in staging._checked}
    return {
        "id": hashlib.sha256(identity + staging.confidence.round(2).tobytes()).hexdigest(),
        "download": f"{staging.name or file.stem}_corrected.csv",
        "model": staging.model,
        "unnamed": UNNAMED_PERSON,
        "clock": start and start.hour * 3600 + start.minute * 60 + start.second,
        "lights": [staging.lights_off, staging.lights_on],
        "names": class_names(staging.classes),
        "colours": stage_colours(staging.classes),
        "levels": top_to_bottom(staging.classes),
        "stages": staging.stages.tolist(),
        "probabilities": np.nan_to_num(staging.probabilities.astype(float)).round(3).tolist(),
        "doubtful": doubtful_epochs(doubt, 1).tolist(),
        "marked": len(doubtful_epochs(doubt, _MARKED_SHARE)),
        "faults": [
            [name, flags.tolist()]
            for name, flags in (faults or {"signal": np.asarray(staging.flags)}).items()
            if (flags != "").any()
        ],
        "times": columns.pop("time", None),
        "lastColumns": [[name, values[0]] for name, values in columns.items()],
        "rate": samples.RATE,
    }
