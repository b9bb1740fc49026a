import dataclasses
import pickle
from unittest import mock

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score
from sklearn.naive_bayes import CategoricalNB

import sleepzoo as sz
from sleepzoo.inference.ensemble.combiners import MemberPredictions, combine_members
from tests.inference import tiny

NIGHT = tiny.recording()


@pytest.fixture(scope="module")
def members():
    first = tiny.stager(name="a", dropout=["head"])
    second = tiny.stager(name="b", seed=1, sequence=False, dropout=["encoder"])
    third = tiny.stager(name="c", seed=2, flexible=True)
    third.card = dataclasses.replace(third.card, origin="simulated", training_databases=["x"])
    return [first, second, third]


@pytest.fixture(scope="module")
def stored():
    """Three members that are right about 90%, 60% and 20% of the time."""
    rng = np.random.default_rng(0)
    reference = np.arange(1000) % 5
    kept = rng.random((3, 1000)) < np.array([[0.9], [0.5], [0.0]])
    votes = np.where(kept, reference, rng.integers(5, size=(3, 1000)))
    probabilities = (np.eye(5)[votes] * 0.5 + 0.1).astype(np.float32)
    return MemberPredictions(("a", "b", "c"), probabilities, reference.astype(np.int8), ("hash",))


def test_the_majority_beats_one_certain_member_and_the_mean_does_not():
    said = np.array([[0.4, 0.3, 0.3], [0.4, 0.3, 0.3], [0, 1, 0]])
    assert combine_members(said, "vote").argmax() == 0
    np.testing.assert_allclose(combine_members(said, "mean"), said.mean(axis=0))


def test_a_tie_goes_to_the_higher_mean_among_the_tied_and_then_to_the_first():
    said = np.array([[0.5, 0.0, 0.49], [0.0, 0.51, 0.49]])
    assert combine_members(said, "vote").argmax() == 1
    assert combine_members(np.array([[0.0, 0, 1], [0, 1, 0]]), "vote").argmax() == 1


@pytest.mark.parametrize("rule", ["vote", "mean", "naive_bayes"])
def test_members_abstain_where_their_channels_are_unusable(rule):
    said = np.full((2, 2, 3), np.nan)
    said[0, 0] = 0.1, 0.2, 0.7
    confusions = np.stack([np.eye(3) * 50] * 2)
    joined = combine_members(said, rule, confusions)
    np.testing.assert_allclose(joined, combine_members(said[:1], rule, confusions[:1]))
    assert joined[0].argmax() == 2
    assert joined[0].sum() == pytest.approx(1)
    assert np.isnan(joined[1]).all()


def test_naive_bayes_equals_scikit_learns(members, stored):
    ensemble = sz.Ensemble(members).fit(stored)
    truth = CategoricalNB().fit(stored.probabilities.argmax(axis=-1).T, stored.reference)
    votes = np.stack([member.stage(NIGHT).stages for member in members], axis=1)
    np.testing.assert_allclose(
        ensemble.stage(NIGHT).probabilities, truth.predict_proba(votes), atol=1e-5
    )
    assert ensemble.card.training_hashes == ("hash",)
    assert len(ensemble.drop("b").stage(NIGHT)) == 12
    with pytest.raises(sz.SleepzooError, match=r"ensemble\.fit"):
        ensemble.add(members[0]).stage(NIGHT)


def test_members_with_equal_recipes_preprocess_once(members):
    expected = np.mean([member.stage(NIGHT).probabilities for member in members], axis=0)
    with mock.patch.object(
        sz.Recipe, "prepare", autospec=True, side_effect=sz.Recipe.prepare
    ) as spy:
        staging = sz.stage(NIGHT, sz.Ensemble(members, "mean"))
    assert spy.call_count == 2
    np.testing.assert_allclose(staging.probabilities, expected, atol=1e-6)
    assert "simulated" in staging.kind


