"""Muscle tone at the chin and under the scalp, twitches, and body movements."""

import numpy as np
from numpy.random import Generator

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
    follow,
    log_uniform,
    spread,
)


class Tone:
    """How tense the sleeper is, and when they move, with one value a second."""

    def __init__(self, rng: Generator, course: Course, person: Person) -> None:
        self._course, self._person = course, person
        length = len(course)
        fidgets = episodes(rng, length, 5, rng.uniform(0.7, 2.1) - 0.7 * course.activity)
        startles = np.interp(course.arousal, (0.45, 1), (0, 1)) * rng.uniform(0.4, 1)
        self.movement = np.maximum(fidgets * course.awake, startles)

        # Log power. It rises at once on waking, and takes a minute or so to relax.
        waking = rng.uniform(0.4, 3) * course.awake + rng.uniform(0.5, 3) * course.activity
        self._tension = np.maximum(waking, follow(waking, spread(rng, 30, 0.7)))
        unsteady = spread(rng, 0.4, 0.4)
        self._tension += course.by_stage(0.5, 0.4, 0, -0.15, 0)
        self._tension += (0.15 + unsteady * (course.awake + course.activity)) * drift(
            rng, length, 4
        )
        self._tension += rng.uniform(0.2, 0.9) * drift(rng, length, 900) * (1 - 0.7 * course.rem)
        self._atonia = person.atonia * follow(course.rem, 8) * (1 - course.awake)
        breathing = np.sin(2 * np.pi * np.cumsum(rng.normal(0.25, 0.03, length)))
        snoring = episodes(rng, length, 900, 1.8 - 2 * person.apnoea) * course.spindling
        self._snores = snoring * np.maximum(breathing, 0) * spread(rng, 5, 1)

    def power(self, rng: Generator, head: Head) -> Floats:
        """Return the muscle noise (channels, seconds) in uV^2/Hz."""
        length = len(self._course)
        bursts = (self.movement + 0.15 * self._course.arousal) ** 2
        bursts = bursts * np.exp(0.8 * drift(rng, length, 3) + 0.7 * drift(rng, length, 60))
        chin = np.exp(self._tension - rng.uniform(0.4, 3.2) * self._atonia) + self._snores
        chin = spread(rng, 0.22, 1.1) * (chin + spread(rng, 80, 0.7) * bursts)
        scalp = np.exp(self._tension - rng.uniform(0.7, 2) * self._atonia) + 0.15 * self._snores
        scalp = spread(rng, 0.014, 0.9) * scalp + spread(rng, 5, 0.8) * bursts
        power = np.outer(head.own_noise("muscle"), scalp) + np.outer(head.chin, chin)
        power *= np.exp([0.35 * drift(rng, length, 600) for _ in power]) * self._person.muscle**2
        return power.astype(np.float32)

    @staticmethod
    def shapes(rng: Generator, hertz: Floats, channels: int) -> Floats:
        """Return each channel's spectrum of muscle noise (channels, bins), near 1 at 40 Hz."""
        rise = (hertz / rng.uniform(12, 30, (channels, 1))) ** rng.uniform(1.5, 3)
        return ((0.03 + 1.3 * rise) / (1 + rise) / (1 + (hertz / 110) ** 3)).astype(np.float32)


def add_twitches(rng: Generator, signals: Floats, course: Course, head: Head, rate: int) -> None:
    """Add the brief bursts of phasic REM, mostly at the chin."""
    clusters = 0.2 + 2 * episodes(rng, len(course), 15, 0.8)
    times = event_times(rng, course.by_stage(0, 0.3, 0.1, 0, spread(rng, 2.5, 0.7)) * clusters)
    count, time = len(times), np.arange(rate, dtype=np.float32) / rate
    waves = np.diff(rng.standard_normal((count, rate + 1)))
    waves *= bump(time, 0.5, rng.uniform(0.02, 0.13, (count, 1)))
    reach = head.chin + 0.12 * np.sqrt(head.own_noise("muscle"))
    add_events(signals, times * rate, waves, np.outer(rng.lognormal(np.log(9), 0.7, count), reach))


def add_movements(rng: Generator, signals: Floats, tone: Tone, rate: int) -> None:
    """Add the large slow swings that come from tugging at the electrodes."""
    times = event_times(rng, log_uniform(rng, 8, 50) * tone.movement)
    count, time = len(times), np.arange(5 * rate, dtype=np.float32) / rate
    width = np.exp(rng.uniform(np.log(0.08), np.log(0.7), (count, 1)))
    waves = bump(time, 2 * width + 0.2, width * 0.7)
    waves -= rng.uniform(0, 0.8, (count, 1)) * bump(time, 3.5 * width + 0.2, width)
    size = spread(rng, 55, 0.6) * rng.lognormal(0, 0.7, (count, 1))
    add_events(signals, times * rate, waves, size * rng.standard_normal((count, len(signals))))


def add_walking(rng: Generator, signals: Floats, course: Course, factor: float, rate: int) -> None:
    """Add what swaying leads pick up from someone who is about: steps, and a restless baseline."""
    length = len(course)
    about = np.clip(2 * course.activity, 0, 1) * factor
    walking = about * episodes(rng, length, 90, rng.uniform(-0.3, 1.5))
    pace = rng.uniform(1.2, 2.1) * np.exp(0.08 * drift(rng, length, 20))
    phase = (2 * np.pi * np.cumsum(np.repeat(pace, rate)) / rate) % (4 * np.pi)
    steps = sum(
        spread(rng, size, 0.6) * np.sin(multiple * phase.astype(np.float32) + rng.uniform(0, 7))
        for multiple, size in ((0.5, 4), (1, 8), (2, 3), (3, 1.5))
    )
    steps *= np.repeat(walking * np.exp(0.5 * drift(rng, length, 4)), rate)
    swaying = np.repeat(about * np.exp(0.5 * drift(rng, length, 15)), rate)
    memory = rate / (2 * np.pi * log_uniform(rng, 0.4, 2.5))
    for signal in signals:
        signal += spread(rng, 1, 0.4) * steps
        signal += spread(rng, 7, 0.3) * swaying * drift(rng, len(signal), memory)
