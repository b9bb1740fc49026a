"""Simulated recordings whose targets come partly from published models, trained on real nights.

A teacher stages the clean signal and the student sees the faulty one. So the student learns what
real scorers do, and to do it in spite of the fault. All of these targets are model-labelled.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import sleepzoo as sz
from sleepzoo.core.stages import N2, N3
from sleepzoo.core.support.files import atomic_write, home
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.inference.presets.catalog import describe
from sleepzoo.metrics.scorers import soft_consensus
from sleepzoo.simulation.nights import Plan

_VOTES = 20
_STRIDE = 7
_BALANCING_ROUNDS = 50


class Teacher(NamedTuple):
    """A preset, its share of the target, and whether it reads the first EEG or every channel."""

    preset: str
    share: float
    all_channels: bool = False


def taught_cohort(
    plans: Sequence[Plan],
    teachers: Sequence[Teacher],
    *,
    faults: float,
    scorers: int,
    n_jobs: int,
    deep_sleep: bool = True,
) -> sz.Dataset:
    """Return the nights with faults. The simulated scorers get the share that teachers leave."""
    ask = partial(_ask, teachers=teachers, faults=faults, scorers=scorers)
    answers = list(parallel_map(ask, plans, n_jobs=n_jobs, description="Asking the teachers"))
    nights = [night for night, _ in answers]
    if not teachers:
        return sz.Dataset(nights)
    simulated = np.stack([soft_consensus(night.votes) for night in nights])
    pull = np.zeros_like(simulated)
    for index, teacher in enumerate(teachers):
        opinion = np.stack([opinions[index] for _, opinions in answers])
        opinion = np.where(np.isnan(opinion), simulated, opinion)
        if deep_sleep:
            opinion = _balanced(opinion, simulated)
        pull += teacher.share * (opinion - simulated)
    targets = simulated + pull if deep_sleep else _pulled_outside_n3(simulated, pull)
    return sz.Dataset(
        replace(night, hypnograms=_as_votes(target, plan.seed))
        for night, target, plan in zip(nights, targets, plans, strict=True)
    )


def credit(teachers: Sequence[Teacher]) -> str:
    """Return the sentence of a card that names the teachers, or nothing if there are none."""
    names = dict.fromkeys(teacher.preset for teacher in teachers)
    credits = " ".join(f"{name}: {describe(name).card.description}" for name in names)
    return credits and f" Its targets were partly model-labelled, by these teachers. {credits}"


def databases_of(teachers: Sequence[Teacher]) -> tuple[str, ...]:
    """Return what the teachers were trained on, which the student has seen at second hand."""
    cards = (describe(teacher.preset).card for teacher in teachers)
    return tuple(dict.fromkeys(name for card in cards for name in card.training_databases))


def _ask(
    plan: Plan, teachers: Sequence[Teacher], faults: float, scorers: int
) -> tuple[sz.Night, list[NDArray]]:
    """Return the faulty night with its simulated scorers, and the opinions of the clean one."""
    name = f"varied-{plan.seed}"
    clean = plan.night(name, name, scorers)
    faulty = replace(plan, site=replace(plan.site, faults=faults)).night(name, name, 1)
    return replace(faulty, hypnograms=clean.hypnograms), _opinions(clean, teachers)


def _balanced(opinion: NDArray, simulated: NDArray) -> NDArray:
    """Scale each stage's odds until the cohort has as much of it as the simulated scorers found.

    A teacher finds only half of the N3 in short, simulated recordings, and would pass that bias
    on. Balanced, it still says which epochs are the deep ones.
    """
    wanted = simulated.mean(axis=(0, 1))
    for _ in range(_BALANCING_ROUNDS):
        opinion = opinion * wanted / opinion.mean(axis=(0, 1)).clip(1e-12)
        opinion /= opinion.sum(axis=-1, keepdims=True)
    return opinion


def _pulled_outside_n3(simulated: NDArray, pull: NDArray) -> NDArray:
    """Move the simulator's probabilities towards the teachers', but leave it deep sleep."""
    target = simulated + (1 - simulated[..., [N3]]) * pull
    deep = simulated[..., N3] / np.maximum(simulated[..., N2] + simulated[..., N3], 1e-6)
    either = target[..., N2] + target[..., N3]
    target[..., N2], target[..., N3] = either * (1 - deep), either * deep
    return target


def _as_votes(target: NDArray, seed: int) -> dict[str, sz.Hypnogram]:
    """Training takes soft targets as a panel's votes."""
    offsets = np.random.default_rng(seed).random(len(target))
    quantiles = (np.arange(_VOTES)[:, None] + offsets) / _VOTES
    votes = (quantiles[..., None] > target.cumsum(axis=1)[:, :-1]).sum(axis=-1)
    return {f"model_{k}": sz.Hypnogram(stages) for k, stages in enumerate(votes)}


def _opinions(night: sz.Night, teachers: Sequence[Teacher]) -> list[NDArray]:
    """Return each teacher's probabilities, NaN where it has none. They are kept on disk."""
    file = home() / "pretraining" / "teachers" / f"{night.fingerprint}.npz"
    known = dict(np.load(file)) if file.exists() else {}
    asked = {f"{each.preset}-{each.all_channels}": each for each in teachers}
    if missing := [key for key in asked if key not in known]:
        recording = night.recording()
        known |= {key: _opinion(recording, asked[key]) for key in missing}
        with atomic_write(file) as temporary:
            np.savez(temporary, **known)
    return [known[key] for key in asked]


def _opinion(recording: sz.Recording, teacher: Teacher) -> NDArray:
    channels = None if teacher.all_channels else recording.labels[0]
    try:
        return sz.stage(recording, teacher.preset, channels=channels, stride=_STRIDE).probabilities
    except sz.SleepzooError:  # Its only channel is flat.
        return np.full((recording.epochs, 5), np.nan, np.float32)
