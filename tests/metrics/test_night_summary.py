import numpy as np
import pytest

from sleepzoo import Hypnogram, SleepzooWarning, metrics, read_hypnogram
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
            "wake_in_sleep_period": 3,
            **{"N1_latency": 0, "N2_latency": 2, "N3_latency": 36},
            **{"sleep_cycles": 1, "mean_cycle_length": 64},
            **{"latency_to_persistent_sleep": 10, "stage_shifts_per_hour": 6},
            **{"W_bouts": 3, "N1_bouts": 1, "N2_bouts": 1, "N3_bouts": 1, "REM_bouts": 1},
            **{"W_mean_bout_length": 19 / 3, "N1_mean_bout_length": 2, "N2_mean_bout_length": 30},
            **{"N3_mean_bout_length": 15, "REM_mean_bout_length": 13},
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


def test_only_the_time_between_the_lights_marks_counts():
    day = Hypnogram(np.repeat([0, 2, 0], [900, 600, 900]), lights_off=26_400, lights_on=45_300)
    found = day.statistics()
    assert (found["time_in_bed"], found["sleep_onset_latency"]) == (315, 10)
    assert found["wake_after_sleep_onset"] == 5
    assert found == pytest.approx(metrics.sleep_statistics(day), nan_ok=True)
    napping = np.repeat([2, 0, 2, 0], [100, 800, 600, 900])
    assert metrics.sleep_statistics_errors(day, napping)["total_sleep_time"] == 0


@pytest.mark.parametrize(
    ("marks", "words"),
    [
        ({}, "begins with 2.5 h and ends with 3.0 h"),
        ({"lights_off": 0}, "night ends with 3.0 h"),
        ({"lights_off": 0, "lights_on": 9000}, "outside the lights marks"),
        ({"lights_off": -600, "lights_on": 27_090}, "off is 10 minutes before the first epoch"),
        ({"lights_off": 9000, "lights_on": 37_980}, "on is 1.5 minutes after the last epoch"),
    ],
)
def test_statistics_that_may_not_be_the_nights_warn(marks, words):
    stages = np.repeat([0, 1, 0, 2, 0], [100, 3, 200, 600, 360])
    with pytest.warns(SleepzooWarning, match=words):
        Hypnogram(stages, **marks).statistics()


def test_cycles_follow_feinberg_and_floyd():
    # REM at onset, a short first period, one that is interrupted, and a later one too short.
    stages = np.repeat([4, 2, 4, 3, 4, 2, 4, 2, 4, 2], [12, 100, 2, 120, 6, 20, 6, 90, 4, 40])
    found = metrics.sleep_statistics(stages)
    assert (found["sleep_cycles"], found["mean_cycle_length"]) == (2, 66.5)


def test_real_nights_agree_with_yasa(shared):
    pytest.importorskip("yasa")
    files = sorted((shared / "data" / "hypnograms").glob("*.edf"))[:6]
    for file in files:
        whole = read_hypnogram(file)
        night = whole.crop(0, 30 * (np.flatnonzero(whole.stages >= 0)[-1] + 1))
        with pytest.warns(SleepzooWarning, match="no lights mark"):
            ours = night.statistics()
        theirs = night.to_yasa().sleep_statistics()
        expected = {
            "time_in_bed": theirs["TIB"],
            "total_sleep_time": theirs["TST"],
            "sleep_efficiency": theirs["SE"],
            "sleep_period_time": theirs["SPT"],
            "sleep_onset_latency": theirs["SOL"],
            "wake_in_sleep_period": theirs["WASO"],
            "rem_latency": theirs["Lat_REM"] - theirs["SOL"],
            "N3_percent": theirs["%N3"],
        }
        assert {key: ours[key] for key in expected} == pytest.approx(expected, abs=1e-3)
        if file == files[0]:
            assert ours["wake_in_sleep_period"] == 34  # SC4001
