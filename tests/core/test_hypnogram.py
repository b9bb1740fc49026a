from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sleepzoo import Hypnogram, SleepzooError, SleepzooWarning
from sleepzoo.core.hypnogram import align_pair, checked_only, on_classes

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2024, 3, 1, 23, 59, 30)


def later(seconds):
    return START + timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("stages", "options"),
    [([5], {}), ([3], {"classes": 3}), ([[0]], {}), (["X"], {}), ([0], {"start": "23:00"})],
)
def test_refuses_what_is_not_a_row_of_codes(stages, options):
    with pytest.raises(SleepzooError):
        Hypnogram(stages, **options)


def test_a_late_short_hypnogram_is_padded_with_unscored_on_both_sides():
    aligned = Hypnogram([2, 4], start=later(60), scorer="A").aligned_to(START, 6)
    assert aligned.stages.tolist() == [-1, -1, 2, 4, -1, -1]
    assert (aligned.start, aligned.scorer, aligned.stages.dtype) == (START, "A", np.int8)


def test_only_the_loss_of_scored_epochs_gets_a_notice():
    assert Hypnogram([0, 1, -1, -1]).aligned_to(None, 2).labels == ["W", "N1"]
    with pytest.warns(SleepzooWarning, match="2 scored epochs"):
        assert Hypnogram([0, 1, 2], start=START).aligned_to(later(60), 1).labels == ["N2"]


def test_a_start_off_the_grid_takes_the_nearest_epoch_with_a_notice():
    with pytest.warns(SleepzooWarning, match="10 s apart"):
        assert Hypnogram([2], start=later(20)).aligned_to(START, 2).labels == ["?", "N2"]


@pytest.mark.parametrize("start", [datetime(1985, 1, 1, 23, 59, 30), START.replace(tzinfo=UTC)])
def test_anonymised_dates_and_time_zones_align_by_the_clock(start):
    assert Hypnogram([2], start=later(30)).aligned_to(start, 2).labels == ["?", "N2"]


def test_another_night_is_refused():
    other = Hypnogram([2], start=later(86400))
    with pytest.raises(SleepzooError, match="same night"):
        other.aligned_to(START, 960)
    with pytest.raises(SleepzooError, match="same night"):
        align_pair(Hypnogram([2], start=START), other)


def test_a_pair_is_aligned_by_its_starts_and_nothing_is_cut():
    first, second = align_pair(Hypnogram([1, 2], start=later(30)), Hypnogram([0, 1], start=START))
    assert first == Hypnogram([-1, 1, 2], start=START)
    assert second == Hypnogram([0, 1, -1], start=START)


def test_unequal_lengths_without_starts_are_refused():
    with pytest.raises(SleepzooError, match="2 and 3 epochs"):
        align_pair(Hypnogram([0, 0]), Hypnogram([0, 0, 0], start=START))


def test_a_scorer_name_stays_text():
    hypnogram = Hypnogram([0, 1, 1], classes=2, scorer="<b>\x1b[31m")
    assert "<b>" not in hypnogram._repr_html_()
    assert "\x1b" not in repr(hypnogram)
    assert "W 1, Sleep 2" in repr(hypnogram)


@pytest.mark.parametrize(
    "span",
    [
        ("0:00", "00:01:30"),
        (later(30), later(120)),
        (np.datetime64(later(30)), "2024-03-02 00:01:30"),
        (later(30).time(), timedelta(minutes=2)),
        (40, 110),
    ],
)
def test_crop_takes_any_kind_of_time_across_midnight(span):
    cropped = Hypnogram([0, 1, 2, 3, 4], start=START).crop(*span)
    assert cropped == Hypnogram([1, 2, 3], start=later(30))


def test_a_clock_time_falls_on_the_day_that_suits_the_night():
    night = Hypnogram(np.zeros(960), start=START)
    assert night.crop("23:00", "09:00") == night
    day = Hypnogram(np.zeros(2650), start=datetime(1985, 1, 1, 16))
    assert len(day.crop("23:00", datetime(2024, 3, 2, 11))) == 12 * 120
    assert len(Hypnogram(np.zeros(5760), start=START).crop("23:00", "07:00")) == 8 * 120


@pytest.mark.parametrize(
    ("start", "span", "words"),
    [
        (START, ("06:00", "01:00"), "not after"),
        (START, ("10:00", "11:00"), "runs from 23:59:30 to 07:59:30"),
        (START, ("25:00", None), "not a time"),
        (START, (float("nan"), None), "not a time"),
        (None, ("23:00", None), "Give seconds"),
    ],
)
def test_crop_refuses_times_that_it_cannot_place(start, span, words):
    with pytest.raises(SleepzooError, match=words):
        Hypnogram(np.zeros(960), start=start).crop(*span)


def test_marks_and_sources_stay_with_their_epochs():
    facts = {"source": ["net", "Ann", "net"], "checked": [0, 1, 0], "lights_off": "00:00:30"}
    hypnogram = Hypnogram([0, 2, 4], start=later(30), **facts)
    moved = on_classes(hypnogram.aligned_to(START, 5), 3)
    assert moved.source.tolist() == ["", "net", "Ann", "net", ""]
    assert (moved.lights_off, moved.lights_on) == (60, None)
    assert checked_only(moved).labels == ["?", "?", "NREM", "?", "?"]
    assert (moved.crop().checked.tolist(), moved.crop().lights_off) == ([True, False, False], 0)
    with pytest.raises(SleepzooError, match="each of 2 epochs"):
        Hypnogram([0, 0], checked=[True])
