"""Random processes that the parts of the simulator share. Slow ones have one value a second."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Floats = NDArray[np.floating]


def spread(rng: Generator, median: float, sigma: float) -> float:
    """Draw from a log-normal distribution."""
    return median * float(np.exp(sigma * rng.standard_normal()))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def drift(rng: Generator, length: int, memory: float) -> Floats:
    """Return unit-variance noise that forgets its past over ``memory`` steps."""
    kept = np.exp(-1 / memory)
    noise = rng.standard_normal(length)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise, zi=[kept * rng.standard_normal()])[0]


def episodes(rng: Generator, length: int, memory: float, threshold: Floats | float) -> Floats:
    """Return a gate from 0 to 1 that opens whenever a drift passes ``threshold``."""
    return np.clip(2 * (drift(rng, length, memory) - threshold) + 0.5, 0, 1)


def follow(target: NDArray, lag: float) -> Floats:
    """Return a value that approaches ``target`` with a time constant of ``lag`` steps."""
    kept = np.exp(-1 / lag)
    return lfilter([1 - kept], [1, -kept], target, zi=[kept * target[0]])[0]


def event_times(rng: Generator, per_minute: NDArray) -> Floats:
    """Return the times (s) of events, at most one a second, whose rate changes every second."""
    seconds = np.flatnonzero(rng.random(len(per_minute)) < per_minute / 60)
    return seconds + rng.random(len(seconds))


def add_events(signals: Floats, starts: NDArray, waves: NDArray, gains: NDArray) -> None:
    """Add waves (events, samples), by gains (events, channels), to signals (channels, samples)."""
    waves, gains = waves.astype(np.float32), gains.astype(np.float32)[:, :, None]
    for start, wave, gain in zip(starts.astype(int).tolist(), waves, gains, strict=True):
        stretch = signals[:, start : start + len(wave)]
        stretch += gain * wave[: stretch.shape[1]]


def bump(x: NDArray, centre: NDArray | float, width: NDArray | float) -> Floats:
    """Return a Gaussian of height 1."""
    distance = (x - np.float32(centre)) / np.float32(width)
    return np.exp(-0.5 * np.minimum(distance**2, 80))  # the cap avoids slow subnormal numbers


def runs(values: NDArray) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(values, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
