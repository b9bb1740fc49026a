import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.preprocessing.features.band_features import FEATURE_SHAPE


@pytest.fixture(scope="module")
def network():
    return sz.build_model("any_montage_net")


@pytest.fixture
def epochs():
    return np.random.default_rng(0).normal(size=(2, 5, 3, *FEATURE_SHAPE)).astype(np.float32)


def test_it_has_under_half_a_million_parameters(network):
    assert network.count_params() < 500_000


def test_the_order_of_channels_does_not_matter(network, epochs):
    np.testing.assert_allclose(network(epochs[:, :, ::-1]), network(epochs), atol=1e-5)


def test_an_absent_channel_is_as_if_it_were_not_there(network, epochs):
    whole, without = network(epochs), network(epochs[:, :, :2])
    epochs[:, :, 2] = 0
    np.testing.assert_allclose(network(epochs), without, atol=1e-5)
    assert np.abs(whole - without).max() > 1e-3


def test_one_epoch_of_one_channel_and_no_signal_at_all_give_probabilities(network, epochs):
    for inputs in (epochs[:, :1, :1], np.zeros_like(epochs)):
        np.testing.assert_allclose(np.sum(network(inputs), axis=-1), 1, atol=1e-5)
