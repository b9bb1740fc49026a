"""Tiny networks and nights for the tests of inference."""

from datetime import datetime

import numpy as np

import sleepzoo as sz
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.preprocessing.recipe import Prepared
from tests.preprocessing.signals import restless

import keras  # isort: skip (after sleepzoo, which quietens it)

RATE = 20
SAMPLES = 30 * RATE
START = datetime(2024, 3, 1, 23, 55)
EEG = sz.Montage([sz.Slot("eeg", required=True)])
ANY = sz.Montage([sz.Slot("eeg"), sz.Slot("eog")], flexible=True)


def recording(epochs=12, seed=0, labels=("C4-M1",), edit=None):
    signals = np.array([restless(100, epochs * 30, [seed, row]) for row in range(len(labels))])
    if edit:
        edit(signals)
    arrays = dict(zip(labels, signals, strict=True))
    return sz.Recording.from_arrays(arrays, sampling_rate=100, start=START)


def prepared(epochs, channels=1, unusable=(), seed=0):
    features = np.random.default_rng(seed).normal(0, 10, (epochs, channels, SAMPLES))
    usable = ~np.isin(np.arange(epochs), unusable)
    names = ("C4-M1",) * channels
    flags = np.zeros(epochs, np.uint8)
    return Prepared(features.astype(np.float32), names, ("eeg",) * channels, flags, usable)


def stager(
    *,
    sequence=True,
    split=True,
    flexible=False,
    position=False,
    dropout=(),
    extra=None,
    classes=5,
    seed=0,
    name="tiny",
    **options,
):
    """A network over 4 epochs in which every output depends on the whole window, in order."""
    keras.utils.set_random_seed(seed)
    layers = keras.layers
    context, channels = (None, None) if flexible else (4, 1)
    epoch = keras.Input((channels, SAMPLES))
    x = layers.Dense(6)(layers.Rescaling(0.05)(epoch))
    x = layers.GlobalAveragePooling1D()(x)
    x = extra(x) if extra else x
    if "encoder" in dropout:
        x = layers.BatchNormalization()(layers.Dropout(0.3)(x))
    inputs = [keras.Input((context, channels, SAMPLES), name="epochs")]
    encoder = keras.Model(epoch, x)
    x = PerEpoch(encoder, name="epoch_encoder" if split else "inner")(inputs[0])
    if position:
        inputs.append(keras.Input((context,), name="position"))
        x = layers.Concatenate()([x, keras.ops.sin(keras.ops.expand_dims(inputs[1], -1))])
    x = layers.Conv1D(6, 7, padding="same", activation="tanh")(x)
    if "head" in dropout:
        x = layers.Add()([x, layers.BatchNormalization()(layers.Dropout(0.3)(x))])
    x = x if sequence else layers.Flatten()(x)
    output = layers.Dense(classes, activation="softmax", name="classifier")(x)
    network = keras.Model(inputs if position else inputs[0], output)
    recipe = sz.Recipe(ANY if flexible else EEG, RATE, context=4)
    return sz.Stager(network, recipe, sz.inference.Card(name=name), **options)


def counting_layer(counts):
    """A layer that passes its input on, and appends the size of each batch to ``counts``."""
    import tensorflow as tf

    class Counting(keras.layers.Layer):
        def compute_output_shape(self, shape):
            return shape

        def call(self, x):
            noted = tf.numpy_function(lambda v: counts.append(len(v)) or v, [x], x.dtype)
            return tf.ensure_shape(noted, x.shape)

    return Counting()
