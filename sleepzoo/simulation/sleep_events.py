"""The waves that scorers look for: spindles, K-complexes, slow, vertex and sawtooth waves."""

import numpy as np
from numpy.random import Generator

from sleepzoo.simulation.course import Course
from sleepzoo.simulation.electrodes import Head
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import Floats, add_events, bump, drift, event_times, spread

_EVENT_SECONDS = 4


class SleepEvents:
    """Adds each kind of event to ``signals`` (channels, samples), in uV."""

    def __init__(
        self, rng: Generator, signals: Floats, course: Course, person: Person, head: Head, rate: int
    ) -> None:
        self._rng, self._signals, self._rate = rng, signals, rate
        self._course, self._person, self._head = course, person, head
        self._time = np.arange(_EVENT_SECONDS * rate, dtype=np.float32) / rate - _EVENT_SECONDS / 2

    def add_all(self) -> None:
        """Add a night's events of every kind."""
        person = self._person
        self._spindles("fast_spindle", person.spindle_frequency, per_minute=4.2)
        slow_frequency = person.spindle_frequency - self._rng.uniform(1, 2.5)
        self._spindles("slow_spindle", slow_frequency, per_minute=spread(self._rng, 1.3, 0.6))
        self._bursts()
        self._k_complexes()
        self._slow_waves()
        self._vertex_waves()
        self._sawtooth_waves()

    def _spindles(self, source: str, frequency: float, per_minute: float) -> None:
        course, person = self._course, self._person
        density = np.interp(course.depth, (2.2, 3.3), (1, self._rng.uniform(0.3, 0.9)))
        density *= np.exp(0.6 * drift(self._rng, len(course), 15) - 0.18)  # they come in trains
        times = self._times(per_minute * person.spindle_density * course.spindling * density)
        hertz = self._each(times, frequency, 0.035) - self._each(times, 0.25, 0.5) * self._time
        envelope = bump(self._time, 0, self._each(times, 0.29, 0.3))
        waves = envelope * np.cos(2 * np.pi * (hertz * self._time + self._each(times, 1, 1)))
        self._add(source, times, waves, 25 * person.spindles)

    def _bursts(self) -> None:
        """Add the brief runs of alpha and theta that light sleep and REM are strewn with."""
        rng, course, person = self._rng, self._course, self._person
        alpha = (0, 4, spread(rng, 2.5, 0.5), 0.7, spread(rng, 3, 0.7))
        for per_minute, hertz, microvolts in (
            (alpha, person.alpha_frequency - rng.uniform(0, 1.2), 13 * np.sqrt(person.alpha)),
            ((0, 2, 1.5, 0.7, 1), rng.uniform(5, 8), 15),
        ):
            times = self._times(spread(rng, 1, 0.5) * course.by_stage(*per_minute))
            waves = np.cos(2 * np.pi * self._each(times, hertz, 0.09) * self._time)
            waves *= bump(self._time, 0, self._each(times, 0.33, 0.35))
            source = str(rng.choice(["front", "centre", "centre", "back"]))
            self._add(source, times, waves, spread(rng, 1.2 * microvolts, 0.3))

    def _k_complexes(self) -> None:
        course, person = self._course, self._person
        spontaneous = 1.9 * person.k_complex_density * course.spindling
        # Many arousals from NREM sleep open with a burst of K-complexes.
        evoked = 25 * (np.roll(course.arousal, -2) > course.arousal) * course.spindling
        times = self._times(spontaneous + evoked)
        time = self._time / self._each(times, spread(self._rng, 1, 0.15), 0.22)
        waves = 0.25 * bump(time, -0.55, 0.08) - bump(time, -0.25, 0.13)
        waves += self._each(times, 0.65, 0.3) * bump(time, 0.2, 0.22)
        # A burst of alpha or a spindle often rides on the tail.
        hertz = self._each(times, person.alpha_frequency, 0.17)
        tail = bump(self._time, 0.9, 0.4) * np.cos(2 * np.pi * hertz * self._time)
        waves += self._each(times, spread(self._rng, 0.1, 0.5), 0.6) * tail
        self._add("slow_wave", times, waves, 82 * person.slow_waves)

    def _slow_waves(self) -> None:
        course = self._course
        times = self._times(np.interp(course.depth, (1.7, 2.6, 3.5), (0, 7, 22)) * (1 - course.rem))
        time = self._time / self._each(times, spread(self._rng, 1.1, 0.2), 0.27)
        waves = self._each(times, 0.5, 0.3) * bump(time, 0.3, 0.24) - bump(time, -0.15, 0.15)
        waves += self._each(times, 0.2, 0.5) * bump(time, -0.6, 0.22)
        self._add("slow_wave", times, waves, 64 * self._person.slow_waves)

    def _vertex_waves(self) -> None:
        course = self._course
        density = np.interp(course.depth, (0.9, 1.4, 2, 3), (0, 1, 0.5, 0)) * (1 - 0.9 * course.rem)
        times = self._times(spread(self._rng, 1.8, 0.6) * density)
        time = self._time / self._each(times, 1, 0.25)
        waves = 0.3 * bump(time, -0.1, 0.04) - bump(time, 0, 0.04) + 0.4 * bump(time, 0.14, 0.07)
        self._add("vertex", times, waves, 46 * self._person.slow_waves)

    def _sawtooth_waves(self) -> None:
        times = self._times(spread(self._rng, 1.1, 0.7) * self._course.rem)
        phase = 2 * np.pi * self._each(times, 2.9, 0.22) * self._time
        waves = np.sin(phase) + 0.35 * np.sin(2 * phase) + 0.12 * np.sin(3 * phase)
        waves *= bump(self._time, 0, self._each(times, 0.55, 0.2))
        self._add("vertex", times, waves, spread(self._rng, 17, 0.3))

    def _times(self, per_minute: Floats) -> Floats:
        """Return start times such that the middle of each event follows the rate."""
        times = event_times(self._rng, per_minute) - _EVENT_SECONDS / 2
        return times[times >= 0]

    def _each(self, times: Floats, median: float, sigma: float) -> Floats:
        """Draw a log-normal value for each event, as a column."""
        return (median * self._rng.lognormal(0, sigma, (len(times), 1))).astype(np.float32)

    def _add(self, source: str, times: Floats, waves: Floats, microvolts: float) -> None:
        gains = self._head.gains(source, len(times), scatter=0.4)
        gains *= self._each(times, microvolts, 0.3)
        add_events(self._signals, times * self._rate, waves, gains)
