"""The CNN and the CNN-LSTM, on raw or filtered signals."""

from functools import partial

import keras
from keras import layers

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.models.layers.blocks import BlockNormPool, FromBlocks, ToBlocks
from sleepzoo.models.layers.long_conv import BlockConv
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import ENCODER, NORM_MOMENTUM, classifier, epochs_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import RESAMPLE, Step

_SAMPLES = 3000  # 30 s at 100 Hz
_FILTERS = (8, 16, 32)
_TAPS = 100
_BLOCK_SIZE = 600  # divides an epoch, and can be halved once for each block


def cnn(
    channels: int = 4,
    classes: int = 5,
    *,
    sequence_length: int = 1,
    tied: bool = False,
    fast: bool = True,
) -> keras.Model:
    """Build CNN_L: three convolution blocks on consecutive epochs that are joined in time.

    Parameters
    ----------
    channels : int
        The paper has 4: two EEGs, the chin EMG and an EOG.
    classes : {2, 3, 4, 5}
    sequence_length : int
        L, the epochs in a window; 1, 3, 5 or 7 in the paper. Epoch ``L // 2`` is scored.
    tied : bool
        Not in the paper: give the dense layer the same weights at every time, by averaging over
        time before it. That learns in far fewer steps.
    fast : bool
        Convolve in the frequency domain. ``False`` builds the same network, with the same weights,
        from Keras's own layers.

    Returns
    -------
    keras.Model
        Maps (batch, L, channels, 3000) at 100 Hz to probabilities (batch, classes).

    References
    ----------
    Alvarez-Estevez D, Rijsman RM (2021). Inter-database validation of a deep learning approach for
    automatic sleep scoring. PLOS ONE 16(8), e0256111. doi:10.1371/journal.pone.0256111
    """
    epochs = epochs_input(sequence_length, channels, _SAMPLES)
    x = layers.Permute((2, 1, 3))(epochs)
    x = layers.Reshape((channels, sequence_length * _SAMPLES))(x)
    if sequence_length > 1:
        # The paper standardises the joined pattern, which a recipe, working by epoch, cannot.
        x = layers.LayerNormalization(center=False, scale=False, epsilon=1e-6, name="pattern")(x)
    x = layers.ReLU()(_features(x, tied, fast))
    x = layers.Dropout(0.5)(x)
    return keras.Model(epochs, classifier(classes)(x), name=f"cnn_{sequence_length}")


def cnn_lstm(
    channels: int = 4,
    classes: int = 5,
    *,
    sequence_length: int = 5,
    tied: bool = False,
    fast: bool = True,
) -> keras.Model:
    """Build CNN_LSTM_L: the CNN turns each epoch into 50 features, and an LSTM reads L of them.

    Parameters
    ----------
    channels : int
        The paper has 4: two EEGs, the chin EMG and an EOG.
    classes : {2, 3, 4, 5}
    sequence_length : int
        L, the epochs in a window; 3, 5 or 7 in the paper. Epoch ``L // 2`` is scored.
    tied : bool
        Not in the paper: give the dense layer the same weights at every time, by averaging over
        time before it. That learns in far fewer steps.
    fast : bool
        Convolve in the frequency domain. ``False`` builds the same network, with the same weights,
        from Keras's own layers.

    Returns
    -------
    keras.Model
        Maps (batch, L, channels, 3000) at 100 Hz to probabilities (batch, classes).

    References
    ----------
    Alvarez-Estevez D, Rijsman RM (2021). Inter-database validation of a deep learning approach for
    automatic sleep scoring. PLOS ONE 16(8), e0256111. doi:10.1371/journal.pone.0256111
    """
    epochs = epochs_input(sequence_length, channels, _SAMPLES)
    epoch = keras.Input((channels, _SAMPLES), name="epoch")
    x = PerEpoch(keras.Model(epoch, _features(epoch, tied, fast), name="cnn"), name=ENCODER)(epochs)
    x = layers.LSTM(100, unroll=True, name="lstm")(x)
    return keras.Model(epochs, classifier(classes)(x), name=f"cnn_lstm_{sequence_length}")


def _features(signals: keras.KerasTensor, tied: bool, fast: bool) -> keras.KerasTensor:
    x = layers.Reshape((*signals.shape[1:], 1))(signals)
    x = _fast_blocks(x) if fast else _plain_blocks(x)
    if tied:
        x = layers.AveragePooling2D((1, x.shape[2]), name="over_time")(x)
    return layers.Dense(50, name="features")(layers.Flatten()(x))


def _plain_blocks(x: keras.KerasTensor) -> keras.KerasTensor:
    for number, filters in enumerate(_FILTERS, start=1):
        name = f"block{number}"
        x = layers.Conv2D(
            filters, (1, _TAPS), padding="same", activation="relu", name=f"{name}_conv"
        )(x)
        x = layers.BatchNormalization(momentum=NORM_MOMENTUM, name=f"{name}_norm")(x)
        x = layers.AveragePooling2D((1, 2), name=f"{name}_pool")(x)
    return x


def _fast_blocks(x: keras.KerasTensor) -> keras.KerasTensor:
    x = ToBlocks(_BLOCK_SIZE)(x)
    for number, filters in enumerate(_FILTERS, start=1):
        x = BlockConv(filters, _TAPS, activation="relu", name=f"block{number}_conv")(x)
        x = BlockNormPool(momentum=NORM_MOMENTUM, name=f"block{number}_norm")(x)
    return FromBlocks()(x)


MONTAGE = Montage(
    (
        Slot("eeg", ("C4-M1",), required=True),
        Slot("eeg", ("C3-M2",)),
        Slot("emg"),
        Slot("eog", ("E1-E2", "E1-M2")),
    )
)
FILTERS = (
    Step("notch", kinds=("eeg", "emg")),
    Step("emg_high_pass", kinds=("emg",)),
    Step("remove_ecg_artefact", kinds=("eeg", "eog", "emg")),
    Step(RESAMPLE),
)
# The momentum is not stated; 0.9 is the usual value.
SETTINGS = PLAIN.replace(
    optimizer="sgd",
    schedule="steps",
    epochs=30,
    batch_size=100,
    run_length=10,
    validations_per_pass=5,
    patience=10,
)


def _variant(name: str) -> Architecture:
    length, filtered, joined = int(name[-1]), "_f_" in name, "lstm" not in name

    def recipe(sequence_length: int = length) -> Recipe:
        # A joined window is one pattern, which only the network can standardise, since an epoch is
        # in several. The recipe then merely removes each recording's gain and offset.
        scaling = "recording" if joined and sequence_length > 1 else "pattern"
        steps = (*(FILTERS if filtered else ()), Step(f"standardize_{scaling}"))
        return Recipe(MONTAGE, 100, steps, sequence_length)

    builder, title = (cnn, "CNN") if joined else (cnn_lstm, "CNN and LSTM")
    signal = "filtered" if filtered else "raw"
    epochs = "epochs" if length > 1 else "epoch"
    description = f"{title} on {length} {signal} {epochs} (Alvarez-Estevez 2021)"
    return Architecture(
        name, partial(builder, sequence_length=length), recipe, SETTINGS, description
    )


_NAMES = (
    "cnn_1 cnn_3 cnn_5 cnn_7 cnn_f_1 cnn_f_3 cnn_f_5 cnn_f_7 "
    "cnn_lstm_3 cnn_lstm_5 cnn_lstm_7 cnn_lstm_f_3 cnn_lstm_f_5 cnn_lstm_f_7"
)
ARCHITECTURES = [_variant(name) for name in _NAMES.split()]
