"""Signals as a page holds them: a byte for each sample, and the spectrogram as a picture."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.inference.staging.traces import Trace
from sleepzoo.plots.spectrogram import colour_limits, epoch_spectra
from sleepzoo.plots.style import FAINT
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.resampling import resample

RATE = 100
_LARGEST, _MISSING = 127, -128


def packed(trace: Trace, epochs: int) -> tuple[dict[str, Any], str]:
    """Return a channel's description, and its samples in base64. ``signals.js`` unpacks them.

    A byte is the signed square root of a sample's share of its epoch's peak, so that one
    artefact does not cost the small waves beside it their shape.
    """
    samples = _at_page_rate(trace, epochs * EPOCH_SECONDS * RATE).reshape(epochs, -1)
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


def spectrogram(signal: Floats, sampling_rate: float, epochs: int) -> dict[str, Any]:
    """Return a PNG in base64 with a column for each epoch, and the heights of its ticks."""
    hertz, decibels = epoch_spectra(signal, sampling_rate, epochs)
    low, high = colour_limits(decibels)
    colours, picture = colormaps["viridis"].with_extremes(bad=FAINT), io.BytesIO()
    imsave(picture, decibels.T, low, high, colours, "png", "lower", metadata={"Software": ""})
    ticks = {f: 100 * (hertz[-1] - f) / np.ptp(hertz) for f in (5, 10, 15, 20) if f < hertz[-1]}
    return {"png": base64.b64encode(picture.getvalue()).decode(), "ticks": ticks}


def _at_page_rate(trace: Trace, length: int) -> Floats:
    if trace.kind == "emg":  # An anti-aliasing filter would take away most of the muscle tone.
        places = np.round(np.arange(length) * (trace.sampling_rate / RATE)).astype(int)
        return trace.samples.take(places, mode="clip")
    samples = resample(trace.samples, trace.sampling_rate, RATE)[:length]
    return np.pad(samples, (0, length - len(samples)), mode="edge")
