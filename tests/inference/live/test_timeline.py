"""Each sample holds its own number, so a shift shows."""

import numpy as np
import pytest

from sleepzoo.inference.live.timeline import Timeline

RATE = 100


def play(numbers, stamp=lambda chunk: chunk / RATE, timeline=None):
    timeline, pieces = timeline or Timeline(1, RATE), []
    for chunk in np.array_split(numbers, len(numbers) // 10):
        pieces += timeline.add(chunk[None].astype(np.float32), stamp(chunk), chunk[-1] / RATE)
    return np.hstack(pieces)[0]


@pytest.mark.parametrize("lost", [1, 7, 250, 40_000])
def test_lost_samples_leave_a_gap_of_their_length(lost):
    expected = np.arange(2000.0 + lost)
    expected[1003 : 1003 + lost] = np.nan
    np.testing.assert_array_equal(play(expected[~np.isnan(expected)]), expected)


@pytest.mark.parametrize("drift", [0.998, 1.002])
def test_jitter_drift_and_a_stall_are_no_loss_and_hide_none(drift):
    rng = np.random.default_rng(0)

    def stamp(chunk):
        stamps = chunk / RATE * drift + rng.uniform(0, 0.04) * (chunk[0] > 0)
        return np.maximum(stamps, 100.6 * drift) if 10_000 <= chunk[0] < 10_060 else stamps

    placed = play(np.r_[:20_000, 20_200:21_000], stamp)
    np.testing.assert_array_equal(placed[:20_000], np.arange(20_000))
    assert abs(np.isnan(placed).sum() - 200) <= 4


def test_an_overdue_epoch_is_given_up_and_its_late_samples_are_dropped():
    timeline = Timeline(1, RATE)
    play(np.arange(1000), timeline=timeline)
    assert not list(timeline.wait(34))
    assert np.isnan(np.hstack(list(timeline.wait(36)))).sum() == 2000
    assert not list(timeline.wait(60))
    np.testing.assert_array_equal(
        play(np.arange(1000, 3500), timeline=timeline), np.arange(3000, 3500)
    )


@pytest.mark.parametrize("reset", [-500, 1e9])
def test_our_clock_measures_the_gap_if_the_senders_begins_anew(reset):
    placed = play(np.r_[:1000, 1800:2500], lambda chunk: chunk / RATE + reset * (chunk > 1000))
    np.testing.assert_array_equal(placed[1800:], np.arange(1800, 2500))
