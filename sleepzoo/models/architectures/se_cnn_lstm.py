"""A multi-modal network with squeeze-and-excitation blocks."""

from typing import NamedTuple

import keras
from keras import layers

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.models.layers.long_conv import LongConv, PooledLongConv
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import NORM_MOMENTUM, classifier, epochs_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import RESAMPLE, Step

_SAMPLES = 3750  # 30 s at 125 Hz


class _Block(NamedTuple):
    filters: int
    small_kernel: int
    large_kernel: int
    stride: int
    squeeze_ratio: int
    pool: int


def se_cnn_lstm(
    channels: int = 6,
    classes: int = 5,
    *,
    virtual_channels: int = 8,
    mixer_stride: int = 1,
    filters: int = 4,
    small_kernel: int = 16,
    large_kernel: int = 128,
    stride: int = 1,
    squeeze_ratio: int = 2,
    pool: int = 16,
    dropout: float = 0.15,
    lstm_units: int = 16,
    lstm_activation: str = "tanh",
    fast: bool = True,
) -> keras.Model:
    """Build Yan's network: channel mixing, two integration blocks, and an LSTM within the epoch.

    Only the first layer, "channel_mixer", depends on the number of channels. The options span the
    paper's search, and the defaults are its choices unless it gives none.

    Parameters
    ----------
    channels : int
        The paper has 3, 6 or 10, by database.
    classes : {2, 3, 4, 5}
    virtual_channels, mixer_stride : int
        The number of mixtures that the first layer makes, and its step in samples.
    filters, stride : int
        Of each of a block's two convolutions.
    small_kernel, large_kernel : int
        In samples. The paper searched 2 to 32 and 32 to 512, and does not give its choice.
    squeeze_ratio : int
        How much narrower the excitation's hidden layer is than the block. Not in the paper.
    pool : int
        The samples in the maximum after each block, or all of them where fewer are left.
    dropout : float
    lstm_units : int
    lstm_activation : {"tanh", "relu"}
    fast : bool
        Convolve in the frequency domain. ``False`` builds the same network, with the same weights,
        from Keras's own layers.

    Returns
    -------
    keras.Model
        Maps (batch, 1, channels, 3750) at 125 Hz to probabilities (batch, classes).

    References
    ----------
    Yan R, Li F, Zhou DD, Ristaniemi T, Cong F (2021). Automatic sleep scoring: a deep learning
    architecture for multi-modality time series. Journal of Neuroscience Methods 348, 108971.
    doi:10.1016/j.jneumeth.2020.108971
    """
    block = _Block(filters, small_kernel, large_kernel, stride, squeeze_ratio, pool)
    for option, value in block._asdict().items():
        check_count(option, value)
    check_count("virtual_channels", virtual_channels)
    check_count("mixer_stride", mixer_stride)
    check_count("lstm_units", lstm_units)
    check_range("dropout", dropout, 0, 0.99)
    check_choice("lstm_activation", lstm_activation, ("tanh", "relu"))

    epochs = epochs_input(1, channels, _SAMPLES)
    x = layers.Permute((3, 1, 2))(epochs if mixer_stride == 1 else epochs[:, :, :, ::mixer_stride])
    # The paper's convolution spans all channels and one sample, which is a dense layer.
    penalty = keras.regularizers.L2(0.01)
    x = layers.Dense(virtual_channels, kernel_regularizer=penalty, name="channel_mixer")(x)
    x = layers.Permute((3, 1, 2), name="virtual_channels")(x)
    for name in ("block1", "block2"):
        x = _pooled_block(x, block, fast, name)
        x = layers.Dropout(dropout)(x)
        x = layers.BatchNormalization(momentum=NORM_MOMENTUM, name=f"{name}_norm")(x)
    x = layers.Permute((2, 1, 3))(x)
    x = layers.Reshape((x.shape[1], -1), name="steps")(x)
    x = layers.LSTM(lstm_units, lstm_activation, unroll=x.shape[1] <= 16, name="lstm")(x)
    return keras.Model(epochs, classifier(classes)(x), name="se_cnn_lstm")


def _pooled_block(x: keras.KerasTensor, block: _Block, fast: bool, name: str) -> keras.KerasTensor:
    kernels = {f"{name}_small": block.small_kernel, f"{name}_large": block.large_kernel}
    pool = min(block.pool, -(-x.shape[2] // block.stride))
    if fast and block.stride == 1:
        branches = [
            PooledLongConv(block.filters, taps, pool=pool, activation="relu", name=branch)(x)
            for branch, taps in kernels.items()
        ]
        peaks, means = (layers.Concatenate()(list(parts)) for parts in zip(*branches, strict=True))
        # The weights are positive, so weighting after the maximum gives the same as before it.
        weights = _excitation(means, block.squeeze_ratio, name)
        return layers.Multiply(name=f"{name}_pool")([peaks, weights])

    x = layers.Concatenate()(
        [_branch(x, block, taps, fast, branch) for branch, taps in kernels.items()]
    )
    weights = _excitation(layers.GlobalAveragePooling2D()(x), block.squeeze_ratio, name)
    x = layers.Multiply(name=name)([x, weights])
    return layers.MaxPooling2D((1, pool), name=f"{name}_pool")(x)


def _branch(
    x: keras.KerasTensor, block: _Block, taps: int, fast: bool, name: str
) -> keras.KerasTensor:
    filters, stride = block.filters, block.stride
    if not fast:
        return layers.Conv2D(filters, (1, taps), (1, stride), "same", activation="relu", name=name)(
            x
        )
    # With a stride, "same" pads fewer zeros in front, so the first output lies this much later.
    first = (taps - 1) // 2 - max(0, taps - 1 - (x.shape[2] - 1) % stride) // 2
    return LongConv(filters, taps, activation="relu", name=name)(x)[:, :, first::stride]


def _excitation(means: keras.KerasTensor, ratio: int, name: str) -> keras.KerasTensor:
    width = means.shape[-1]
    x = layers.Dense(max(1, width // ratio), activation="relu", name=f"{name}_squeeze")(means)
    x = layers.Dense(width, activation="sigmoid", name=f"{name}_excite")(x)
    return layers.Reshape((1, 1, width))(x)


def recipe() -> Recipe:
    """The six channels that the paper reads from SHHS."""
    eegs = Slot("eeg", ("C4-M1",), required=True), Slot("eeg", ("C3-M2",))
    eogs = Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",))
    steps = (
        Step("notch"),
        Step("butterworth_band_pass", kinds=("eeg", "ecg"), low=0.5, high=30, order=4),
        Step("butterworth_band_pass", kinds=("eog",), low=0.5, high=10, order=4),
        Step("butterworth_band_pass", kinds=("emg",), low=10, order=4),
        Step(RESAMPLE),
        Step("standardize_recording"),
    )
    return Recipe(Montage((*eegs, *eogs, Slot("emg"), Slot("ecg"))), 125, steps)


SETTINGS = PLAIN.replace(
    learning_rate=2e-3, batch_size=256, patience=10, validation_loss="training"
)
_DESCRIPTION = "Channel mixing, squeeze-and-excitation blocks and an LSTM (Yan 2021)"
ARCHITECTURES = [Architecture("se_cnn_lstm", se_cnn_lstm, recipe, SETTINGS, _DESCRIPTION)]
