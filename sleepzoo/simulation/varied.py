"""The pretraining cohort: as many different people and laboratories as there are recordings."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sleepzoo.core.channels.labels import KINDS, parse_label
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.simulation.course import draw_day
from sleepzoo.simulation.nights import Plan, derive_seeds
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import spread
from sleepzoo.simulation.scorers import score
from sleepzoo.simulation.site import Site

# High rates cost time and add nothing that a model sees. Low ones teach it to do without.
_RATES = {50: 0.02, 64: 0.03, 100: 0.75, 128: 0.2}
_STRETCHES = {1: 0.35, 2: 0.2, 3: 0.15, 4: 0.12, 6: 0.1, 10: 0.08}
_NIGHT_AND_MORNING_EPOCHS = 1120
_SHARE_WITH_STAGES_CUT_OUT = 0.3
_SHARE_OF_DAYTIME = 0.06
_SHARE_WITH_HUGE_SLOW_WAVES = 0.12


def simulate_varied_cohort(
    recordings: int = 100,
    epochs: int = 96,
    seed: int = 0,
    *,
    scorers: int = 1,
    kinds: Collection[str] = KINDS,
) -> Dataset:
    """Simulate short recordings, each of a new person at a new site.

    Variety is what carries over to real data, so many short recordings teach more than a few whole
    nights. Some are naps, or a waking day. Others join up to ten stretches from anywhere in a night
    and the morning after it. From some, a random choice of stages is cut out, which teaches a
    model to believe the signal when it contradicts the usual order and mix of stages.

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
    kinds : collection of {"eeg", "eog", "emg", "ecg"}
        The channels to simulate. Fewer take less time.
    """
    check_count("recordings", recordings)
    check_count("epochs", epochs)
    check_range("epochs", epochs, 1, _NIGHT_AND_MORNING_EPOCHS)
    check_count("seed", seed, minimum=0)
    if isinstance(kinds, str) or not kinds:
        raise SleepzooError(f"kinds must be a list such as ['eeg', 'eog'], not {kinds!r}.")
    for kind in kinds:
        check_choice("Each of kinds", kind, KINDS)
    plans = (varied_plan(seed, index, epochs, kinds) for index in range(recordings))
    names = (f"varied{seed}-{index + 1}" for index in range(recordings))
    return Dataset(plan.night(name, name, scorers) for name, plan in zip(names, plans, strict=True))


def varied_plan(seed: int, index: int, epochs: int, kinds: Collection[str] = KINDS) -> Plan:
    """Return one recording of the cohort that ``seed`` fixes."""
    person_seed, site_seed, night_seed, own_seed, build_seed = derive_seeds([seed, index, 1], 5)
    rng = np.random.default_rng(own_seed)
    site = _site(rng, site_seed, kinds)
    person = replace(
        Person.random(person_seed),
        # Wider than in life, so that no model takes the rhythm of slow waves for their size.
        slow_wave_trains=rng.random() ** 1.5,
        slow_eye_movements=min(spread(rng, 1.4, 0.7), 6),
    )
    chance, size = np.random.default_rng(build_seed).random(2)
    if chance < _SHARE_WITH_HUGE_SLOW_WAVES:  # Or whatever is that large would be an artefact.
        person = replace(person, slow_waves=person.slow_waves * (1.4 + size))
    if rng.random() < _SHARE_OF_DAYTIME:
        course = draw_day(rng, epochs * EPOCH_SECONDS)
        site = replace(site, motion=spread(rng, 1, 0.7))
    else:
        course = Plan(person, site, _NIGHT_AND_MORNING_EPOCHS, night_seed).course()
        available = np.arange(_NIGHT_AND_MORNING_EPOCHS)
        if rng.random() < _SHARE_WITH_STAGES_CUT_OUT:
            available = _some_stages(rng, score(course, person), epochs)
        kept = _stretches(rng, available, epochs)
        course = course[(kept[:, None] * EPOCH_SECONDS + np.arange(EPOCH_SECONDS)).ravel()]
    return Plan(person, site, epochs, night_seed, course)


def _site(rng: Generator, seed: int, kinds: Collection[str]) -> Site:
    site = Site.random(seed)
    traces = {label: parse_label(label) for label in site.channels}
    channels = tuple(label for label, trace in traces.items() if trace and trace.kind in kinds)
    rate = int(rng.choice(list(_RATES), p=list(_RATES.values())))
    motion = spread(rng, 0.7, 0.7) * (rng.random() < 0.3)
    return replace(site, channels=channels, sampling_rate=rate, motion=motion)


def _some_stages(rng: Generator, stages: NDArray, at_least: int) -> NDArray:
    """Return the epochs of two or three stages, or of more if those are too few."""
    order = rng.permutation(5)
    choices = (np.flatnonzero(np.isin(stages, order[:n])) for n in range(rng.integers(2, 4), 6))
    return next(epochs for epochs in choices if len(epochs) >= at_least)


def _stretches(rng: Generator, available: NDArray, epochs: int) -> NDArray:
    """Return ``epochs`` of those available, in order and in stretches of equal length."""
    count = rng.choice(list(_STRETCHES), p=list(_STRETCHES.values()))
    skipped = np.sort((len(available) - epochs) * rng.random(count) ** 1.25).astype(int)
    if rng.random() < 0.2:
        skipped[0] = 0
    places = np.arange(epochs)
    return available[places + skipped[places * count // epochs]]
