"""The multi-modal network of Yan et al. (2021), with squeeze-and-excitation blocks."""

import keras
from keras import layers

from sleepzoo.core.validation import check_count
from sleepzoo.models.layers.long_conv import PooledLongConv
from sleepzoo.models.structure import NORM_MOMENTUM, classifier, epochs_input

_SAMPLES = 3750  # 30 s at 125 Hz
_VIRTUAL_CHANNELS = 8
_POOL = 16


def se_cnn_lstm(
    channels: int = 6,
    classes: int = 5,
    *,
    filters: int = 4,
    small_kernel: int = 16,
    large_kernel: int = 128,
    squeeze_ratio: int = 2,
    lstm_units: int = 16,
    fast: bool = True,
) -> keras.Model:
    """Build Yan's network: channel mixing, two integration blocks, and an LSTM within the epoch.

    Only the first layer, "channel_mixer", depends on the number of channels.

    Parameters
    ----------
    channels : int
        The paper has 3, 6 or 10, by database.
    classes : {2, 3, 4, 5}
    filters : int
        In each of a block's two branches; 4 in the paper.
    small_kernel, large_kernel : int
        In samples. The paper searched 2 to 32 and 32 to 512, and does not give its choice.
    squeeze_ratio : int
        How much narrower the excitation's hidden layer is than the block. Not in the paper.
    lstm_units : int
        16 in the paper.
    fast : bool
        Convolve in the frequency domain. ``False`` builds the same network, with the same weights,
        from Keras's own layers.

    Returns
    -------
    keras.Model
        Maps (batch, 1, channels, 3750) at 125 Hz to probabilities (batch, classes).
    """
    check_count("filters", filters)
    check_count("small_kernel", small_kernel)
    check_count("large_kernel", large_kernel)
    check_count("squeeze_ratio", squeeze_ratio)
    check_count("lstm_units", lstm_units)
    kernels = {"small": small_kernel, "large": large_kernel}
    pooled_block = _fast_block if fast else _plain_block

    epochs = epochs_input(1, channels, _SAMPLES)
    x = layers.Permute((3, 1, 2))(epochs)
    # The paper's convolution spans all channels and one sample, which is a dense layer.
    penalty = keras.regularizers.L2(0.01)
    x = layers.Dense(_VIRTUAL_CHANNELS, kernel_regularizer=penalty, name="channel_mixer")(x)
    x = layers.Permute((3, 1, 2), name="virtual_channels")(x)
    for name in ("block1", "block2"):
        x = pooled_block(x, filters, kernels, squeeze_ratio, name)
        x = layers.Dropout(0.15)(x)
        x = layers.BatchNormalization(momentum=NORM_MOMENTUM, name=f"{name}_norm")(x)
    x = layers.Permute((2, 1, 3))(x)
    x = layers.Reshape((x.shape[1], -1), name="steps")(x)
    x = layers.LSTM(lstm_units, unroll=True, name="lstm")(x)
    return keras.Model(epochs, classifier(classes)(x), name="se_cnn_lstm")


def _plain_block(
    x: keras.KerasTensor, filters: int, kernels: dict[str, int], ratio: int, name: str
) -> keras.KerasTensor:
    branches = [
        layers.Conv2D(filters, (1, taps), padding="same", activation="relu", name=f"{name}_{size}")(
            x
        )
        for size, taps in kernels.items()
    ]
    x = layers.Concatenate()(branches)
    weights = _excitation(layers.GlobalAveragePooling2D()(x), ratio, name)
    x = layers.Multiply(name=name)([x, weights])
    return layers.MaxPooling2D((1, _POOL), name=f"{name}_pool")(x)


def _fast_block(
    x: keras.KerasTensor, filters: int, kernels: dict[str, int], ratio: int, name: str
) -> keras.KerasTensor:
    branches = [
        PooledLongConv(filters, taps, pool=_POOL, activation="relu", name=f"{name}_{size}")(x)
        for size, taps in kernels.items()
    ]
    peaks, means = (layers.Concatenate()(list(parts)) for parts in zip(*branches, strict=True))
    # The weights are positive, so weighting after the maximum gives the same as before it.
    return layers.Multiply(name=f"{name}_pool")([peaks, _excitation(means, ratio, name)])


def _excitation(means: keras.KerasTensor, ratio: int, name: str) -> keras.KerasTensor:
    width = means.shape[-1]
    x = layers.Dense(max(1, width // ratio), activation="relu", name=f"{name}_squeeze")(means)
    x = layers.Dense(width, activation="sigmoid", name=f"{name}_excite")(x)
    return layers.Reshape((1, 1, width))(x)
