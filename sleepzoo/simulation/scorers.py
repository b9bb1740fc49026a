"""Simulated scorers, who disagree where real ones do: at transitions, and about N1 and N3."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sleepzoo.core.stages import EPOCH_SECONDS, N1, REM, W
from sleepzoo.simulation.course import N1_DEPTH, N2_DEPTH, N3_DEPTH, Course
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import Floats, drift, follow


def score(course: Course, person: Person, rng: Generator | None = None) -> NDArray[np.int8]:
    """Return a stage per whole epoch: the true one, or with ``rng`` one fallible scorer's."""
    epochs = len(course) // EPOCH_SECONDS

    def per_epoch(values: NDArray) -> Floats:
        return values[: epochs * EPOCH_SECONDS].reshape(epochs, EPOCH_SECONDS).mean(axis=1)

    def error(habit: float, lapse: float, memory: float = 10) -> Floats:
        """A scorer's own standing bias, plus doubt that lasts ``memory`` epochs."""
        if rng is None:
            return np.zeros(epochs)
        return rng.normal(0, habit) + lapse * drift(rng, epochs, memory)

    asleep = course.depth > N1_DEPTH
    sleep_share = per_epoch(asleep)
    seconds_asleep = np.maximum(sleep_share, 1 / EPOCH_SECONDS)
    sleep_depth = per_epoch(course.depth * asleep) / seconds_asleep
    rem_share: Floats = per_epoch(course.rem) / seconds_asleep
    if rng is not None:
        rem_share = follow(rem_share, rng.uniform(0.2, 1.2))  # a scorer carries REM forward

    # Arousals make an epoch look lighter than its sleep is.
    depth = sleep_depth - 0.7 * (1 - sleep_share) * np.maximum(sleep_depth - 1, 0)
    depth += 0.5 * rem_share  # REM that is not recognised passes for N2 as often as for N1
    stages = N1 + _held(depth - N2_DEPTH + 0.1 + error(0.16, 0.36, 1.5), 0.1).astype(np.int8)
    # N3 is defined in microvolts, so large slow waves reach it sooner.
    border = N3_DEPTH - 0.6 * np.clip(np.log(person.slow_waves), -0.8, 0.5)
    stages += (stages > N1) & _held(depth - border + error(0.21, 0.12), 0.11)
    rem_like = 0.25 * np.interp(depth, (1.3, 2.2), (1, 0))
    doubt = error(0.06, 0.15) * (1 + rem_share)
    stages[_held(np.maximum(rem_share, rem_like) - 0.5 + doubt, 0.12)] = REM
    clarity = np.interp(per_epoch(course.depth), (0, 0.5, 1.5), (-0.15, 0, 0.15))
    stages[_held(0.5 - sleep_share - clarity + error(0.15, 0.22, 3), 0.04)] = W
    return stages


def _held(evidence: Floats, margin: float) -> NDArray[np.bool_]:
    """Return where the evidence is positive. Within ``margin`` of zero, the last verdict stands."""
    last_clear = np.maximum.accumulate(np.arange(len(evidence)) * (np.abs(evidence) > margin))
    return evidence[last_clear] > 0
