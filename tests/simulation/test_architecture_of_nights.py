"""Simulated hypnograms and scorers, against the human scoring of the Dreem Open Datasets."""

import itertools
import json

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.core.stages import N1, N2, N3, REM, W
from sleepzoo.simulation import Person


@pytest.fixture(scope="module")
def simulated():
    return [night.votes for night in sz.simulate_cohort(60, hours=8, seed=0, scorers=5)]


@pytest.fixture(scope="module")
def real(shared):
    nights = []
    for first in sorted((shared / "data" / "dod").glob("*/scorer_1/*.json")):
        files = [first.parents[1] / f"scorer_{k}" / first.name for k in range(1, 6)]
        votes = np.array([json.loads(file.read_text()) for file in files])
        nights.append(votes[:, (votes >= 0).all(axis=0)])
    assert len(nights) == 80
    return nights


def shares(nights):
    stages = np.concatenate([votes.ravel() for votes in nights])
    return np.bincount(stages, minlength=5) / len(stages)


def transitions(nights):
    counts = np.zeros((5, 5))
    for stages in itertools.chain(*nights):
        np.add.at(counts, (stages[:-1], stages[1:]), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def agreement_by_stage(nights):
    counts = np.zeros((5, 5))
    for votes in nights:
        for one, other in itertools.permutations(votes, 2):
            np.add.at(counts, (one, other), 1)
    return np.diag(counts) / counts.sum(axis=1)


def test_stages_have_their_real_shares(simulated, real):
    np.testing.assert_allclose(shares(simulated), shares(real), atol=0.06)


def test_bouts_last_about_as_long_as_real_ones(simulated, real):
    ours, theirs = (1 / (1 - np.diag(transitions(nights))) for nights in (simulated, real))
    assert (np.abs(np.log(ours / theirs)) < np.log(1.6)).all(), (ours, theirs)


def test_scorers_agree_about_as_well_as_real_ones(simulated, real):
    ours, theirs = agreement_by_stage(simulated), agreement_by_stage(real)
    np.testing.assert_allclose(ours, theirs, atol=0.15)
    assert ours.argmin() == theirs.argmin() == N1


def test_scorers_disagree_at_transitions_as_real_ones_do(simulated, real):
    def disagreement(nights):
        votes = np.concatenate(nights, axis=1)
        changes = np.diff(votes[0], prepend=votes[0, 0]) != 0
        disagree = votes[1] != votes[2]
        return disagree[changes].mean(), disagree[~changes].mean()

    np.testing.assert_allclose(disagreement(simulated), disagreement(real), atol=0.06)


def test_deep_sleep_comes_early_and_rem_late(simulated):
    early = shares([votes[:, :480] for votes in simulated])
    late = shares([votes[:, 480:] for votes in simulated])
    assert early[N3] > 2 * late[N3]
    assert late[REM] > 1.5 * early[REM]


def true_stages(person, hours=8):
    return np.array([sz.simulate_night(hours, k, person=person).hypnogram.stages for k in range(8)])


def test_the_old_have_less_deep_sleep():
    assert (true_stages(Person(age=80)) == N3).mean() < (true_stages(Person(age=20)) == N3).mean()


def test_apnoea_and_fragmentation_break_up_sleep():
    def changes(person):
        return (np.diff(true_stages(person)) != 0).mean()

    assert min(changes(Person(apnoea=0.9)), changes(Person(fragmentation=3))) > 1.3 * changes(
        Person()
    )


def test_a_long_recording_has_a_day_of_wake_and_a_second_night():
    stages = sz.simulate_night(hours=30, seed=0).hypnogram.stages
    assert (stages[12 * 120 : 22 * 120] == W).all()
    assert (stages[25 * 120 :] == N2).mean() > 0.2
