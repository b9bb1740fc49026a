import numpy as np
import pytest
from scipy import stats

from sleepzoo import SleepzooError, preprocessing as pre

ROWS = np.random.default_rng(0).gamma(2, 10, (3, 4, 500)) + 1000
STANDARDISATIONS = [pre.standardize_pattern, pre.standardize_recording, pre.standardize_iqr]


def test_clipping():
    assert pre.clip([-900, 250, 600], limit=500).tolist() == [-500, 250, 500]
    assert pre.clip([-900, 250, 600], limit=500, rescale=True).tolist() == [-1, 0.5, 1]


@pytest.mark.parametrize("function", STANDARDISATIONS[:2])
def test_each_row_gets_its_z_scores(function):
    np.testing.assert_allclose(function(ROWS), stats.zscore(ROWS, axis=-1), atol=1e-4)


def test_iqr_scaling_equals_scipy():
    centred = ROWS - np.median(ROWS, axis=-1, keepdims=True)
    expected = centred / stats.iqr(ROWS, axis=-1, keepdims=True)
    np.testing.assert_allclose(pre.standardize_iqr(ROWS), expected, atol=1e-4)


@pytest.mark.parametrize("length", [2, 3, 5, 1000, 300_001])
@pytest.mark.parametrize(("offset", "gain"), [(0, 1), (-40, 1), (1e4, 1), (0, 1e-20), (0, 1e20)])
@pytest.mark.parametrize("decimals", [0, 6])
def test_the_quartiles_are_numpys_whatever_the_samples(length, offset, gain, decimals):
    random = np.random.default_rng(length)
    signal = (offset + gain * random.normal(0, 3, length).round(decimals)).astype(np.float32)
    lower, median, upper = np.quantile(signal, (0.25, 0.5, 0.75))
    given = np.append(np.float32([np.nan, -np.nan, np.inf, -np.inf]), signal)
    kept = given.copy()
    expected = (signal - median) / (upper - lower or 1)
    between_floats = 2 * np.spacing(np.float32(abs(offset))) / (upper - lower or 1) * bool(offset)
    scaled = pre.standardize_iqr(given[::-1])[::-1]
    np.testing.assert_allclose(scaled[4:], expected, 1e-6 + between_floats, 1e-6 + between_floats)
    np.testing.assert_array_equal(given, kept)


def test_a_channel_without_a_sample_stays_missing():
    assert np.isnan(pre.standardize_iqr([np.nan] * 5, outlier_limit=40)).all()


def test_outliers_are_limited_on_each_side_by_that_sides_quartile():
    scaled = pre.standardize_iqr([-1e6, -1, 0, 3, 1e6], outlier_limit=40)
    assert scaled.tolist() == [-10, -0.25, 0, 0.75, 30]


@pytest.mark.parametrize("function", STANDARDISATIONS)
def test_a_constant_becomes_zeros_and_a_gap_is_ignored(function):
    assert not function(np.full(3000, 0.1)).any()
    result = function(np.append(ROWS[0, 0], [np.nan] * 300))
    np.testing.assert_allclose(result[:500], function(ROWS[0, 0]), atol=1e-4)
    assert np.isnan(result[500:]).all()


def test_a_training_sets_statistics_pool_batches_of_any_size():
    batches = [ROWS[0], ROWS[1:]]
    mean, sd = pre.training_set_statistics(iter(batches))
    scaled = pre.standardize_training_set(ROWS, mean=mean, sd=sd)
    np.testing.assert_allclose(scaled, stats.zscore(ROWS, axis=(0, 1)), atol=1e-4)
    with pytest.raises(SleepzooError, match="at least one batch"):
        pre.training_set_statistics([])
