import numpy as np
import pytest

import sleepzoo as sz
from tests.inference import tiny

import keras  # isort: skip

NIGHT = tiny.recording(6)


@pytest.mark.parametrize(
    "options",
    [
        {"dropout": ["head"], "position": True},
        {"dropout": ["encoder"]},
        {"dropout": ["encoder", "head"], "flexible": True},
        {"dropout": ["encoder"], "split": False, "sequence": False},
    ],
    ids=str,
)
def test_draws_are_seeded_and_leave_the_network_as_it_was(options):
    stager = tiny.stager(**options)
    before = [variable.numpy() for variable in stager.model.variables]
    trainable = len(stager.model.trainable_weights)
    first, again, other = (stager.stage(NIGHT, mc_passes=5, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.probabilities, again.probabilities)
    assert not np.allclose(first.probabilities, other.probabilities)
    assert first.variance.shape == (6, 5)
    assert first.variance.min() > 0
    assert len(stager.model.trainable_weights) == trainable
    for variable, value in zip(stager.model.variables, before, strict=True):
        np.testing.assert_array_equal(variable.numpy(), value)
    assert stager.stage(NIGHT).variance is None


def test_mean_and_variance_are_those_of_dropout_with_batch_norm_in_inference_mode():
    """One unit is dropped or doubled, so each pass gives one of two known probabilities."""
    inputs = keras.Input((1, 1, tiny.SAMPLES))
    one = keras.layers.Dense(1, kernel_initializer="zeros", bias_initializer="ones")
    x = keras.layers.Dropout(0.5)(one(keras.layers.Flatten()(inputs)))
    x = keras.layers.BatchNormalization(epsilon=1e-9)(x)
    classifier = keras.layers.Dense(2, activation="softmax", use_bias=False)
    network = keras.Model(inputs, classifier(x))
    classifier.kernel.assign([[1.0, 0.0]])
    staging = sz.Stager(network, sz.Recipe(sampling_rate=tiny.RATE)).stage(NIGHT, mc_passes=200)
    low, high = 0.5, 1 / (1 + np.exp(-2))
    kept = (staging.probabilities[:, 0] - low) / (high - low)
    np.testing.assert_allclose(kept, 0.5, atol=0.12)
    expected = kept * (1 - kept) * (high - low) ** 2
    np.testing.assert_allclose(staging.variance[:, 0], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("where", "split", "encoded"), [("encoder", True, 6), ("head", True, 6), ("encoder", False, 12)]
)
def test_layers_before_the_first_dropout_run_once(where, split, encoded):
    """A network that cannot be split encodes each of its three windows of four epochs."""
    counts = []
    stager = tiny.stager(dropout=[where], split=split, extra=tiny.counting_layer(counts))
    stager.stage(NIGHT, mc_passes=7)
    assert sum(counts) == encoded


@pytest.mark.parametrize("split", [True, False])
def test_a_network_still_saves_after_its_passes(split, tmp_path):
    stager = tiny.stager(dropout=["encoder", "head"], position=True, split=split)
    drawn = stager.stage(NIGHT, mc_passes=2)
    stager.save(tmp_path / "model.keras")
    again = sz.stage(NIGHT, tmp_path / "model.keras", mc_passes=2)
    np.testing.assert_allclose(again.probabilities, drawn.probabilities, atol=1e-6)


def test_what_cannot_vary_is_refused():
    stager = tiny.stager()
    with pytest.raises(sz.SleepzooError, match="no dropout"):
        stager.stage(NIGHT, mc_passes=3)
    with pytest.raises(sz.SleepzooError, match="at least 2"):
        stager.stage(NIGHT, mc_passes=1)
