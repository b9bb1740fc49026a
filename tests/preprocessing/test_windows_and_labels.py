import numpy as np
import pytest
from hypothesis import given, strategies as st

from sleepzoo import SleepzooError
from sleepzoo.preprocessing import context_windows, rk_to_aasm, split_epochs, trim_wake
from sleepzoo.preprocessing.windows import sliding_indices


def test_only_whole_epochs_are_kept():
    epochs = split_epochs(np.arange(150).reshape(2, 75), 1)
    assert epochs.shape == (2, 2, 30)
    assert epochs[:, :, 0].tolist() == [[0, 30], [75, 105]]
    with pytest.raises(SleepzooError, match="not a whole number"):
        split_epochs(np.ones(9000), 99.99)


@pytest.mark.parametrize(
    ("context", "target", "first", "third"),
    [
        (1, None, [0], [2]),
        (2, None, [0, 0], [1, 2]),
        (3, None, [0, 0, 1], [1, 2, 3]),
        (4, None, [0, 0, 0, 1], [0, 1, 2, 3]),
        (3, 0, [0, 1, 2], [2, 3, 3]),
    ],
)
def test_the_scored_epochs_place(context, target, first, third):
    windows = context_windows(np.arange(4), context, target=target)
    assert (windows[0].tolist(), windows[2].tolist()) == (first, third)


def test_a_target_outside_the_window_is_refused():
    with pytest.raises(SleepzooError, match="target"):
        context_windows(np.arange(4), 3, target=3)


@given(st.integers(1, 100), st.integers(1, 30), st.integers(1, 40))
def test_sliding_windows_cover_the_night_and_stay_inside(epochs, context, stride):
    windows = sliding_indices(epochs, context, stride)
    assert np.unique(windows).tolist() == list(range(epochs))
    assert windows.shape[1] == min(context, epochs)
    assert (np.diff(windows[:, 0]) > 0).all()


def test_rk_codes():
    assert rk_to_aasm([0, 1, 2, 3, 4, 5, 6, 9, -1]).tolist() == [0, 1, 2, 3, 3, 4, -1, -1, -1]
    with pytest.raises(SleepzooError, match="8 is not an R&K code"):
        rk_to_aasm([0, 8])


def test_wake_is_trimmed_around_sleep_only():
    night = [0] * 100 + [2] * 5 + [0] * 200 + [4] + [0] * 70 + [-1] * 9
    assert trim_wake(night) == slice(40, 366)
    assert trim_wake(night, minutes=0) == slice(100, 306)
    assert trim_wake(night, minutes=600) == slice(0, len(night))
    assert trim_wake([0, 0, -1]) == slice(0, 3)


def test_movement_does_not_count_as_wake():
    assert trim_wake([0, 0, 0, -1, 2, -1, 0, -1, 0, 0], minutes=1) == slice(1, 9)
    assert trim_wake([2, 0, -1, -1, -1], minutes=1) == slice(0, 3)
