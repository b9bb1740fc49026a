from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sleepzoo import Hypnogram, SleepzooError, SleepzooWarning
from sleepzoo.core.hypnogram import align_pair

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2024, 3, 1, 23, 59, 30)


def later(seconds):
    return START + timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("stages", "options"),
    [([5], {}), ([3], {"classes": 3}), ([[0]], {}), (["W"], {}), ([0], {"start": "23:00"})],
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
