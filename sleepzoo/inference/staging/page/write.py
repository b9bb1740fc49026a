"""Gathers what the page shows. ``night.html`` lays it out, and the scripts bring it to life."""

import base64
import hashlib
import io
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.sleep_statistics import doubt_about_lights
from sleepzoo.core.stages import EPOCH_SECONDS, class_names, merged_codes
from sleepzoo.inference.staging.page.render import render
from sleepzoo.inference.staging.page.scorings import class_set, corrections_of, reference_of
from sleepzoo.inference.staging.review import (
    UNNAMED_PERSON,
    faulty_epochs,
    recording_id_of,
    unsure_epochs,
)
from sleepzoo.inference.staging.summary import (
    MAIN_STATISTICS,
    date_line,
    fact_rows,
    night_line,
)
from sleepzoo.inference.staging.table import time_columns
from sleepzoo.inference.staging.traces import Trace, read_traces, spectrogram_signal
from sleepzoo.plots.spectrogram import colour_limits, epoch_spectra
from sleepzoo.plots.style import FAINT, stage_colours
from sleepzoo.preprocessing.quality.flags import flag_names
from sleepzoo.preprocessing.quality.summary import quality_rows
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.resampling import resample

if TYPE_CHECKING:
    from sleepzoo.inference.staging.saving import OtherScoring
    from sleepzoo.inference.staging.staging import Staging

_STATISTICS = MAIN_STATISTICS | {"awakenings": "awakenings", "sleep_cycles": "sleep cycles"}
# The five stages' keys. As in R&K, 4 is deep sleep and 5 is REM. A button shows its stage's first.
_KEYS = {"w": 0, "2": 2, "3": 3, "r": 4, "1": 1, "0": 0, "4": 3, "5": 4}

_RATE = 100
_LARGEST, _MISSING = 127, -128


def write_page(
    staging: "Staging",
    file: Path,
    signals: bool,
    reference: "OtherScoring | None",
    corrections: "OtherScoring | None",
) -> None:
    """Write the night's page, with its signals if they are wanted and there are any."""
    night = _night(staging, file)
    night["reference"] = None if reference is None else reference_of(staging, reference)
    night["corrections"] = None if corrections is None else corrections_of(staging, corrections)
    # The browser keeps the work on each page under this, wherever and however often it is saved.
    identity = ascii([night[key] for key in ("oldId", "recording", "first", "corrections")])
    night["id"] = hashlib.sha256(identity.encode()).hexdigest()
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
    staging.statistics()  # For its warning about the lights marks.
    has_rem = "REM" in night["names"]
    render(
        "night.html",
        file,
        title=night_line(staging) or "Night",
        name=staging.name or "Night",
        date=date_line(staging),
        facts=fact_rows(staging),
        statistics={k: label for k, label in _STATISTICS.items() if has_rem or k != "rem_latency"},
        stages=_stage_rows(staging.classes, night["keys"]),
        doubt_about_lights=doubt_about_lights(staging.stages, night["lights"]),
        quality=quality_rows(staging._checked, staging.start),
        spectrogram=spectrogram,
        signals=[text for _, text in channels],
        index=staging._index,
        night={**night, "channels": [facts for facts, _ in channels]},
    )


def _stage_rows(classes: int, keys: dict[str, int]) -> list[dict[str, str]]:
    colours = stage_colours(classes)
    return [
        {"name": name, "colour": colours[code], "key": next(k for k in keys if keys[k] == code)}
        for code, name in enumerate(class_names(classes))
    ]


def _night(staging: "Staging", file: Path) -> dict[str, Any]:
    """Return the data of the scripts."""
    start, recording, columns = staging.start, recording_id_of(staging), time_columns(staging)
    if staging.classes != 5:
        columns = {"classes": [str(staging.classes)] * len(staging), **columns}
    if recording:
        columns["recording_id"] = [recording]
    faults = {each.channel.name: flag_names(each.flags) for each in staging._checked}
    merged = merged_codes(5, staging.classes).tolist()
    return {
        "oldId": _old_id(staging),
        "recording": recording,
        "first": staging._first,
        "name": staging.name,
        "download": f"{staging.name.replace('/', '_') or file.stem}_corrected.csv",
        "model": staging.model,
        "unnamed": UNNAMED_PERSON,
        "clock": start and start.hour * 3600 + start.minute * 60 + start.second,
        "lights": (staging.lights_off, staging.lights_on),
        **class_set(staging.classes),
        "keys": {key: merged[stage] for key, stage in _KEYS.items()},
        "stages": staging.stages.tolist(),
        "probabilities": np.nan_to_num(staging.probabilities.astype(float)).round(3).tolist(),
        "unsure": unsure_epochs(staging).tolist(),
        "faulty": faulty_epochs(staging).tolist(),
        "faults": [
            [name, flags.tolist()]
            for name, flags in (faults or {"signal": np.asarray(staging.flags)}).items()
            if (flags != "").any()
        ],
        "times": columns.pop("time", None),
        "lastColumns": [[name, values[0]] for name, values in columns.items()],
        "rate": _RATE,
    }


def _old_id(staging: "Staging") -> str:
    """Return the hash under which the first release's page kept its corrections in a browser."""
    facts = ascii((PurePosixPath(staging.name).name, staging.start, staging.model)).encode()
    numbers = staging.stages.tobytes() + staging.confidence.round(2).tobytes()
    return hashlib.sha256(facts + numbers).hexdigest()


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
