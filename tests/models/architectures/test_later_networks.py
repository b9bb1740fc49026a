"""U-Sleep, TinySleepNet, SeqSleepNet, SleepTransformer and Chambon's network."""

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.models import get_spec
from sleepzoo.models.layers.transformer import PositionCode, SelfAttention
from sleepzoo.models.layers.u_net import JoinSkip, PadToEven


@pytest.mark.parametrize(
    ("name", "options", "trainable", "fixed"),
    [
        ("u_sleep", {"channels": 1}, 3_114_283, 5014),
        ("tiny_sleep_net", {}, 1_515_909, 1024),
        ("seq_sleep_net", {}, 133_605 - 512, 0),  # PyTorch's LSTM has a second bias.
        ("sleep_transformer", {}, 3_701_893, 0),
        ("chambon_net", {}, 17_901, 0),
        ("chambon_net", {"sampling_rate": 128, "sequence_length": 1}, 5229, 0),
    ],
)
def test_the_parameters_are_the_authors(name, options, trainable, fixed):
    network = sz.build_model(name, **options)
    assert sum(np.prod(weight.shape) for weight in network.trainable_weights) == trainable
    assert network.count_params() == trainable + fixed


def test_u_sleep_pads_and_crops_as_its_authors_do():
    def ramp(length):
        return np.arange(1.0, length + 1).reshape(1, -1, 1)

    assert [np.ravel(PadToEven()(ramp(n))).tolist() for n in (2, 3)] == [[1, 2], [0, 1, 2, 3]]
    for surplus, kept in {0: [1, 2], 1: [2, 3], 2: [2, 3]}.items():
        assert np.array(JoinSkip()([ramp(2), ramp(2 + surplus)]))[0].T.tolist() == [[1, 2], kept]


def test_the_attention_is_keras_own_without_its_output_projection():
    x = np.random.default_rng(0).standard_normal((2, 5, 8), np.float32)
    ours, theirs = SelfAttention(2, 0.5), keras.layers.MultiHeadAttention(2, 4, use_bias=False)
    result, _ = ours(x), theirs(x, x)
    maps = [each.reshape(8, 2, 4) for each in np.split(ours.kernel.numpy(), 3, axis=1)]
    theirs.set_weights([*maps, np.eye(8).reshape(2, 4, 8)])
    np.testing.assert_allclose(result, theirs(x, x), atol=1e-5)


def test_the_position_code_interleaves_sines_and_cosines():
    coded = PositionCode()(np.ones((1, 4, 4), np.float32))[0, 3]
    waves = [np.sin(3), np.cos(3), np.sin(0.03), np.cos(0.03)]
    np.testing.assert_allclose(coded, np.add(2, waves), atol=1e-5)


def test_u_sleep_takes_any_length_and_gives_finer_steps():
    spec = get_spec("u_sleep", depth=10, sequence_length=3)  # From level 8 on, a length can be odd.
    stager = sz.Stager(spec.build(), spec.recipe)
    for epochs in (1, 2, 5):
        assert stager.model(np.zeros((1, epochs, 2, 3840))).shape == (1, epochs, 5)
    night = sz.simulate_night(0.05).recording()
    prepared = stager.recipe.prepare(night)
    # With a head that is linear in the mean, an epoch is the geometric mean of its steps.
    stager.model.get_layer("decision").bias.assign(np.full(5, 10))
    stager.model.get_layer("classifier").bias.assign(-10 * stager.model.weights[-2].numpy().sum(0))
    whole, fine = (stager.predict(prepared, stride=3, step=step) for step in (30, 5))
    assert fine.shape == (6 * len(whole), 5) and np.ptp(fine[:6], axis=0).max() > 1e-4
    joined = np.exp(np.log(fine).reshape(-1, 6, 5).mean(axis=1))
    np.testing.assert_allclose(joined / joined.sum(axis=1, keepdims=True), whole, atol=1e-5)
    with pytest.raises(sz.SleepzooError, match="7 s does not divide"):
        stager.predict(prepared, step=7)


def test_other_networks_refuse_a_finer_step():
    spec = get_spec("chambon_net")
    prepared = spec.recipe.prepare(sz.simulate_night(0.05).recording())
    with pytest.raises(sz.SleepzooError, match="whole epochs only"):
        sz.Stager(spec.build(), spec.recipe).predict(prepared, step=5)
