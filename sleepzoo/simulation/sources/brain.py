"""Ongoing activity: noise whose spectrum follows the sleeper's state from second to second."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from sleepzoo.simulation.course import Course
from sleepzoo.simulation.electrodes import Head
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import Floats, bump, drift, episodes, spread
from sleepzoo.simulation.sources.muscle import Tone

# The aperiodic power (uV^2/Hz) of a central lead, without rhythms, events or muscle.
# fmt: off
_KNOTS = (0.5, 1,   2,   4,   6,   8,   10,  13,  16,  20,   25,   30,   40,   60,    250)
_SPECTRA = np.log([
    (26,  15,  8,   4,   3.2, 2.8, 2.3, 1.5, 1.1, 0.85, 0.52, 0.29, 0.11, 0.03,  1e-3),  # W
    (45,  30,  17,  8.5, 6,   4.2, 2.8, 1.5, 0.9, 0.55, 0.31, 0.17, 0.06, 0.018, 1e-3),  # N1
    (80,  50,  26,  10,  6,   3.7, 2.4, 1.2, 0.52, 0.26, 0.14, 0.08, 0.035, 0.012, 1e-3),  # N2
    (480, 330, 95,  20,  8,   4.6, 3.4, 1.4, 0.42, 0.17, 0.09, 0.055, 0.027, 0.01, 1e-3),  # N3
    (34,  24,  14,  7,   4.6, 3.3, 2.2, 1.05, 0.68, 0.5, 0.29, 0.14, 0.045, 0.012, 1e-3),  # REM
])
# fmt: on
_UNREST = (0.33, 0.45, 0.45, 0.24, 0.42)  # how much log power flickers in each stage
_SECONDS_AT_ONCE = 600  # small enough to stay in the processor's cache
# Picking from a table is several times as fast as drawing afresh.
_GAUSSIANS = np.random.default_rng(0).standard_normal(2**17, np.float32).view(np.complex64)


def background(
    rng: Generator, course: Course, person: Person, head: Head, tone: Tone, rate: int
) -> Floats:
    """Return brain and muscle noise (channels, samples) in uV."""
    hertz = np.arange(rate + 1, dtype=np.float32) / 2
    anatomy = np.random.default_rng(person.seed)
    weights, log_spectra = _aperiodic(rng, anatomy, course, person, hertz)
    powers, peaks, regional_powers = _rhythms(rng, anatomy, course, person, hertz)
    slow = 1 / (1 + (hertz / 3) ** 2)
    frontal_delta = np.exp(anatomy.normal(0.35, 0.2) * slow, dtype=np.float32)
    tilts = (frontal_delta, 1, 1 / frontal_delta)
    mixing = np.concatenate([head.gains(region) for region in ("front", "centre", "back")])
    own_brain = head.own_noise("brain").astype(np.float32)
    muscle, muscle_shapes = tone.power(rng, head), tone.shapes(rng, hertz, len(own_brain))

    # Two-second frames of shaped noise, a second apart, under windows whose squares sum to one.
    window = np.sin(np.pi * (np.arange(2 * rate) + 0.5) / (2 * rate)) * rate / np.sqrt(2)
    window = window.astype(np.float32)
    seconds = np.zeros((len(own_brain), len(course) + 1, rate), np.float32)
    for start in range(0, len(course), _SECONDS_AT_ONCE):
        block = slice(start, min(start + _SECONDS_AT_ONCE, len(course)))
        aperiodic = np.exp(weights[block] @ log_spectra)
        regions = [
            aperiodic * tilt + (powers[block] * factors) @ peaks
            for tilt, factors in zip(tilts, regional_powers, strict=True)
        ]
        shared = np.stack([_noise(rng, power) for power in regions])
        spectra = np.tensordot(mixing.T.astype(np.float32), shared.view(np.float32), 1)
        spectra = spectra.view(np.complex64)
        for channel, spectrum in enumerate(spectra):
            own = own_brain[channel] * regions[1]
            spectrum += _noise(rng, own + muscle[channel, block, None] * muscle_shapes[channel])
        frames = fft.irfft(spectra) * window
        seconds[:, block] += frames[..., :rate]
        seconds[:, block.start + 1 : block.stop + 1] += frames[..., rate:]
    signals = seconds.reshape(len(seconds), -1)
    return signals[:, rate // 2 : rate // 2 + len(course) * rate]


def _noise(rng: Generator, power: Floats) -> NDArray[np.complex64]:
    """Return random Fourier coefficients."""
    noise = _GAUSSIANS.take(rng.integers(2**16, size=power.shape, dtype=np.uint16))
    noise *= np.sqrt(power)
    return noise


def _aperiodic(
    rng: Generator, anatomy: Generator, course: Course, person: Person, hertz: Floats
) -> tuple[Floats, Floats]:
    """Return weights (seconds, parts) and log spectra (parts, bins) that multiply to log power."""
    octaves = np.log2(np.maximum(hertz, 0.5))
    spectra = np.array([np.interp(octaves, np.log2(_KNOTS), row) for row in _SPECTRA])
    bands = np.array([bump(octaves, centre, 0.6) for centre in np.log2([0.6, 1.6, 4, 8, 17, 32])])

    # People differ in their spectrum, in how far their stages lie apart, and stage by stage.
    spectra = spectra[1] + (spectra - spectra[1]) * anatomy.uniform(0.72, 1.18)
    spectra += anatomy.normal(0, (0.27, 0.25, 0.3, 0.3, 0.36, 0.36)) @ bands
    spectra += anatomy.normal(0, 0.15) * (octaves - 3) + anatomy.normal(-0.25, 0.2)
    spectra += anatomy.normal(0, 0.2, (5, len(bands))) @ bands
    spectra += np.outer([0, 0.2, 1, 1.5, 0.2], np.log(person.slow_waves) / (1 + (hertz / 4) ** 2))

    stages = np.array([course.by_stage(*stage) for stage in np.eye(5)])
    stages[2:4] += np.outer([-1, 1], np.maximum(course.depth - 3, 0))
    length = len(course)
    # Light sleep comes in fits and starts, partly in all bands at once. Deep sleep is steadier.
    unrest = course.by_stage(*(spread(anatomy, typical, 0.2) for typical in _UNREST))
    unrest *= spread(anatomy, 1, 0.3)
    together = drift(rng, length, 1.5) * course.by_stage(0.8, 1, 1.3, 1, 0.5)
    wander = [
        0.13 * drift(rng, length, 400) + unrest * (own * drift(rng, length, 2) + shared * together)
        for own, shared in zip(
            (1, 1, 0.8, 0.8, 0.6, 0.4), (0.6, 0.7, 0.7, 0.7, 0.4, 0.05), strict=True
        )
    ]
    weights = np.concatenate([stages, wander]).T
    return weights.astype(np.float32), np.concatenate([spectra, bands]).astype(np.float32)


def _rhythms(
    rng: Generator, anatomy: Generator, course: Course, person: Person, hertz: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return powers (seconds, rhythms), shapes (rhythms, bins) and factors (regions, rhythms)."""
    length = len(course)

    def peak(centre: float, width: float) -> Floats:
        return (1 + ((hertz - centre) / width) ** 2 / 3) ** -3

    def waxing(depth: float, memory: float) -> Floats:
        return np.exp(depth * drift(rng, length, memory) + 0.3 * drift(rng, length, 200))

    def personal(median: float, sigma: float) -> float:
        return spread(anatomy, median, sigma)

    alpha, sigma = person.alpha_frequency, person.spindle_frequency
    alpha_power = 24 * person.alpha**2
    eyes_closed = 1 - anatomy.uniform(0.6, 0.97) * course.activity
    waking = course.awake * eyes_closed * waxing(personal(0.8, 0.3), 2.5)
    bursts = 0.15 + 1.6 * episodes(rng, length, 2.5, anatomy.uniform(0.4, 1.4))
    slowed = course.by_stage(0, personal(0.3, 0.5), 0.06, 0, personal(0.14, 0.8)) * bursts
    intruding = course.by_stage(0, 0.3, 0.7, 1, 0.1) * waxing(personal(0.8, 0.3), 2)
    # fmt: off
    rhythms = [
        # Power, shape, and the factors on it at the front, centre and back of the head.
        (alpha_power * waking,
         peak(alpha, personal(0.85, 0.3)) + personal(0.035, 0.7) * peak(2 * alpha, 2),
         (personal(0.3, 0.5), personal(0.55, 0.4), 5)),
        ((alpha_power + 5) * slowed * waxing(0.5, 3),
         peak(alpha - anatomy.uniform(0, 1.8), personal(1.1, 0.2)),
         (0.5, 0.8, 2.5)),
        (2.5 * person.alpha_in_sleep**2 * intruding,
         peak(alpha - anatomy.uniform(-0.7, 1.3), personal(1.2, 0.2)),
         (1.6, 1, 0.6)),
        (personal(2, 0.8) * course.by_stage(0.25, 1, 0.6, 0.5, personal(1.2, 0.5)) * waxing(1, 2),
         peak(anatomy.uniform(4.5, 7.5), 1.2),
         (1, 1.2, 0.7)),
        (personal(0.6, 0.7) * person.spindles**2 * course.spindling * waxing(0.7, 1),
         peak(sigma - 0.2, 1.1),
         (0.7, 1.2, 0.8)),
        (0.4 * person.beta**2 * course.by_stage(0.8, 1.2, 0.9, 0.5, 1) * waxing(0.6, 2),
         peak(anatomy.uniform(14, 23), anatomy.uniform(3, 6)),
         (1.4, 1, 0.5)),
        (personal(0.18, 0.9) * course.by_stage(1, 0.7, 0.1, 0, personal(0.8, 0.5)) * waxing(0.7, 2),
         peak(anatomy.uniform(17, 28), anatomy.uniform(2.5, 5)),
         (1.2, 1.2, 0.5)),
    ]
    # fmt: on
    powers, peaks, factors = (np.array(part, np.float32) for part in zip(*rhythms, strict=True))
    return powers.T, peaks, factors.T
