"""Toy nights whose signal level spells a stage, and networks that read it."""

import functools

import keras
import numpy as np

import sleepzoo as sz
from sleepzoo.inference import Card
from sleepzoo.models.spec import ModelSpec
from tests.preprocessing.signals import restless

RATE = 64
STAGES = np.arange(5)
RECIPE = sz.Recipe(sz.Montage((sz.Slot("eeg", required=True),)), 2, ())
SETTINGS = sz.TrainingSettings(
    learning_rate=0.5, epochs=2, batch_size=8, gain=1.0, channel_dropout=0.0, keep="last"
)
QUIET = {"progress": False}


def toy_stages(seed, epochs=20):
    return np.resize(np.repeat(np.random.default_rng(seed).permutation(5), 2), epochs)


def toy_recording(levels, seed, flat=()):
    """Return a channel for each label in ``levels``, at 10 uV times the stage that it spells."""
    signals = {}
    for number, (label, stages) in enumerate(levels.items()):
        noise = restless(RATE, 30 * len(stages), 100 * seed + number, sd=5).reshape(len(stages), -1)
        epochs = 10.0 * np.asarray(stages)[:, None] + noise
        epochs[list(flat)] = 0
        signals[label] = epochs.ravel()
    return sz.Recording.from_arrays(signals, sampling_rate=RATE, unit="uV")


def toy_night(seed, *, stages=None, spelled=None, levels=None, votes=None, flat=(), **fields):
    stages = toy_stages(seed) if stages is None else np.asarray(stages)
    levels = levels or {"C4-M1": np.maximum(stages, 0) if spelled is None else spelled}
    scorers = {f"scorer{k}": sz.Hypnogram(own) for k, own in enumerate(votes or [stages])}
    source = functools.partial(toy_recording, levels, seed, flat)
    names = {"name": f"night{seed}", "subject": f"person{seed}"}
    return sz.Night(source=source, hypnograms=scorers, **names | fields)


def toy_nights(count, first=0, **options):
    return sz.Dataset(toy_night(seed, **options) for seed in range(first, first + count))


def toy_net(channels=1, classes=5, *, dropout=0.0, broken=False):
    if broken:
        raise ValueError("no such shape")
    epochs = keras.Input((1, channels, 60), name="epochs")
    levels = keras.ops.mean(epochs, axis=-1, keepdims=True)
    # The logit of stage k is -(level - 10 k)^2 / 25, less what all stages share.
    nearest = keras.layers.Dense(5, activation="softmax", trainable=False, name="nearest")
    features = keras.layers.Flatten(name="features")(nearest(levels))
    nearest.set_weights([0.8 * STAGES[None], -4.0 * STAGES**2])
    features = keras.layers.Dropout(dropout)(features)
    output = keras.layers.Dense(classes, activation="softmax", name="classifier")(features)
    return keras.Model(epochs, output, name="toy")


TOY = ModelSpec("toy", toy_net, RECIPE, SETTINGS)


def reader(says=STAGES, dropout=0.0, **card):
    """Return a Stager that answers ``says[k]`` where the signal spells stage ``k``."""
    network = toy_net(dropout=dropout)
    network.get_layer("classifier").set_weights([5 * np.eye(5)[list(says)], np.zeros(5)])
    return sz.Stager(network, RECIPE, Card(**{"name": "reader", **card}))
