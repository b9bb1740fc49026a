import numpy as np
import pytest
from scipy import stats

from sleepzoo import metrics
from sleepzoo.metrics.intervals import holm, signed_rank_tests

pytestmark = pytest.mark.filterwarnings("error")


def subjects(hits):
    """Two-class matrices of 200 epochs, whose accuracy is hits / 100."""
    return np.array([[[hit, 100 - hit], [100 - hit, hit]] for hit in hits])


def test_the_interval_equals_scipys_bootstrap_over_subjects():
    hits = np.random.default_rng(0).integers(50, 100, 30)
    expected = stats.bootstrap([hits / 100], np.mean, method="percentile", rng=0)
    found = metrics.bootstrap_intervals(subjects(hits))
    np.testing.assert_allclose(found["accuracy"], expected.confidence_interval, atol=0.004)


def test_one_subject_has_no_interval():
    matrices = np.concatenate([subjects([80]), np.zeros((1, 2, 2))])
    assert np.isnan(metrics.bootstrap_intervals(matrices)["kappa"]).all()


def test_pairing_finds_a_small_steady_gain_among_very_different_subjects():
    hits = np.arange(50, 90, 5)
    models = {"better": subjects(hits + 1), "plain": subjects(hits), "twin": subjects(hits)}
    table = metrics.paired_tests(models, metric="accuracy")
    np.testing.assert_allclose(table.loc[0, ["difference", "low", "high"]].tolist(), 0.01)
    np.testing.assert_allclose(table["p"], [2 / 2**8, 2 / 2**8, 1])
    np.testing.assert_allclose(table["p_holm"], [6 / 2**8, 6 / 2**8, 1])


def test_a_subject_that_one_model_lacks_is_left_out_for_both():
    partial = subjects([10, 80, 70])
    partial[0] = 0
    table = metrics.paired_tests({"whole": subjects([10, 80, 70]), "partial": partial})
    assert table.loc[0, ["subjects", "difference"]].tolist() == [2, 0]


def test_holm_on_a_worked_example():
    corrected = holm([0.01, 0.04, np.nan, 0.03, 0.005])
    np.testing.assert_allclose(corrected, [0.03, 0.06, np.nan, 0.06, 0.02])


def test_subjects_are_paired_where_both_models_have_a_result():
    first, second = np.random.default_rng(0).random((2, 12))
    row = signed_rank_tests({"a": [*first, 0.5], "b": [*second, np.nan]}).iloc[0]
    assert (row["subjects"], row["p"]) == (12, pytest.approx(stats.wilcoxon(first, second).pvalue))
    assert row["mean_difference"] == pytest.approx(np.mean(first - second))


@pytest.mark.parametrize("count", [6, 7, 20, 50, 78])
def test_the_interval_holds_just_the_shifts_that_scipys_test_accepts(count):
    gaps = np.random.default_rng(count).exponential(size=count) - 0.5
    row = signed_rank_tests({"a": gaps, "b": np.zeros(count)}).iloc[0]
    shifts = np.add.outer([row["low"], row["high"]], [-1e-9, 1e-9]).ravel()
    accepted = [stats.wilcoxon(gaps - shift).pvalue > 0.05 for shift in shifts]
    assert accepted == [False, True, True, False]
    assert stats.wilcoxon(gaps - row["difference"] - 1e-9).pvalue > 0.9


def test_five_subjects_are_too_few_for_an_interval():
    row = signed_rank_tests({"a": [1, 2, 3, 4, 5], "b": np.zeros(5)}).iloc[0]
    assert row["difference"] == 3 and np.isnan([row["low"], row["high"]]).all()
