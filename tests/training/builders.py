"""Toy nights, in which each stage is a tone, and networks small enough to learn them at once."""

import functools

import keras
import numpy as np

import sleepzoo as sz
from sleepzoo.core.stages import merge_stages
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.spec import ModelSpec
from sleepzoo.models.structure import classifier
from tests.preprocessing.signals import restless

RATE = 64
# None is a multiple of the convolution's stride, which would let it learn each night's phase.
TONES = np.array([6.63, 5.27, 3.81, 1.13, 2.41])
CHANNELS = ("C4-M1", "E1-M2", "EMG chin")
MONTAGE = sz.Montage((sz.Slot("eeg", required=True), sz.Slot("eog"), sz.Slot("emg")))
RECIPE = sz.Recipe(MONTAGE, 16, (sz.Step("standardize_recording"),))
QUICK = sz.TrainingSettings(learning_rate=0.03, epochs=3, batch_size=8, channel_dropout=0.0)


def toy_stages(seed, epochs=60):
    rng = np.random.default_rng(seed)
    return np.resize(np.repeat(rng.permutation(5), 3), epochs)


def toy_recording(stages, seed, channels=CHANNELS, tones=TONES, lost=None):
    phase = 2 * np.pi * np.cumsum(np.repeat(tones[stages], 30 * RATE)) / RATE
    signals = {}
    for label in channels:
        noise = restless(RATE, 30 * len(stages), [seed, *label.encode()], sd=8)
        signals[label] = 30 * np.sin(phase + seed) + noise
    for label, (first, end) in (lost or {}).items():
        signals[label][first * 30 * RATE : end * 30 * RATE] = np.nan
    return sz.Recording.from_arrays(signals, sampling_rate=RATE)


def toy_night(seed, epochs=60, *, stages=None, votes=None, subject=None, **recording):
    stages = toy_stages(seed, epochs) if stages is None else np.asarray(stages)
    votes = [stages] if votes is None else votes
    return sz.Night(
        f"night-{seed}",
        subject or f"person-{seed}",
        functools.partial(toy_recording, stages, seed, **recording),
        {f"scorer-{number}": sz.Hypnogram(own) for number, own in enumerate(votes)},
    )


def toy_nights(count=4, first=0, **options):
    return sz.Dataset(toy_night(seed, **options) for seed in range(first, first + count))


def _encoder(channels, dropout):
    epoch = keras.Input((channels, 480))
    x = keras.layers.Conv1D(12, 16, strides=8)(keras.layers.Permute((2, 1))(epoch))
    x = keras.layers.ReLU()(keras.layers.BatchNormalization(momentum=0.999)(x))
    x = keras.layers.Dense(12)(keras.layers.GlobalAveragePooling1D()(x))
    x = keras.layers.BatchNormalization(momentum=0.999)(x)
    return keras.Model(epoch, keras.layers.Dropout(dropout)(x))


def toy_net(channels=3, classes=5, *, context=1, dropout=0.1, every_epoch=False):
    epochs = keras.Input((context, channels, 480), name="epochs")
    x = PerEpoch(_encoder(channels, dropout), name="epoch_encoder")(epochs)
    if not every_epoch:
        x = keras.layers.Flatten()(x)
    return keras.Model(epochs, classifier(classes)(x), name="toy")


TOY = ModelSpec("toy", toy_net, RECIPE, QUICK)


def train(nights, model=TOY, **options):
    return sz.train(model, nights, **{"progress": False, **options})


def same_weights(first, second):
    pairs = zip(first.model.get_weights(), second.model.get_weights(), strict=True)
    return all(np.array_equal(a, b) for a, b in pairs)


def accuracy(stager, night, **options):
    staged = stager.stage(night.recording(), **options).stages
    return np.mean(staged == merge_stages(night.hypnogram.stages, stager.classes))
