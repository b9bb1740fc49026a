import functools

import keras
import numpy as np
import pytest

from sleepzoo.models.spec import ModelSpec
from tests.evaluation.papers import trees


@pytest.fixture(scope="session")
def folders(tmp_path_factory):
    """Give the folders of some databases, each written on first use."""
    root = tmp_path_factory.mktemp("databases")
    return lambda names: {name: trees.write(root, name) for name in names.split()}


@functools.cache
def _epoch_shape(steps, rate):
    names = [step.name for step in steps]
    if "tukey_spectrogram" in names:
        return 16, 129
    return (28, 129) if "hann_spectrogram" in names else (30 * rate,)


@pytest.fixture
def tiny(monkeypatch):
    """Give every architecture a network of two layers. Its recipe and settings stay its own."""

    def build(spec, *, channels=None, classes=5):
        recipe = spec.recipe
        shape = (recipe.context, len(recipe.montage.slots))
        epochs = keras.Input((*shape, *_epoch_shape(recipe.steps, int(recipe.sampling_rate))))
        size = int(np.prod(epochs.shape[1:]))
        flat = keras.layers.Reshape((size, 1))(epochs)
        x = keras.layers.Flatten()(keras.layers.MaxPooling1D(size // 4)(flat))
        x = keras.layers.Dropout(0.3)(x)
        output = keras.layers.Dense(classes, activation="softmax", name="classifier")(x)
        return keras.Model(epochs, output)

    monkeypatch.setattr(ModelSpec, "build", build)
