"""The sequence head that the Dreem networks share."""

import keras
from keras import layers


def skip_grus(x: keras.KerasTensor, units: int, dropout: float) -> keras.KerasTensor:
    """Apply two layers, each the mean of a bidirectional GRU and a linear map of its input."""
    for number in (1, 2):
        gru = layers.GRU(units, return_sequences=True)
        recurrent = layers.Bidirectional(gru, name=f"sequence_gru_{number}")(x)
        skipped = layers.Dense(2 * units, name=f"sequence_skip_{number}")(x)
        x = layers.Dropout(dropout)(layers.Average()([recurrent, skipped]))
    return x
