"""The architecture of a night: bouts of wake, N1, deeper NREM and REM, in cycles.

Latencies, bout lengths and transitions follow the human scoring of DOD-H, DOD-O (Guillot et al.
2020) and Sleep-EDF (Kemp et al. 2000).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sleepzoo.core.stages import N1, N2, REM, W
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import spread

MINUTE, HOUR = 60, 3600


class Bout(NamedTuple):
    """A stretch of one state. N2 stands for N2 and N3, which differ only in depth."""

    stage: int
    seconds: float


def draw_bouts(rng: Generator, person: Person) -> Iterator[Bout]:
    """Yield bouts from lights off onwards, night after night with a day's wake between them."""
    while True:
        elapsed = 0.0
        night = rng.normal(8.3, 0.6) * HOUR
        for bout in _sleep_period(rng, person):
            yield bout
            elapsed += bout.seconds
            if elapsed > night:
                break
        yield Bout(W, max(24 * HOUR - elapsed, HOUR))


def _sleep_period(rng: Generator, person: Person) -> Iterator[Bout]:
    restlessness = person.fragmentation * np.exp((person.age - 45) / 90) * (1 + person.apnoea)
    yield Bout(W, min(spread(rng, 13 * MINUTE, 0.8), HOUR))
    yield from _falling_asleep(rng, restlessness, slowness=2.5)
    cycle = 0
    while True:
        nrem = spread(rng, 66 * MINUTE, 0.22) if cycle else spread(rng, 82 * MINUTE, 0.35)
        yield from _nrem_period(rng, nrem, restlessness * min(0.6 + 0.25 * cycle, 1.4))
        rem = spread(rng, min(12 + 6 * cycle, 27) * MINUTE, 0.45)
        yield from _rem_period(rng, rem, restlessness)
        cycle += 1


def _nrem_period(rng: Generator, seconds: float, restlessness: float) -> Iterator[Bout]:
    while True:
        # A heavy tail: many attempts fail within minutes, and a settled bout runs long.
        bout = min(spread(rng, 8 * MINUTE / restlessness, 1.3) + 15, seconds)
        yield Bout(N2, bout)
        seconds -= bout
        if seconds > 0 or rng.random() < 0.18:
            yield from _interruption(rng, restlessness, waking=0.62)
        if seconds <= 0:
            return


def _rem_period(rng: Generator, seconds: float, restlessness: float) -> Iterator[Bout]:
    while seconds > 0:
        bout = min(spread(rng, 24 * MINUTE / restlessness, 1) + 30, seconds + 30)
        yield Bout(REM, bout)
        seconds -= bout
        if rng.random() < 0.8:
            yield from _interruption(rng, restlessness, waking=0.65)
        elif seconds > 0:
            yield Bout(N2, spread(rng, 1.5 * MINUTE, 0.6))


def _interruption(rng: Generator, restlessness: float, waking: float) -> Iterator[Bout]:
    if rng.random() < waking:
        long = rng.random() < 0.2
        yield Bout(W, min(spread(rng, 6 * MINUTE, 1.1), HOUR) if long else spread(rng, 32, 0.6))
        if rng.random() > 0.12:
            yield from _falling_asleep(rng, restlessness, slowness=2 if long else 1)
    else:
        yield Bout(W, rng.uniform(4, 14))  # an arousal: too short to make the epoch wake
        yield Bout(N1, spread(rng, 35, 0.7))


def _falling_asleep(rng: Generator, restlessness: float, slowness: float) -> Iterator[Bout]:
    yield Bout(N1, spread(rng, 34 * slowness, 0.75))
    while rng.random() < min(0.2 * np.sqrt(restlessness * slowness), 0.6):
        yield Bout(W, spread(rng, 35 * slowness, 0.8))
        yield Bout(N1, spread(rng, 34 * slowness, 0.75))
