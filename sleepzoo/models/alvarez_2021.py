"""The CNN and CNN-LSTM of Alvarez-Estevez and Rijsman (2021), PLoS ONE 16(8): e0256111."""

import keras
from keras import layers

from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.structure import ENCODER, classifier, epochs_input

SAMPLES = 3000  # 30 s at 100 Hz


def cnn(
    channels: int = 4, classes: int = 5, *, sequence_length: int = 1, fast: bool = True
) -> keras.Model:
    """Build CNN_L."""
    epochs = epochs_input(sequence_length, channels, SAMPLES)
    x = layers.Permute((2, 1, 3))(epochs)
    x = _features(layers.Reshape((channels, sequence_length * SAMPLES))(x))
    x = layers.Dropout(0.5)(layers.ReLU()(x))
    return keras.Model(epochs, classifier(classes)(x), name=f"cnn_{sequence_length}")


def cnn_lstm(
    channels: int = 4, classes: int = 5, *, sequence_length: int = 5, fast: bool = True
) -> keras.Model:
    """Build CNN_LSTM_L."""
    epochs = epochs_input(sequence_length, channels, SAMPLES)
    epoch = keras.Input((channels, SAMPLES), name="epoch")
    x = PerEpoch(keras.Model(epoch, _features(epoch), name="cnn"), name=ENCODER)(epochs)
    x = layers.LSTM(100, name="lstm")(x)
    return keras.Model(epochs, classifier(classes)(x), name=f"cnn_lstm_{sequence_length}")


def _features(signals: keras.KerasTensor) -> keras.KerasTensor:
    x = layers.Reshape((*signals.shape[1:], 1))(signals)
    for block, filters in enumerate((8, 16, 32), start=1):
        x = layers.Conv2D(filters, (1, 100), padding="same", name=f"block{block}_conv")(x)
        x = layers.BatchNormalization(name=f"block{block}_norm")(layers.ReLU()(x))
        x = layers.AveragePooling2D((1, 2))(x)
    return layers.Dense(50, name="features")(layers.Flatten()(x))
