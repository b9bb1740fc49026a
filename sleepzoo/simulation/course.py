"""The sleeper's hidden state, second by second. Signals and scorers both follow it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sleepzoo.core.stages import N1, N2, REM, W
from sleepzoo.simulation.bouts import HOUR, MINUTE, draw_bouts
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import Floats, drift, episodes, event_times, runs, spread

# The depths at which N1, N2 and N3 begin.
N1_DEPTH, N2_DEPTH, N3_DEPTH = 0.5, 1.5, 2.45


@dataclass(frozen=True)
class Course:
    """Arrays with one value a second.

    Attributes
    ----------
    depth
        0 in wake, 1 in typical N1 and in REM, 2 in typical N2, 3 in typical N3.
    rem
        From 0 to 1: how far REM has taken over.
    activity
        From 0 (eyes closed, still) to 1 (up and about).
    arousal
        From 0 to 1: the strength of an abrupt arousal, or of the start of an awakening.
    """

    depth: Floats
    rem: Floats
    activity: Floats
    arousal: Floats

    def __len__(self) -> int:
        return len(self.depth)

    def __getitem__(self, seconds: slice | NDArray) -> "Course":
        return Course(*(values[seconds] for values in vars(self).values()))

    def by_stage(self, w: float, n1: float, n2: float, n3: float, rem: float) -> Floats:
        """Return, for each second, a blend of the values typical of each stage."""
        return (1 - self.rem) * np.interp(self.depth, range(4), (w, n1, n2, n3)) + self.rem * rem

    @property
    def awake(self) -> Floats:
        """From 0 to 1, with a steep fall around the border of N1."""
        return np.interp(self.depth, (0.2, 0.8), (1, 0))

    @property
    def spindling(self) -> Floats:
        """From 0 to 1: whether spindles and K-complexes can occur."""
        return np.interp(self.depth, (N2_DEPTH - 0.1, N2_DEPTH + 0.1), (0, 1)) * (1 - self.rem)


def draw_course(rng: Generator, person: Person, seconds: int) -> Course:
    """Return the first ``seconds`` after lights off."""
    stages = _stage_of_each_second(rng, person, seconds)
    total = len(stages)
    depth = np.ones(total)
    activity, arousal = np.zeros(total), np.zeros(total)
    _deepen(rng, person, stages, depth)
    for start, stop in runs(stages == N1):
        depth[start:stop] = np.linspace(rng.uniform(0.6, 1), rng.uniform(1, 1.4), stop - start)
    restless = episodes(rng, total, 4 * MINUTE, rng.uniform(-1.5, 0.7))
    for start, stop in runs(stages == W):
        until_sleep = np.arange(stop - start, 0, -1)
        drowsiness = np.exp(-until_sleep / min(spread(rng, 60, 0.8), (stop - start) / 3))
        depth[start:stop] = 0.4 * drowsiness
        settling = np.clip(until_sleep / spread(rng, 3 * MINUTE, 0.7) - 0.5, 0, 1)
        activity[start:stop] = settling * restless[start:stop]
        if start and (stages[start - 1] != N1 or rng.random() < 0.6):
            arousal[start : min(stop, start + int(rng.uniform(6, 30)))] = rng.uniform(0.4, 1)

    rem = _rem_share(rng, stages)
    depth += (1 - depth) * rem
    wobble = np.interp(depth, (0, 0.4, 1, 2, 3), (0.04, 0.25, 0.24, 0.13, 0.13)) * (1 - 0.6 * rem)
    depth += wobble * (0.8 * drift(rng, total, 7) + 0.5 * drift(rng, total, 60))
    depth += np.interp(depth, (1.8, 2.4), (0, 0.14)) * drift(rng, total, 3 * MINUTE)
    _arouse(rng, person, depth, arousal)
    return Course(depth.clip(0, 3.6), rem * (depth > N1_DEPTH), activity, arousal)[:seconds]


def draw_day(rng: Generator, seconds: int) -> Course:
    """Return a stretch of a waking day, with the eyes open nearly throughout."""
    activity = np.clip(rng.uniform(0.4, 1) + 0.25 * drift(rng, seconds, 4 * MINUTE), 0, 1)
    return Course(np.zeros(seconds), np.zeros(seconds), activity, np.zeros(seconds))


def _stage_of_each_second(rng: Generator, person: Person, seconds: int) -> NDArray[np.int8]:
    """Return whole bouts that cover ``seconds``, so that the last one unfolds as it would have."""
    stages, lengths, total = [], [], 0
    for bout in draw_bouts(rng, person):
        stages.append(bout.stage)
        lengths.append(max(round(bout.seconds), 2))
        total += lengths[-1]
        if total >= seconds:
            break
    return np.repeat(np.array(stages, np.int8), lengths)


def _deepen(rng: Generator, person: Person, stages: NDArray, depth: Floats) -> None:
    """Let each NREM bout sink towards a ceiling that falls as sleep pressure is spent."""
    rested = max(spread(rng, 1.2 - (person.age - 20) / 200, 0.2), 0.3)
    pressure, reached, last_stop = rested, N2_DEPTH, 0
    for start, stop in runs(stages == N2):
        pause = start - last_stop
        pressure = rested + (pressure - rested) * np.exp(-pause / (8 * HOUR))
        time = np.arange(stop - start)
        light = rng.normal(1.95, 0.1)
        resumed = rng.uniform(0.2, 1) * np.exp(-pause / (2.5 * MINUTE))
        first = N2_DEPTH + 0.1 + resumed * (reached - N2_DEPTH)
        settled = light + (first - light) * np.exp(-time / (1.5 * MINUTE))
        rise = 1 - np.exp(-((time / spread(rng, (12 - 9 * resumed) * MINUTE, 0.55)) ** 1.5))
        # A bout either tips into N3, for up to about 45 minutes, or stays well short of it.
        reach = np.interp(spread(rng, pressure, 0.25), (0, 0.45, 0.6, 1.5), (0, 0.2, 0.75, 1.4))
        spent = np.exp(-((time / spread(rng, 55 * MINUTE, 0.2)) ** 6))
        bout = settled + reach * rise * spent
        if stop < len(stages) and stages[stop] == REM:
            bout += (1.75 - bout) * np.exp(-time[::-1] / spread(rng, 3 * MINUTE, 0.5))
        depth[start:stop] = bout
        pressure *= np.exp(-np.sum(np.maximum(bout - 2, 0)) / (65 * MINUTE))
        reached, last_stop = bout[-1], stop


def _rem_share(rng: Generator, stages: NDArray) -> Floats:
    """REM fades in over the end of the sleep before it, and ends abruptly."""
    rem = (stages == REM).astype(float)
    for start, _ in runs(stages == REM):
        lead = slice(max(start - int(rng.uniform(10, 90)), 0), start)
        rem[lead] = np.linspace(0, 0.5, lead.stop - lead.start) * (stages[lead] != W)
    return rem


def _arouse(rng: Generator, person: Person, depth: Floats, arousal: Floats) -> None:
    """Add brief arousals, spontaneous or at the end of apnoeas, after which sleep soon resumes."""
    exposed = np.interp(depth, (0.4, 0.7, 2.2, 2.9), (0, 1, 1, 0.1))
    times = event_times(rng, 0.11 * person.fragmentation * exposed).astype(int)
    if person.apnoea:
        breaths = np.cumsum(rng.uniform(40, 75, len(depth) // 40)).astype(int)
        breaths = breaths[breaths < len(depth)]
        obstructed = episodes(rng, len(depth), 20 * MINUTE, 1.6 - 2.4 * person.apnoea) * exposed
        times = np.concatenate([times, breaths[rng.random(len(breaths)) < obstructed[breaths]]])
    for start in times.tolist():
        length, strength = int(rng.uniform(3, 12)), rng.uniform(0.25, 1)
        after = depth[start + length : start + length + 60]
        after -= 0.5 * strength * np.maximum(after - 1, 0) * np.exp(-np.arange(len(after)) / 15)
        depth[start : start + length] *= 0.3 * (1 - strength)
        arousal[start : start + length] = strength
