"""Signals whose right treatment is known."""

import numpy as np
from scipy.signal import lfilter

from sleepzoo import Recording


def tone(frequency, rate, seconds=60):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * rate)) / rate)


def noise(rate, seconds, seed=0, sd=20):
    return sd * np.random.default_rng(seed).standard_normal(round(seconds * rate))


def restless(rate, seconds, seed=0, sd=20):
    """Noise that passes for an EEG: it falls with frequency, and waxes and wanes."""
    falling = lfilter([1], [1, -np.exp(-20 / rate)], noise(rate, seconds, seed))
    waxing = falling * (1 + 0.4 * tone(0.023, rate, seconds))
    return sd * waxing / waxing.std()


def rhythms(rate, seconds, seed=0):
    """The same waves from 0.5 to 45 Hz, in uV, at whatever rate they are sampled."""
    random, time = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    frequencies = np.linspace(0.5, 45, 120) + random.uniform(0, 0.3, 120)
    return sum(20 / f * np.sin(2 * np.pi * f * time + random.uniform(0, 7)) for f in frequencies)


def heart(rate, seconds, beat_seconds=0.9):
    """An ECG of unit height: R, S and T waves at a slightly uneven pace."""
    time = np.arange(round(seconds * rate)) / rate
    pace = beat_seconds * np.random.default_rng(1).uniform(0.95, 1.05, int(seconds / 0.3))
    beats = np.cumsum(pace)
    since = time - beats[np.searchsorted(beats, time - 0.35 * beat_seconds - 0.1)]
    waves = ((1, 0, 0.015), (-0.3, 0.04, 0.015), (0.15, 0.25 * beat_seconds, 0.04))
    return sum(size * np.exp(-0.5 * ((since - at) / width) ** 2) for size, at, width in waves)


def decibels(after, before):
    """The change in power once a filter has settled, and before a backward pass starts up."""
    late = [np.var(each[len(each) // 2 : len(each) * 9 // 10]) for each in (after, before)]
    return 10 * np.log10(late[0] / late[1])


def recording(rate=100, unit="uV", mains=None, **signals):
    """A recording whose labels are the keywords, with "_" for "-"."""
    arrays = {label.replace("_", "-"): signal for label, signal in signals.items()}
    return Recording.from_arrays(arrays, sampling_rate=rate, unit=unit, mains=mains)
