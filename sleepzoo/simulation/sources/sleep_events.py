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
        self._spindles("fast_spindle", person.spindle_frequency, per_minute=5)
        slow_frequency = person.spindle_frequency - self._rng.uniform(1, 2.5)
        self._spindles("slow_spindle", slow_frequency, per_minute=spread(self._rng, 1.3, 0.6))
        self._bursts()
        self._k_complexes()
        self._slow_waves()
        self._vertex_waves()
        self._sawtooth_waves()

    def _spindles(self, source: str, frequency: float, per_minute: float) -> None:
        course, person = self._course, self._person
        density = np.interp(course.depth, (2.1, 2.8), (1, self._rng.uniform(0.05, 0.5)))
        density *= np.exp(0.8 * drift(self._rng, len(course), 15) - 0.32)  # they come in trains
        times = self._times(per_minute * person.spindle_density * course.spindling * density)
        times = times[np.diff(times, prepend=-np.inf) > 2.5]  # the refractory period
        hertz = self._each(times, frequency, 0.035) - self._each(times, 0.25, 0.5) * self._time
        envelope = bump(self._time, 0, self._each(times, 0.25, 0.3))
        waves = envelope * np.cos(2 * np.pi * (hertz * self._time + self._each(times, 1, 1)))
        self._add(source, times, waves, 29 * person.spindles)

    def _bursts(self) -> None:
        """Add the brief runs of alpha and theta that light sleep and REM are strewn with."""
        rng, course, person = self._rng, self._course, self._person
        alpha = (0, 3, spread(rng, 2.5, 0.5), 0.2, spread(rng, 1.8, 0.7))
        for per_minute, hertz, microvolts in (
            (alpha, person.alpha_frequency - rng.uniform(0, 1.2), 13 * np.sqrt(person.alpha)),
            ((0, 2.5, 1.5, 0.2, 4), rng.uniform(4.5, 7.5), 15),
        ):
            times = self._times(spread(rng, 1, 0.5) * course.by_stage(*per_minute))
            waves = np.cos(2 * np.pi * self._each(times, hertz, 0.09) * self._time)
            waves *= bump(self._time, 0, self._each(times, 0.33, 0.35))
            source = str(rng.choice(["front", "centre", "centre", "back"]))
            self._add(source, times, waves, spread(rng, 1.05 * microvolts, 0.3))

    def _k_complexes(self) -> None:
        course, person = self._course, self._person
        alone = np.interp(course.depth, (2.3, 2.8), (1, 0.2))  # in N3 they merge with slow waves
        spontaneous = 2.2 * person.k_complex_density * course.spindling * alone
        # Many arousals from NREM sleep open with a burst of K-complexes.
        evoked = 25 * (np.roll(course.arousal, -2) > course.arousal) * course.spindling
        times = self._times(spontaneous + evoked)
        time = self._time / self._each(times, spread(self._rng, 1, 0.15), 0.22)
        waves = 0.25 * bump(time, -0.55, 0.07) + self._trough(times, time + 0.25)
        waves += self._each(times, 0.6, 0.3) * bump(time, 0.2, 0.22)
        waves += self._ripple(times, person.alpha_frequency, 0.6, 0.4, spread(self._rng, 0.12, 0.4))
        waves += self._ripple(times, person.spindle_frequency, 0.5, 0.22, 0.09 * person.spindles)
        waves += self._theta_burst(times, -0.3, 0.2)
        self._add("slow_wave", times, waves, 88 * person.slow_waves)

    def _slow_waves(self) -> None:
        course, person = self._course, self._person
        in_n3 = 4 + (0.15 + 0.85 * person.slow_wave_trains) * np.array([34, 48])
        per_minute = np.interp(course.depth, (1.6, 2.15, 2.5, 3), (0, 4, *in_n3))
        due = np.cumsum(per_minute * (1 - course.rem) / 60)
        regularity = 0.7 * 10**person.slow_wave_trains
        turns = np.cumsum(self._rng.gamma(regularity, 1 / regularity, int(due[-1])))
        times = np.interp(turns[turns < due[-1]], due, np.arange(len(due))) - _EVENT_SECONDS / 2
        times = times[times >= 0]
        time = self._time / self._each(times, spread(self._rng, 1.05, 0.15), 0.25)
        waves = self._each(times, 0.5, 0.3) * bump(time, 0.3, 0.22)
        waves += self._each(times, 0.25, 0.5) * bump(time, -0.6, 0.2)
        waves += self._trough(times, time + 0.15)
        # Brief spindles ride on the up-states.
        waves += self._ripple(times, person.spindle_frequency, 0.35, 0.14, 0.085 * person.spindles)
        waves += self._theta_burst(times, -0.25, 0.08)
        waves *= np.interp(course.depth[times.astype(int), None], (2, 3.4), (0.8, 1.2))
        self._add("slow_wave", times, waves, 76 * person.slow_waves)

    def _trough(self, times: Floats, time: Floats) -> Floats:
        """Return down-states, which are pointed and notched, and so reach up to about 9 Hz."""
        notch = bump(
            time, self._rng.normal(0, 0.08, (len(times), 1)), self._each(times, 0.035, 0.3)
        )
        return -0.8 * bump(time, 0, 0.14) - self._each(times, 0.3, 0.4) * notch

    def _theta_burst(self, times: Floats, delay: float, size: float) -> Floats:
        """Return the ragged cycle or two of theta that lead into a down-state."""
        return self._ripple(times, self._each(times, 5.5, 0.3), delay, 0.1, size)

    def _ripple(
        self, times: Floats, hertz: Floats | float, delay: float, width: float, size: float
    ) -> Floats:
        """Return a short oscillation for each event, ``delay`` seconds after its middle."""
        phase = self._each(times, hertz, 0.07) * self._time + self._each(times, 1, 1)
        envelope = self._each(times, size, 0.6) * bump(self._time, delay, width)
        return envelope * np.cos(2 * np.pi * phase)

    def _vertex_waves(self) -> None:
        course = self._course
        density = np.interp(course.depth, (0.9, 1.4, 2, 3), (0, 1, 0.5, 0)) * (1 - 0.5 * course.rem)
        times = self._times(spread(self._rng, 1.8, 0.6) * density)
        time = self._time / self._each(times, 1, 0.25)
        waves = 0.3 * bump(time, -0.1, 0.04) - bump(time, 0, 0.04) + 0.4 * bump(time, 0.14, 0.07)
        self._add("vertex", times, waves, 46 * self._person.slow_waves)

    def _sawtooth_waves(self) -> None:
        times = self._times(spread(self._rng, 2.2, 0.7) * self._course.rem)
        phase = 2 * np.pi * self._each(times, 2.9, 0.22) * self._time
        waves = np.sin(phase) + 0.35 * np.sin(2 * phase) + 0.12 * np.sin(3 * phase)
        waves *= bump(self._time, 0, self._each(times, 0.55, 0.2))
        self._add("vertex", times, waves, spread(self._rng, 24, 0.3))

    def _times(self, per_minute: Floats) -> Floats:
        """Return start times such that the middle of each event follows the rate."""
        times = event_times(self._rng, per_minute) - _EVENT_SECONDS / 2
        return times[times >= 0]

    def _each(self, times: Floats, median: Floats | float, sigma: float) -> Floats:
        """Draw a log-normal value for each event, as a column."""
        return (median * self._rng.lognormal(0, sigma, (len(times), 1))).astype(np.float32)

    def _add(self, source: str, times: Floats, waves: Floats, microvolts: float) -> None:
        gains = self._head.gains(source, len(times), scatter=0.3)
        gains *= self._each(times, microvolts, 0.4 - 0.22 * self._person.slow_wave_trains)
        add_events(self._signals, times * self._rate, waves, gains)
