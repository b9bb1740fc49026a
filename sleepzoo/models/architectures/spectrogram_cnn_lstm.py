"""A CNN and an LSTM on each channel's spectrogram."""

from collections.abc import Sequence

import keras
from keras import layers

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.layers.strided_conv import StridedConv
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import ENCODER, classifier, epochs_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import Step

_SPECTROGRAM = (16, 129)  # frames, bins
_SAMPLES = (3750,)  # 30 s at 125 Hz


def spectrogram_cnn_lstm(
    channels: int = 4,
    classes: int = 5,
    *,
    variant: str = "cnn_lstm",
    sequence_length: int = 2,
    filters: int = 32,
    lstm_units: int = 256,
    dense_units: int = 512,
    merged_units: Sequence[int] = (256, 128),
    dropout: float = 0.25,
) -> keras.Model:
    """Build Zhang's network: a subnetwork for each channel, merged by dense layers.

    Parameters
    ----------
    channels : int
        Each has a subnetwork of its own, whose layers are named "channel1_..." and so on.
    classes : {2, 3, 4, 5}
    variant : {"cnn_lstm", "cnn", "lstm", "raw_cnn"}
        The paper's model, or one that it was compared with: without the LSTM, without the
        convolutions, or convolutions alone on the raw signal.
    sequence_length : int
        The epochs in a window, of which the last is scored; 2 in the paper.
    filters, lstm_units, dense_units : int
        The widths of each subnetwork's layers; 32, 256 and 512 in the paper.
    merged_units : sequence of int
        The widths of the dense layers after the merge. The paper has two, of unknown width.
    dropout : float
        Before each merged layer. Not in the paper.

    Returns
    -------
    keras.Model
        Maps spectrograms (batch, 2, channels, 16, 129), or for "raw_cnn" signals
        (batch, 2, channels, 3750) at 125 Hz, to probabilities (batch, classes).

    References
    ----------
    Zhang L, Fabbri D, Upender R, Kent D (2019). Automated sleep stage scoring of the Sleep Heart
    Health Study using deep neural networks. Sleep. PMC6802563
    """
    check_choice("variant", variant, _ENCODERS)
    check_count("filters", filters)
    check_count("lstm_units", lstm_units)
    check_count("dense_units", dense_units)
    if not isinstance(merged_units, tuple | list):
        raise SleepzooError(
            f"merged_units must be widths, such as (256, 128), not {merged_units!r}."
        )
    check_range("dropout", dropout, 0, 0.99)
    shape = _SAMPLES if variant == "raw_cnn" else _SPECTROGRAM
    epochs = epochs_input(sequence_length, channels, *shape)
    names = [f"channel{number}" for number in range(1, channels + 1)]

    epoch = keras.Input((channels, *shape), name="epoch")
    features = [_ENCODERS[variant](epoch[:, row], filters, name) for row, name in enumerate(names)]
    encoder = keras.Model(epoch, keras.ops.stack(features, axis=1), name="cnn")
    encoded = PerEpoch(encoder, name=ENCODER)(epochs)

    subnetworks = []
    for row, name in enumerate(names):
        if variant in ("cnn_lstm", "lstm"):
            x = layers.LSTM(lstm_units, unroll=True, name=f"{name}_lstm")(encoded[:, :, row])
        else:
            x = layers.Flatten()(encoded[:, :, row])
        subnetworks.append(layers.Dense(dense_units, activation="relu", name=f"{name}_dense")(x))

    x = layers.Concatenate()(subnetworks)
    for number, units in enumerate(merged_units, start=1):
        check_count("Each of merged_units", units)
        x = layers.Dropout(dropout)(x)
        x = layers.Dense(units, activation="relu", name=f"merged{number}")(x)
    return keras.Model(epochs, classifier(classes)(x), name="spectrogram_cnn_lstm")


def _spectrogram_cnn(spectrogram: keras.KerasTensor, filters: int, name: str) -> keras.KerasTensor:
    x = layers.Reshape((*_SPECTROGRAM[::-1], 1))(layers.Permute((2, 1))(spectrogram))
    x = layers.Conv2D(filters, (64, 3), activation="relu", name=f"{name}_conv1")(x)
    # The last row only feeds an output that the pool drops. Without it the shapes are the paper's.
    x, _ = keras.ops.split(x, [x.shape[1] - 1], axis=1)  # the gradient of a crop is slow
    x = layers.Conv2D(filters, (64, 3), activation="relu", name=f"{name}_conv2")(x)
    x = layers.MaxPooling2D((2, 2), name=f"{name}_pool")(x)
    return layers.Flatten()(x)


def _raw_cnn(signal: keras.KerasTensor, filters: int, name: str) -> keras.KerasTensor:
    # The paper gives no sizes. These end in the same number of features as the spectrogram's.
    x = layers.Reshape((*_SAMPLES, 1))(signal)
    x = StridedConv(filters, 64, strides=8, activation="relu", name=f"{name}_conv1")(x)
    x = StridedConv(filters, 64, strides=4, activation="relu", name=f"{name}_conv2")(x)
    x = layers.MaxPooling1D(16, name=f"{name}_pool")(x)
    return layers.Flatten()(x)


def _no_cnn(spectrogram: keras.KerasTensor, filters: int, name: str) -> keras.KerasTensor:
    return layers.Flatten(name=f"{name}_flat")(spectrogram)


_ENCODERS = {
    "cnn_lstm": _spectrogram_cnn,
    "cnn": _spectrogram_cnn,
    "lstm": _no_cnn,
    "raw_cnn": _raw_cnn,
}


def recipe(variant: str = "cnn_lstm", sequence_length: int = 2) -> Recipe:
    eeg = Slot("eeg", ("C3-M2", "C4-M1"), required=True)
    montage = Montage((eeg, Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",)), Slot("emg")))
    steps = () if variant == "raw_cnn" else (Step("tukey_spectrogram"),)
    last = sequence_length - 1 if sequence_length > 2 else None  # Up to 2, that is the default.
    return Recipe(montage, 125, steps, sequence_length, target=last)


# The paper's text gives no optimiser, rate or batch size: these are our choices.
SETTINGS = PLAIN.replace(batch_size=64, epochs=30, patience=5)
_DESCRIPTION = "A CNN and an LSTM on each channel's spectrogram (Zhang 2019)"
ARCHITECTURES = [
    Architecture("spectrogram_cnn_lstm", spectrogram_cnn_lstm, recipe, SETTINGS, _DESCRIPTION)
]
