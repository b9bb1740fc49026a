"""Subclasses of keras.Model, which declare no input."""

import keras
import numpy as np
import pytest
from keras import layers

import sleepzoo as sz
from tests.training.builders import RECIPE, accuracy, same_weights, toy_night, toy_nights, train

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
NIGHTS = toy_nights(2)
ONE_STEP = {"settings": {"steps_per_pass": 1}, "epochs": 1, "validation": None}


@keras.saving.register_keras_serializable(package="tests")
class Gated(keras.Model):
    """It takes (samples, channels). Its last attribute is a sigmoid, and not its last layer."""

    def __init__(self, filters=12, **kwargs):
        super().__init__(**kwargs)
        self.convolution = layers.Conv1D(filters, 16, strides=8, activation="relu")
        self.norm, self.scores = layers.BatchNormalization(), layers.Dense(5)
        self.gate = layers.Dense(filters, "sigmoid")

    def call(self, epochs, training=None):
        x = self.norm(keras.ops.mean(self.convolution(epochs), axis=1), training=training)
        return self.scores(x * self.gate(x))


class Linear(keras.Model):
    """It runs on any shape, and makes its layer when it is first called."""

    def build(self, input_shape):
        self.scores = layers.Dense(5, "softmax")

    def call(self, windows):
        return self.scores(keras.ops.reshape(windows, (-1, 3 * 480)))


def test_with_a_recipe_it_learns_and_saves_and_the_users_own_stays_unbuilt(tmp_path):
    mine, unseen = Gated(), toy_night(9)
    trained = train(NIGHTS, mine, recipe=RECIPE, learning_rate=0.03, batch_size=8, epochs=4)
    assert accuracy(trained, unseen) > 0.9 and not mine.weights
    trained.save(tmp_path / "mine.keras")
    before, after = (sz.stage(unseen, model) for model in (trained, tmp_path / "mine.keras"))
    np.testing.assert_allclose(before.probabilities, after.probabilities, atol=1e-6)


def test_its_class_enters_a_benchmark():
    results = sz.benchmark(Gated, NIGHTS, recipe=RECIPE, folds=2, progress=False, **ONE_STEP)
    assert not results.failures


def test_the_seed_decides_its_weights_and_a_doubt_about_its_input_is_said():
    with pytest.warns(sz.SleepzooWarning, match=r"runs on both \(1, 3, 480\) and \(480, 3\)"):
        first, second = (train(NIGHTS, Linear(), recipe=RECIPE, **ONE_STEP) for _ in range(2))
    assert same_weights(first, second)


def test_one_that_was_called_before_gets_its_axes_in_that_order():
    network, night = Linear(), NIGHTS[0]
    epochs = RECIPE.prepare(night.recording()).features.swapaxes(1, 2)
    expected = keras.ops.convert_to_numpy(network(epochs))
    staged = sz.stage(night, sz.Stager(network, RECIPE))
    np.testing.assert_allclose(staged.probabilities, expected, atol=1e-5)


def test_a_registered_builder_may_return_one(monkeypatch):
    monkeypatch.setattr("sleepzoo.models.registry._registered", {})
    sz.register_model("mine", recipe=RECIPE)(lambda channels, classes: Linear())
    assert sz.models.check_network(sz.build_model("mine"), RECIPE) == 5


@pytest.mark.parametrize(
    ("recipe", "message"),
    [(None, "pass recipe="), (sz.Recipe(sampling_rate=16, context=2), r"\(2, 1, 480\)")],
)
def test_without_a_fitting_recipe_it_is_refused(recipe, message):
    with pytest.raises(sz.SleepzooError, match=message):
        train(NIGHTS, Gated(), recipe=recipe)
