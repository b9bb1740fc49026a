import numpy as np
import pytest

from sleepzoo import metrics
from sleepzoo.core.stages import merge_stages

pytestmark = pytest.mark.filterwarnings("error")

NIGHT = np.repeat([-1, 0, 1, 2, 0, -1, 3, 4, 0, -1], [7, 20, 4, 60, 6, 2, 30, 26, 12, 9])


def test_a_night_worked_out_on_paper():
    assert metrics.sleep_statistics(NIGHT) == pytest.approx(
        {
            "time_in_bed": 80,
            "total_sleep_time": 60,
            "sleep_efficiency": 75,
            "sleep_period_time": 64,
            "sleep_onset_latency": 10,
            "rem_latency": 51,
            "wake_after_sleep_onset": 9,
            "awakenings": 2,
            "unscored_minutes": 1,
            **{"W_minutes": 19, "N1_minutes": 2, "N2_minutes": 30},
            **{"N3_minutes": 15, "REM_minutes": 13},
            **{"N1_percent": 10 / 3, "N2_percent": 50, "N3_percent": 25, "REM_percent": 65 / 3},
        }
    )


def test_rem_latency_counts_from_sleep_onset():
    assert metrics.sleep_statistics(np.repeat([0, 2, 4], [20, 100, 10]))["rem_latency"] == 50


@pytest.mark.parametrize(("classes", "latency"), [(2, np.nan), (3, 51), (4, 51)])
def test_coarser_class_sets(classes, latency):
    found = metrics.sleep_statistics(merge_stages(NIGHT, classes), classes)
    np.testing.assert_equal([found["total_sleep_time"], found["rem_latency"]], [60, latency])


@pytest.mark.parametrize(
    ("stages", "undefined", "defined"),
    [
        ([0, 2, 2], "rem_latency", "REM_percent"),
        ([0, 0], "wake_after_sleep_onset", "sleep_efficiency"),
        ([-1, -1], "sleep_efficiency", "time_in_bed"),
        ([], "sleep_onset_latency", "total_sleep_time"),
    ],
)
def test_what_is_undefined_is_nan(stages, undefined, defined):
    found = metrics.sleep_statistics(stages)
    assert np.isnan(found[undefined])
    assert found[defined] == 0


def test_errors_ignore_what_the_reference_left_unscored():
    errors = metrics.sleep_statistics_errors([-1, -1, 0, 0, 2, 2], [2, 2, 0, 2, 2, 2])
    assert (errors["total_sleep_time"], errors["sleep_onset_latency"]) == (0.5, -0.5)
