"""The ECG, and its leak into the other channels."""

import numpy as np
from numpy.random import Generator

from sleepzoo.simulation.course import Course
from sleepzoo.simulation.electrodes import Head
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import Floats, bump, drift, spread

# The time (s), width (s) and height of the P, Q, R, S and T waves.
_WAVES = (
    (0.08, 0.022, 0.1),
    (0.215, 0.009, -0.12),
    (0.24, 0.011, 1),
    (0.27, 0.011, -0.25),
    (0.49, 0.04, 0.22),
)
_BEAT_SECONDS = 0.65


def add_heartbeats(
    rng: Generator, signals: Floats, course: Course, person: Person, head: Head, rate: int
) -> None:
    """Add beats (uV) that quicken in wake and arousals, and are irregular in REM."""
    length = len(course)
    pace = course.by_stage(1.12, 1.04, 1, 0.99, 1.06) + 0.15 * (course.arousal + course.activity)
    pace += course.by_stage(0.05, 0.04, 0.03, 0.02, 0.06) * drift(rng, length, 6)
    beats_so_far = np.cumsum(pace * person.heart_rate / 60)
    times = np.interp(np.arange(1, beats_so_far[-1]), beats_so_far, np.arange(length))
    time = np.arange(int(_BEAT_SECONDS * rate), dtype=np.float32) / rate
    broadness = spread(rng, 1.1, 0.2)
    beat = sum(
        spread(rng, height, 0.3 * (height != 1)) * bump(time, centre, broadness * width)
        for centre, width, height in _WAVES
    )

    ecg = np.zeros(signals.shape[1] + len(time), np.float32)
    sizes = rng.normal(1, 0.025, (len(times), 1)).astype(np.float32)
    ecg[(times * rate).astype(int)[:, None] + np.arange(len(time))] = sizes * beat
    gains = spread(rng, 4.5, 1.2) * head.heart_leak() + spread(rng, 1000, 0.3) * head.heart
    for signal, gain in zip(signals, gains.tolist(), strict=True):
        signal += gain * ecg[: len(signal)]
