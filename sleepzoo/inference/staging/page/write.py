"""Gathers what the page shows. ``night.html`` lays it out, and the scripts bring it to life."""

import base64
import hashlib
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.sleep_statistics import doubt_about_lights
from sleepzoo.core.stages import EPOCH_SECONDS, class_names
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
from sleepzoo.inference.staging.traces import Trace, read_traces, spectrogram_signal
from sleepzoo.metrics.calibration import doubtful_epochs
from sleepzoo.plots.panels import top_to_bottom
from sleepzoo.plots.spectrogram import colour_limits, epoch_spectra
from sleepzoo.plots.style import FAINT, stage_colours
from sleepzoo.preprocessing.quality.flags import flag_names
from sleepzoo.preprocessing.quality.summary import quality_rows
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.resampling import resample

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging

_MARKED_SHARE = 0.1

_RATE = 100
_LARGEST, _MISSING = 127, -128


def write_page(staging: "Staging", file: Path, signals: bool) -> None:
    """Write the night's page, with its signals if they are wanted and there are any."""
    channels, spectrogram = [], None
    if signals and staging._source:
        try:
            traces = read_traces(staging, 0, len(staging))
            channels = [_packed(trace, len(staging)) for trace in traces]
            channel, signal = spectrogram_signal(staging)
        except SleepzooError as error:
            raise SleepzooError(f"{error} Or save {file} with signals=False.") from error
        picture = _spectrogram(signal, channel.sampling_rate, len(staging))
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
        "rate": _RATE,
    }


def _packed(trace: Trace, epochs: int) -> tuple[dict[str, Any], str]:
    """Return a channel's description, and its samples in base64. ``signals.js`` unpacks them.

    A byte is the signed square root of a sample's share of its epoch's peak, so that one
    artefact does not cost the small waves beside it their shape.
    """
    samples = _at_page_rate(trace, epochs * EPOCH_SECONDS * _RATE).reshape(epochs, -1)
    missing = ~np.isfinite(samples)
    samples[missing] = 0
    peaks = np.abs(samples).max(axis=1, keepdims=True)
    roots = np.sqrt(np.abs(samples) / np.where(peaks > 0, peaks, 1))
    codes = np.where(missing, _MISSING, np.round(_LARGEST * np.copysign(roots, samples)))
    description = {
        "name": trace.name,
        "kind": trace.kind,
        "unit": trace.unit,
        "lane": trace.lane,
        "slowWaveLines": trace.has_slow_wave_lines,
        "peaks": [float(f"{peak:.4g}") for peak in peaks[:, 0].tolist()],
    }
    return description, base64.b64encode(codes.astype(np.int8).tobytes()).decode()


def _spectrogram(signal: Floats, sampling_rate: float, epochs: int) -> dict[str, Any]:
    """Return a PNG in base64 with a column for each epoch, and the heights of its ticks."""
    hertz, decibels = epoch_spectra(signal, sampling_rate, epochs)
    low, high = colour_limits(decibels)
    colours, picture = colormaps["viridis"].with_extremes(bad=FAINT), io.BytesIO()
    imsave(picture, decibels.T, low, high, colours, "png", "lower", metadata={"Software": ""})
    ticks = {f: 100 * (hertz[-1] - f) / np.ptp(hertz) for f in (5, 10, 15, 20) if f < hertz[-1]}
    return {"png": base64.b64encode(picture.getvalue()).decode(), "ticks": ticks}


def _at_page_rate(trace: Trace, length: int) -> Floats:
    if trace.kind == "emg":  # An anti-aliasing filter would take away most of the muscle tone.
        places = np.round(np.arange(length) * (trace.sampling_rate / _RATE)).astype(int)
        return trace.samples.take(places, mode="clip")
    samples = resample(trace.samples, trace.sampling_rate, _RATE)[:length]
    return np.pad(samples, (0, length - len(samples)), mode="edge")
