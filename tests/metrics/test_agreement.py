import warnings
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn import metrics as sk

from sleepzoo import Hypnogram, SleepzooError, metrics

pairs = st.lists(st.tuples(st.integers(-1, 4), st.integers(-1, 4)), max_size=40)


@given(pairs)
def test_every_figure_equals_scikit_learn_on_the_scored_epochs(epochs):
    reference, predicted = np.array([*epochs, (0, 1)]).T
    kept = (reference >= 0) & (predicted >= 0)
    both = reference[kept], predicted[kept]
    with warnings.catch_warnings(action="ignore"):
        expected = {
            "accuracy": sk.accuracy_score(*both),
            "balanced_accuracy": sk.balanced_accuracy_score(*both),
            "kappa": sk.cohen_kappa_score(*both),
            "macro_f1": sk.f1_score(*both, average="macro"),
            "weighted_f1": sk.f1_score(*both, average="weighted"),
        }
    for name, value in expected.items():
        assert getattr(metrics, name)(reference, predicted) == pytest.approx(value)
    found = metrics.compare(reference, predicted)
    per_stage = sk.precision_recall_fscore_support(*both, labels=range(5), zero_division=np.nan)
    np.testing.assert_allclose([found.precision, found.recall, found.f1], per_stage[:3])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("stages", "reason"),
    [([0, 0], "one and the same stage"), ([-1, -1], "no epoch"), ([], "no epoch")],
)
def test_undefined_kappa_is_nan_with_its_reason(stages, reason):
    found = metrics.compare(stages, stages)
    assert np.isnan(found.kappa)
    assert reason in found.undefined()[0]


def test_a_missing_stage_is_named_and_spoils_no_mean():
    found = metrics.compare([0, 1, 2, 3], [0, 2, 2, 4])
    assert found.undefined() == [
        "Precision of N1 is undefined: it was never predicted.",
        "Precision of N3 is undefined: it was never predicted.",
        "Recall of REM is undefined: the reference has none.",
    ]
    assert found.balanced_accuracy == 0.5


@pytest.mark.parametrize(
    ("reference", "predicted", "message"),
    [
        ([0, 1, 2], [0, 1], "3 epochs .* has 2"),
        ([0, 5], [0, 1], "5 is not a stage code"),
        ([0, 1], np.eye(5)[:2], "argmax"),
    ],
)
def test_bad_input_is_refused(reference, predicted, message):
    with pytest.raises(SleepzooError, match=message):
        metrics.kappa(reference, predicted)


def test_hypnograms_can_stand_for_arrays():
    assert metrics.accuracy(Hypnogram([0, 1, 2, 2]), Hypnogram([0, 1, 2, 3])) == 0.75


def test_transition_epochs_flank_changes_between_scored_stages():
    marked = metrics.transition_epochs([0, 0, 1, 1, 1, -1, 2, 2, 4])
    assert np.flatnonzero(marked).tolist() == [1, 2, 7, 8]


def test_markov_baseline_follows_the_reference_one_epoch_late():
    training = [[0] * 4 + [2] * 6, [2, 2, -1, 0]]
    np.testing.assert_allclose(metrics.transition_matrix(training)[0], [0.75, 0, 0.25, 0, 0])
    probabilities = metrics.markov_baseline(training, [0, 0, 2, 2, 4, 0])
    # The first epoch, and the one after a stage never seen, get the commonest stage.
    assert probabilities.argmax(axis=1).tolist() == [2, 0, 0, 2, 2, 2]
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


def test_hypnograms_of_other_class_sets_are_merged_or_refused():
    five, three = Hypnogram([0, 1, 2, 3, 4, -1]), Hypnogram([0, 1, 1, 1, 2, 2], classes=3)
    four = Hypnogram([0, 1, 1, 2, 3, -1], classes=4)
    for finer in (five, four):
        assert metrics.compare(finer, three, 3).confusion.tolist() == np.diag([1, 3, 1]).tolist()
    assert metrics.transition_epochs(three).tolist() == [True, True, False, True, True, False]
    for misread in (lambda: metrics.kappa(five, three), lambda: metrics.sleep_statistics(three)):
        with pytest.raises(SleepzooError, match=r"\(W, NREM, REM\).*Pass classes=3"):
            misread()


@pytest.mark.parametrize("compare", [metrics.compare, metrics.sleep_statistics_errors])
def test_hypnograms_that_start_at_other_epochs_are_not_compared(compare):
    def starting(second):
        return Hypnogram([0, 1, 2], start=datetime(2024, 3, 1, 23, 0, second))

    compare(starting(0), starting(10))
    compare(starting(0), Hypnogram([0, 1, 2]))
    with pytest.raises(SleepzooError, match="aligned_to"):
        compare(starting(0), starting(30))


def test_epochs_that_all_weigh_nothing_give_an_empty_matrix():
    counts = metrics.confusion_matrix([0, 1, -1], [0, 2, 2], weights=[0, 0, 1])
    assert counts.tolist() == [[0] * 5] * 5
