import numpy as np
import pytest

from sleepzoo import SleepzooError, metrics


def test_opposite_errors_cancel_in_the_gap_but_not_in_the_ece():
    probabilities = [[0.9, 0.1]] * 10 + [[0.6, 0.4]] * 10 + [[np.nan] * 2, [1, 0]]
    reference = [0] * 7 + [1] * 3 + [0] * 8 + [1] * 2 + [0, -1]
    assert metrics.expected_calibration_error(reference, probabilities) == pytest.approx(0.2)
    assert metrics.calibration_gap(reference, probabilities) == pytest.approx(0)


def test_bins_are_closed_on_the_right():
    binned = metrics.reliability([0, 0], np.float32([[0.6, 0.4], [1, 0]]), bins=5)
    assert binned.epochs.tolist() == [0, 0, 1, 0, 1]


def test_the_fitted_temperature_undoes_a_known_overconfidence():
    random = np.random.default_rng(0)
    true = random.dirichlet([0.6] * 5, 5000)
    reference = random.multinomial(1, true).argmax(axis=1)
    sharp = true**3 / (true**3).sum(axis=1, keepdims=True)
    temperature = metrics.fit_temperature(reference, sharp)
    assert temperature == pytest.approx(3, rel=0.05)
    np.testing.assert_allclose(metrics.apply_temperature(sharp, 3), true, atol=1e-5)


def test_nothing_scored_is_nan_and_logits_are_refused():
    assert np.isnan(metrics.expected_calibration_error([-1], [[0.5, 0.5]]))
    with pytest.raises(SleepzooError, match="softmax"):
        metrics.calibration_gap([0], [[2.0, -1.0]])


def test_doubtful_epochs_skip_the_unscored():
    doubt = [0.1, np.nan, 0.9, 0.5, 0.9]
    assert metrics.doubtful_epochs(doubt, 0.5).tolist() == [2, 4]
    assert metrics.doubtful_epochs(doubt, 1).tolist() == [2, 4, 3, 0]
    assert len(metrics.doubtful_epochs(np.zeros(100), 0.07)) == 7