def test_members_come_and_go_without_changing_the_original(members, tmp_path):
    members[2].save(tmp_path / "c.keras")
    two = sz.Ensemble(members[:2])
    four = two.add(tmp_path / "c.keras").add(members[0])
    assert (two.names, four.names) == (("a", "b"), ("a", "b", "c", "a#2"))
    assert (four.card.origin, four.card.training_databases) == ("mixed", ("x",))
    for member in ("b", 1, -3, members[1]):
        assert four.drop(member).names == ("a", "c", "a#2")
    assert four.drop("c").card.training_databases == ()


def test_the_search_scores_every_subset_from_stored_predictions(members, stored):
    with mock.patch.object(sz.Stager, "_runner", side_effect=AssertionError):
        table = sz.Ensemble(members).search(stored)
        assert len(sz.Ensemble(members[1:]).search(stored, max_size=1)) == 2
    assert len(table) == 7
    assert (table["members"][0], table["members"].iloc[-1]) == (("a",), ("c",))
    kappa = cohen_kappa_score(stored.reference, stored.probabilities[0].argmax(axis=1))
    assert table["kappa"][0] == pytest.approx(kappa)
    assert sz.Ensemble(members).subset(table["members"][0]).names == ("a",)


def test_predictions_of_a_dataset_are_each_members_own(members):
    nights = sz.simulate_cohort(subjects=2, hours=0.05)
    seen = sz.Stager(members[0].model, members[0].recipe)
    seen.card = sz.inference.Card(name="seen", training_hashes=[nights[0].content_hash()])
    with pytest.warns(sz.SleepzooWarning, match="'seen' was trained on 1 of"):
        stored = sz.Ensemble([seen, members[2]]).predictions(nights, progress=False)
    expected = np.concatenate(
        [members[2].stage(night.recording()).probabilities for night in nights]
    )
    np.testing.assert_allclose(stored.probabilities[1], expected, atol=2e-3)
    assert list(stored.reference[6:]) == list(nights[1].hypnogram.stages)


@pytest.mark.parametrize("rule", ["vote", "naive_bayes"])
def test_it_saves_loads_and_pickles(members, stored, tmp_path, rule):
    ensemble = sz.Ensemble({"b": members[1], "c": members[2]}, name="pair")
    ensemble = ensemble.fit(stored) if rule == "naive_bayes" else ensemble
    ensemble.save(tmp_path / "pair.keras")
    expected = ensemble.stage(NIGHT).probabilities
    for other in (sz.load_stager(tmp_path / "pair.keras"), pickle.loads(pickle.dumps(ensemble))):
        assert (other.names, other.combine, other.card) == (("b", "c"), rule, ensemble.card)
        np.testing.assert_array_equal(other.stage(NIGHT).probabilities, expected)
    assert sz.inference.describe(tmp_path / "pair.keras").recipes == ensemble.recipes


def test_dropout_runs_in_every_member_or_names_the_one_without(members):
    assert sz.Ensemble(members[:2], "mean").stage(NIGHT, mc_passes=3).variance.min() > 0
    with pytest.raises(sz.SleepzooError, match=r"Member c.*no dropout"):
        sz.Ensemble(members).stage(NIGHT, mc_passes=3)


def test_bad_members_are_refused(members):
    pair = sz.Ensemble(members[:2])
    for make, message in [
        (lambda: sz.Ensemble([]), "at least one"),
        (lambda: sz.Ensemble(members[0]), "list of models"),
        (lambda: sz.Ensemble([pair]), r"\*ensemble.members"),
        (lambda: sz.Ensemble([members[0].model]), "needs its recipe"),
        (lambda: sz.Ensemble(members, "votes"), "Did you mean 'vote'"),
        (lambda: pair.add(tiny.stager(classes=3)), "same number of classes"),
        (lambda: pair.drop("z"), "Choose from: a, b"),
        (lambda: pair.drop(0).drop(0), "at least one"),
    ]:
        with pytest.raises(sz.SleepzooError, match=message):
            make()
