"""Blinks, saccades, and the slow and rapid eye movements of sleep."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from sleepzoo.simulation.course import Course
from sleepzoo.simulation.electrodes import Head
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import (
    Floats,
    add_events,
    bump,
    drift,
    episodes,
    event_times,
    spread,
)

_ABOVE_SUBNORMAL = np.float32(1e-9)  # decaying into subnormal numbers would be slow


def add_eye_movements(
    rng: Generator, signals: Floats, course: Course, person: Person, head: Head, rate: int
) -> None:
    """Add the eyes' potentials (uV) to every channel that they reach."""
    velocity = np.zeros((2, signals.shape[1]), np.float32)  # rightwards and upwards
    _look_around(rng, velocity, course, rate)
    _dream(rng, velocity, course, person, rate)
    kept = np.exp(-1 / (rate * rng.uniform(0.7, 3)))  # the gaze drifts back to the middle
    gaze = lfilter(
        np.ones(1, np.float32), np.array([1, -kept], np.float32), velocity + _ABOVE_SUBNORMAL
    )
    _roll(rng, gaze, course, person.slow_eye_movements, rate)
    _blink(rng, gaze[1:], course, rate)
    gains = np.concatenate([head.gains("gaze_right"), head.gains("gaze_up")]) * person.eye_movements
    signals += gains.T.astype(np.float32) @ gaze


def _look_around(rng: Generator, velocity: Floats, course: Course, rate: int) -> None:
    interest = np.exp(0.7 * drift(rng, len(course), 25))
    per_minute = spread(rng, 42, 0.6) * course.activity + 12 * course.arousal
    per_minute += spread(rng, 5, 0.9) * course.awake
    times = np.concatenate([event_times(rng, per_minute * interest / 2) for _ in range(2)])
    _saccades(rng, velocity, times, rate, microvolts=spread(rng, 65, 0.45), seconds=0.016)


def _dream(rng: Generator, velocity: Floats, course: Course, person: Person, rate: int) -> None:
    """Phasic REM: bursts of movements between quiet stretches that can last minutes."""
    mood = 0.75 + 0.55 * drift(rng, len(course), 150)
    phasic = episodes(rng, len(course), 9, mood)
    per_minute = person.rem_density * (0.7 + 42 * phasic) * (course.rem > 0.6)
    times = np.concatenate([event_times(rng, per_minute / 2) for _ in range(2)])
    seconds = spread(rng, 0.042, 0.25)
    _saccades(rng, velocity, times, rate, microvolts=spread(rng, 65, 0.3), seconds=seconds)


def _saccades(
    rng: Generator, velocity: Floats, times: Floats, rate: int, microvolts: float, seconds: float
) -> None:
    count, time = len(times), np.arange(rate, dtype=np.float32) / rate
    pulses = bump(time, 0.5, seconds * rng.lognormal(0, 0.35, (count, 1)))
    pulses /= pulses.sum(axis=1, keepdims=True)
    # The eyes mostly go back where they came from.
    side = np.cumprod(np.where(rng.random(count) < 0.75, -1, 1))
    direction = np.column_stack([side * rng.uniform(0.3, 1.2, count), rng.normal(0, 0.6, count)])
    sizes = microvolts * rng.lognormal(0, 0.5, (count, 1))
    add_events(velocity, np.sort(times) * rate, pulses, sizes * direction)


def _roll(rng: Generator, gaze: Floats, course: Course, factor: float, rate: int) -> None:
    drowsy = np.interp(course.depth, (0, 0.3, 1, 1.5, 1.9), (0.15, 0.8, 1, 0.4, 0.02))
    drowsy *= (1 - 0.7 * course.rem) * np.exp(0.6 * drift(rng, len(course), 120))
    times = event_times(rng, spread(rng, 9, 0.5) * factor * drowsy)
    count, time = len(times), np.arange(8 * rate, dtype=np.float32) / rate
    waves = bump(time, 4, rng.uniform(0.45, 1.15, (count, 1)))
    sizes = spread(rng, 45, 0.4) * np.sqrt(factor) * rng.standard_normal((count, 2)) * (1, 0.45)
    add_events(gaze, np.maximum(times - 4, 0) * rate, waves, sizes)


def _blink(rng: Generator, upward: Floats, course: Course, rate: int) -> None:
    per_minute = spread(rng, 22, 0.7) * course.activity + 6 * course.arousal
    per_minute += spread(rng, 2.5, 1) * course.awake
    times = event_times(rng, per_minute * np.exp(0.5 * drift(rng, len(course), 40)))
    count, time = len(times), np.arange(3 * rate // 2, dtype=np.float32) / rate
    closing = spread(rng, 0.055, 0.25) * rng.lognormal(0, 0.25, (count, 1))
    waves = bump(time, 0.4, np.where(time < 0.4, closing, 1.9 * closing))
    sizes = spread(rng, 150, 0.4) * rng.lognormal(0, 0.3, (count, 1))
    add_events(upward, times * rate, waves, sizes)
