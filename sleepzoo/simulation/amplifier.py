"""From the skin to the file: electrode artefacts, interference, filters, clipping and gain."""

import numpy as np
from numpy.random import Generator
from scipy.signal import bilinear, butter, sosfilt

from sleepzoo.simulation.course import Course
from sleepzoo.simulation.randomness import (
    Floats,
    add_events,
    bump,
    drift,
    episodes,
    event_times,
    log_uniform,
    spread,
)
from sleepzoo.simulation.site import Site


def record(rng: Generator, signal: Floats, course: Course, site: Site, *, chin: bool) -> Floats:
    """Return one channel as the site stores it. ``signal`` (samples,) is overwritten."""
    rate = site.sampling_rate
    _add_pops(rng, signal, course, site)
    _add_baseline(rng, signal, course, site)
    if rng.random() < site.lost_channels:
        _come_loose(rng, signal, rate)
    seconds = signal.reshape(-1, rate)
    _add_tone(rng, seconds, site.mains, site.hum, unsteadiness=0.6)
    _add_tone(rng, seconds, rng.uniform(15, 48), site.interference, unsteadiness=0.15)
    recorded = sosfilt(_filters(rng, site, chin).astype(np.float32), signal)
    _block(rng, recorded, course, site)
    # Uniform noise is quicker to draw than Gaussian, and as white.
    noise = rng.random(len(signal), dtype=np.float32) - np.float32(0.5)
    recorded += noise * np.float32(site.noise * np.sqrt(6 * rate))
    return np.clip(recorded, -site.clip, site.clip, out=recorded) * np.float32(site.gain)


def _filters(rng: Generator, site: Site, chin: bool) -> Floats:
    rate = site.sampling_rate
    high_pass = 10 if chin else site.high_pass
    sections = [butter(rng.integers(1, 3), high_pass, "highpass", fs=rate, output="sos")]
    if not chin and site.low_pass < rate / 2:
        sections.append(butter(2, site.low_pass, fs=rate, output="sos"))
    if site.tilt:
        lift, pivot = 10 ** (site.tilt / 40), 2 * np.pi * 6
        (b0, b1), (a0, a1) = bilinear([lift, pivot], [1, pivot * lift], rate)
        sections.append([[b0, b1, 0, a0, a1, 0]])
    return np.concatenate(sections)


def _add_pops(rng: Generator, signal: Floats, course: Course, site: Site) -> None:
    rate = site.sampling_rate
    poor_contact = episodes(rng, len(course), 300, 2.2)
    times = event_times(rng, site.artefacts * (0.02 + 2 * poor_contact + 0.3 * course.activity))
    count, time = len(times), np.arange(3 * rate, dtype=np.float32) / rate
    waves = np.exp(-time / rng.uniform(0.05, 0.6, (count, 1)))
    add_events(signal[None], times * rate, waves, rng.laplace(0, 50, (count, 1)))


def _block(rng: Generator, signal: Floats, course: Course, site: Site) -> None:
    """Let a tug on the leads overload the amplifier, which then shows nothing for some seconds."""
    rate = site.sampling_rate
    tugs = 0.15 * course.awake + 0.5 * course.activity + 2 * course.arousal**2
    for time in event_times(rng, site.artefacts * spread(rng, 0.12, 1.3) * tugs).tolist():
        stretch = signal[int(time * rate) : int((time + spread(rng, 3, 0.8)) * rate)]
        recovery = np.exp(-np.arange(len(stretch)) / (rate * log_uniform(rng, 0.5, 20)))
        stretch[:] = rng.choice([-1, 1]) * min(site.clip, 500) * recovery


def _add_baseline(rng: Generator, signal: Floats, course: Course, site: Site) -> None:
    """Add skin potentials, sweat and breathing, all below about 1 Hz."""
    rate, length = site.sampling_rate, len(course)
    sweating = episodes(rng, length, 900, 1.4) * course.by_stage(0.8, 0.8, 1, 1.3, 0.3)
    size = spread(rng, 4, 0.9) * (1 + spread(rng, 2, 0.7) * course.activity) + 45 * sweating
    breaths = np.sin(2 * np.pi * np.cumsum(rng.normal(rng.uniform(0.2, 0.3), 0.03, length)))
    breathing = spread(rng, 2, 1.1) * np.exp(0.7 * drift(rng, length, 900)) * breaths
    knots = site.artefacts * (size * drift(rng, length, 3) + breathing)
    # Smooth interpolation: each second is a blend of the six knots around it.
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(knots, (2, 3), "edge"), 6)
    blend = bump(np.arange(rate, dtype=np.float32) / rate, np.arange(-2, 4)[:, None], 0.55)
    signal += (neighbours.astype(np.float32) @ (blend / blend.sum(axis=0))).ravel()


def _add_tone(
    rng: Generator, seconds: Floats, hertz: float, microvolts: float, unsteadiness: float
) -> None:
    """Add a sine to ``seconds`` (seconds, rate). Above Nyquist, a little of it aliases."""
    length, rate = seconds.shape
    if not microvolts:
        return
    size = spread(rng, microvolts, 0.4) * np.exp(unsteadiness * drift(rng, length, 900))
    size *= 1 if hertz < rate / 2 else 0.05
    phase = 2 * np.pi * (hertz * np.arange(length) + rng.random())
    within = 2 * np.pi * hertz * np.arange(rate) / rate
    starts = np.column_stack([size * np.sin(phase), size * np.cos(phase)])
    seconds += starts.astype(np.float32) @ np.array([np.cos(within), np.sin(within)], np.float32)


def _come_loose(rng: Generator, signal: Floats, rate: int) -> None:
    """Replace a stretch by what an open lead picks up."""
    start = rng.integers(len(signal))
    stretch = signal[start : start + int(log_uniform(rng, 120, 4 * 3600) * rate)]
    noise = rng.standard_normal(len(stretch), dtype=np.float32)
    wander = sosfilt(butter(1, log_uniform(rng, 0.2, 20), fs=rate, output="sos"), noise)
    stretch[:] = wander * log_uniform(rng, 0.1, 1000)
