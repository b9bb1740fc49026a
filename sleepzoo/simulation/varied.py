"""The pretraining cohort: as many different people and laboratories as there are recordings."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.validation import check_count
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.simulation.bouts import HOUR
from sleepzoo.simulation.nights import Plan, derive_seeds
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.site import Site

# High rates cost time and add nothing that a model sees. Low ones teach it to do without.
_RATES = {50: 0.02, 64: 0.03, 100: 0.75, 128: 0.2}
_STRETCHES = {1: 0.35, 2: 0.2, 3: 0.15, 4: 0.12, 6: 0.1, 10: 0.08}
_NIGHT_AND_MORNING_EPOCHS = int(9.3 * HOUR / EPOCH_SECONDS)


def simulate_varied_cohort(
    recordings: int = 100, epochs: int = 96, seed: int = 0, *, scorers: int = 1
) -> Dataset:
    """Simulate short recordings, each of a new person at a new site.

    Variety is what carries over to real data, so many short recordings teach more than a few whole
    nights. Some are naps. The others join up to ten stretches from anywhere in a night and the
    morning after it, as a recording with pauses would.

    Parameters
    ----------
    recordings : int
        The number of recordings, and of people.
    epochs : int
        The length of each, in 30 s epochs.
    seed : int
        The same seed gives the same cohort.
    scorers : int
        One gives the simulator's true stages. Several give fallible scorers, who disagree.
    """
    check_count("recordings", recordings)
    check_count("epochs", epochs, minimum=4)
    check_count("seed", seed, minimum=0)
    nights = []
    for index in range(recordings):
        person_seed, site_seed, night_seed, own_seed = derive_seeds([seed, index, 1], 4)
        rng = np.random.default_rng(own_seed)
        rate = int(rng.choice(list(_RATES), p=list(_RATES.values())))
        site = replace(Site.random(site_seed), sampling_rate=rate)
        plan = Plan(Person.random(person_seed), site, _stretches(rng, epochs), night_seed)
        name = f"varied{seed}-{index + 1}"
        nights.append(plan.night(name, name, scorers))
    return Dataset(nights)


def _stretches(rng: Generator, epochs: int) -> tuple[tuple[int, int], ...]:
    count = min(rng.choice(list(_STRETCHES), p=list(_STRETCHES.values())), epochs)
    edges = np.linspace(0, epochs, count + 1).astype(int)
    unrecorded = max(_NIGHT_AND_MORNING_EPOCHS - epochs, 0)
    skipped = np.sort(unrecorded * rng.random(count) ** 1.25).astype(int)
    if rng.random() < 0.2:
        skipped[0] = 0
    starts, stops = (edges[:-1] + skipped) * EPOCH_SECONDS, (edges[1:] + skipped) * EPOCH_SECONDS
    return tuple(zip(starts.tolist(), stops.tolist(), strict=True))
