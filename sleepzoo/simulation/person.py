"""What differs between sleepers."""

from dataclasses import dataclass

import numpy as np

from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.simulation.randomness import log_uniform, spread


@dataclass(frozen=True, kw_only=True)
class Person:
    """A simulated sleeper. The defaults are a healthy adult, and a factor of 1 is typical.

    Attributes
    ----------
    age : float
        Years. Older people have less N3 and wake more often.
    apnoea : float
        From 0 to 1: how much of the night is broken by arousals about a minute apart.
    fragmentation : float
        Factor on the rate of awakenings.
    alpha_frequency, spindle_frequency : float
        Hz.
    alpha, slow_waves, spindles, eye_movements, muscle : float
        Factors on amplitude.
    spindle_density, k_complex_density, rem_density : float
        Factors on the number of events.
    slow_eye_movements : float
        Factor on the number and size of the rolling eye movements of drowsiness.
    slow_wave_trains : float
        From 0 to 1: whether the slow waves of N3 come scattered or in steady trains.
    alpha_in_sleep : float
        Factor on alpha that persists in NREM sleep (alpha-delta sleep at 3 and above).
    beta : float
        Factor on fast activity in sleep, which hypnotics raise.
    atonia : float
        From 0 to 1: how completely muscle tone is lost in REM.
    heart_rate : float
        Beats a minute, asleep.
    seed : int
        Fixes the finer shape of this person's spectra, the same every night.
    """

    age: float = 35
    apnoea: float = 0
    fragmentation: float = 1
    alpha_frequency: float = 10
    spindle_frequency: float = 13.3
    alpha: float = 1
    slow_waves: float = 1
    spindles: float = 1
    eye_movements: float = 1
    muscle: float = 1
    spindle_density: float = 1
    k_complex_density: float = 1
    rem_density: float = 1
    slow_eye_movements: float = 1
    slow_wave_trains: float = 0.9
    alpha_in_sleep: float = 0.5
    beta: float = 0.3
    atonia: float = 1
    heart_rate: float = 60
    seed: int = 0

    def __post_init__(self) -> None:
        ranges = {
            "age": (0, 120),
            "apnoea": (0, 1),
            "atonia": (0, 1),
            "slow_wave_trains": (0, 1),
            "heart_rate": (30, 150),
            "alpha_frequency": (4, 15),
            "spindle_frequency": (9, 17),
            "fragmentation": (0.01, 20),
            "slow_waves": (0.05, 20),
        }
        check_count("seed", self.seed, minimum=0)
        for name in vars(self).keys() - {"seed"}:
            check_range(name, getattr(self, name), *ranges.get(name, (0, 20)))

    @classmethod
    def random(cls, seed: int = 0) -> "Person":
        """Draw an adult from a mix of healthy sleepers and a sleep clinic's patients."""
        check_count("seed", seed, minimum=0)
        rng = np.random.default_rng(seed)
        age = rng.uniform(18, 85)
        decades = (age - 45) / 10

        def sometimes(chance: float, unusual: float, usual: float) -> float:
            return unusual if rng.random() < chance else usual

        return cls(
            age=age,
            apnoea=sometimes(0.35, rng.uniform(0.1, 0.9), 0),
            fragmentation=spread(rng, 1, 0.45),
            alpha_frequency=float(np.clip(rng.normal(9.7 - 0.15 * decades, 0.9), 7.3, 12)),
            spindle_frequency=float(np.clip(rng.normal(13.2, 0.6), 11.5, 14.8)),
            alpha=sometimes(0.2, rng.uniform(0.1, 0.4), spread(rng, 0.95, 0.4)),
            slow_waves=spread(rng, np.exp(-0.05 * decades), 0.2),
            spindles=spread(rng, np.exp(-0.08 * decades), 0.27),
            eye_movements=spread(rng, 1, 0.35),
            muscle=spread(rng, 1, 0.5),
            spindle_density=spread(rng, np.exp(-0.12 * decades), 0.5),
            k_complex_density=spread(rng, np.exp(-0.08 * decades), 0.4),
            rem_density=spread(rng, 1, 0.5),
            alpha_in_sleep=sometimes(0.2, log_uniform(rng, 1.3, 4), rng.uniform(0, 1.3)),
            beta=sometimes(0.12, log_uniform(rng, 1, 4), rng.uniform(0, 0.6)),
            atonia=sometimes(0.1, rng.uniform(0, 0.5), rng.uniform(0.6, 1)),
            heart_rate=rng.uniform(46, 85),
            seed=int(rng.integers(2**31)),
            slow_wave_trains=rng.uniform(0.8, 1),
        )
