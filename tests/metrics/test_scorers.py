import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import cohen_kappa_score

from sleepzoo import SleepzooError, metrics

pytestmark = pytest.mark.filterwarnings("error")


def test_soft_consensus_of_the_papers_example():
    votes = [[0, -1, 2], [0, -1, -1], [0, -1, -1], [1, -1, -1], [2, -1, 3]]
    expected = [[0.6, 0.2, 0.2, 0, 0], [0] * 5, [0, 0, 0.5, 0.5, 0]]
    np.testing.assert_allclose(metrics.soft_consensus(votes), expected)
    assert metrics.unclassified_epochs(votes).tolist() == [False, True, False]


def test_a_tie_goes_to_the_most_reliable_scorer_within_it():
    tied = [[3], [3], [4], [4], [0]]
    votes = np.hstack([np.tile([[2, 0], [0, 1], [2, 2], [2, 3], [2, 2]], 9), tied])
    votes[2, [0, 2]] = 0
    assert np.argsort(-metrics.soft_agreement(votes))[:2].tolist() == [4, 2]
    assert metrics.majority_consensus(votes)[-1] == 4


@given(
    arrays(np.int8, st.tuples(st.integers(1, 5), st.integers(0, 9)), elements=st.integers(-1, 4))
)
def test_the_consensus_is_always_a_most_voted_stage(votes):
    for stage, cast in zip(metrics.majority_consensus(votes), votes.T, strict=True):
        counts = np.bincount(cast[cast >= 0], minlength=5)
        assert counts[stage] == counts.max() if counts.any() else stage == -1


def test_a_scorer_who_scored_nothing_changes_nothing():
    night = {"a": [0, 1, 2, 2], "b": [0, 2, 2, 2], "c": [0, 1, 2, 3]}
    for protocol in ("dreem", "fiorillo"):
        table = metrics.scorer_table([night | {"absent": [-1] * 4}], protocol=protocol)
        assert table.loc["absent", "nights"] == 0
        assert table.drop("absent").equals(metrics.scorer_table([night], protocol=protocol))


def test_cosine_similarity():
    votes = [[0, 1, -1, 2], [0, 2, -1, 2]]
    probabilities = np.vstack([np.eye(5)[[0, 1, 4]], [np.nan] * 5])
    expected = (1 + np.sqrt(0.5)) / 2
    assert metrics.averaged_cosine_similarity(votes, probabilities) == pytest.approx(expected)
    table = metrics.scorer_table([dict(enumerate(votes))], {"net": [probabilities]})
    assert table.loc["net", "acs"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("nights", "models", "message"),
    [
        ([{"a": [0, 1], "b": [0]}], None, "unequal lengths"),
        ([{"a": [0, 1]}], None, "at least two scorers"),
        ([{"a": [0, 1], "b": [0, 1]}], {"net": [[0]]}, "2 epochs .* has 1"),
        ([{"a": [0, 1], "b": [0, 1]}], {"net": []}, "0 predictions for 1 nights"),
        ([], None, "one .* mapping per night"),
    ],
)
def test_a_panel_that_does_not_fit_is_refused(nights, models, message):
    with pytest.raises(SleepzooError, match=message):
        metrics.scorer_table(nights, models)


def test_without_trimming_an_epoch_counts_if_anyone_scored_it():
    night = {"ann": [0, 0, 2, 2, -1], "bo": [0, 0, 2, 2, -1], "cy": [-1, -1, 2, 2, -1]}
    model = {"model": [[1, 0, 2, 2, 4]]}
    tables = [
        metrics.scorer_table([night], model, protocol="fiorillo", trim=t) for t in (True, False)
    ]
    assert [table["accuracy"].tolist() for table in tables] == [[1] * 4, [1, 1, 0.5, 0.75]]
    assert tables[1].loc["cy", "soft_agreement"] == 0.5


def test_pairwise_kappa_is_the_mean_over_the_nights_that_two_scorers_share():
    a, b, c, d, e = np.random.default_rng(0).integers(0, 5, (5, 50))
    table = metrics.pairwise_kappa([{"ann": a, "bo": b}, {"bo": c, "ann": d, "cy": e}])
    both = (cohen_kappa_score(a, b) + cohen_kappa_score(c, d)) / 2
    assert table.loc["ann", "bo"] == table.loc["bo", "ann"] == pytest.approx(both)
    assert table.loc["cy", "bo"] == pytest.approx(cohen_kappa_score(c, e))


def test_the_spread_of_the_acs_is_over_nights():
    night = {"ann": [0], "bo": [0]}
    table = metrics.scorer_table([night] * 2, {"model": [np.eye(5)[:1], np.eye(5)[1:2]]})
    assert table.loc["model", ["acs", "acs_sd"]].tolist() == [0.5, 0.5]
