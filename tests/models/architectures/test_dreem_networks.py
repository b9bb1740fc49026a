import numpy as np
import pytest

from sleepzoo import SleepzooError
from sleepzoo.models.architectures.robust_sleep_net import robust_sleep_net
from sleepzoo.models.architectures.simple_sleep_net import simple_sleep_net
from sleepzoo.models.layers.position import PositionCycles
from sleepzoo.models.layers.window_standardization import WindowStandardization

WINDOWS = np.random.default_rng(0).normal(-6, 2, (2, 3, 3, 28, 65)).astype(np.float32)


def trainable(network):
    return sum(np.prod(weight.shape) for weight in network.trainable_weights)


@pytest.fixture(scope="module")
def robust():
    return robust_sleep_net()


@pytest.mark.parametrize(("channels", "expected"), [(1, 43_242), (12, 92_896), (16, 111_012)])
def test_simple_sleep_net_has_the_authors_size(channels, expected):
    assert trainable(simple_sleep_net(channels)) == expected


def test_the_papers_form_has_its_cycles_and_six_features():
    network = simple_sleep_net(form="paper")
    (layer,) = (each for each in network.layers if isinstance(each, PositionCycles))
    expected = [40 / 1200, *np.cos(np.pi * 40 / np.array([30, 60, 90, 120, 150]))]
    np.testing.assert_allclose(layer(np.array([[40.0]]))[0, 0], expected, atol=1e-6)
    assert network.get_layer("position_embedding").output.shape[-1] == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "book"}, "code, paper"),
        ({"channels": 0}, "channels"),
        ({"statistics": (np.zeros(3), np.ones(3))}, r"\(1, 129\)"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(SleepzooError, match=message):
        simple_sleep_net(**options)


def test_robust_sleep_net_has_the_authors_size(robust):
    assert trainable(robust) == 180_343


def test_robust_sleep_net_ignores_channel_order_gain_and_absent_channels(robust):
    two = np.asarray(robust(WINDOWS[:1, :, :2]))
    changed = np.stack([WINDOWS[0, :, [2, 1, 0]].swapaxes(0, 1) + 3, WINDOWS[0]])
    changed[0, :, 0] = 0
    same, with_a_third = np.asarray(robust(changed))
    np.testing.assert_allclose(same, two[0], atol=1e-5)
    assert np.abs(with_a_third - two[0]).max() > 1e-3


def test_an_absent_epoch_is_left_out_of_its_windows_statistics():
    windows = WINDOWS.copy()
    windows[:, 2] = 0
    result, present = np.asarray(WindowStandardization()(windows)), WINDOWS[:, :2]
    centred = present - present.mean(axis=(1, 3), keepdims=True)
    expected = centred / present.std(axis=(1, 3), ddof=1, keepdims=True)
    np.testing.assert_allclose(result[:, :2], expected, atol=1e-4)
    assert not result[:, 2].any()
