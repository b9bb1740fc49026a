"""A CNN with short kernels on one epoch."""

from collections.abc import Sequence

import keras
from keras import layers

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.models.architectures import cnn_lstm
from sleepzoo.models.layers.long_conv import LongConv
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import NORM_MOMENTUM, classifier, epochs_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, Step

_SAMPLES = 3000  # 30 s at 100 Hz
_MOST_BLOCKS = 11  # each halves the samples
_LONG_KERNEL = 15  # a shorter one is faster in Conv2D, a longer one far slower to train there


def base_cnn(
    channels: int = 4,
    classes: int = 5,
    *,
    blocks: int = 3,
    kernel: Sequence[int] = (1, 10),
    fast: bool = True,
) -> keras.Model:
    """Build the 2020 paper's CNN: convolution blocks on one epoch, then dropout and a classifier.

    The paper also varies the input. ``get_spec`` and ``train`` take those options, which change
    only the recipe: ``normalisation`` ("epoch", "training_set" or "none") and ``filtered``.

    Parameters
    ----------
    channels : int
        The paper has 4: two EEGs, the chin EMG and an EOG.
    classes : {2, 3, 4, 5}
    blocks : int
        3 in the base model; the paper also tries 6. The first has 8 filters, each next one twice
        as many.
    kernel : (int, int)
        Channels by samples: (1, 10) in the base model; the paper also tries (1, 100) and (4, 10).
    fast : bool
        Apply long one-channel kernels in the frequency domain, with the same weights and results.

    Returns
    -------
    keras.Model
        Maps (batch, 1, channels, 3000) at 100 Hz to probabilities (batch, classes).

    References
    ----------
    Alvarez-Estevez D, Fernández-Varela I (2020). Addressing database variability in learning from
    medical data: an ensemble-based approach using convolutional neural networks and a case of study
    applied to automatic sleep scoring.
    """
    check_count("blocks", blocks)
    check_range("blocks", blocks, 1, _MOST_BLOCKS)
    if not isinstance(kernel, tuple | list) or len(kernel) != 2:
        raise SleepzooError(f"kernel must be (channels, samples), such as (1, 10), not {kernel!r}.")
    height, taps = kernel
    check_count("The kernel's height", height)
    check_count("The kernel's length", taps)

    epochs = epochs_input(1, channels, _SAMPLES)
    x = layers.Reshape((channels, _SAMPLES, 1))(epochs)
    for block in range(blocks):
        filters, name = 8 * 2**block, f"block{block + 1}"
        if fast and height == 1 and taps >= _LONG_KERNEL:
            x = LongConv(filters, taps, name=f"{name}_conv")(x)
        else:
            x = layers.Conv2D(filters, (height, taps), padding="same", name=f"{name}_conv")(x)
        x = layers.BatchNormalization(momentum=NORM_MOMENTUM, name=f"{name}_norm")(x)
        x = layers.AveragePooling2D((1, 2), name=f"{name}_pool")(layers.ReLU()(x))
    x = layers.Dropout(0.5)(layers.Flatten()(x))
    return keras.Model(epochs, classifier(classes)(x), name="base_cnn")


def recipe(normalisation: str = "epoch", filtered: bool = True) -> Recipe:
    scaling = {"epoch": [Step("standardize_pattern")], "training_set": [Step(FITTED)], "none": []}
    check_choice("normalisation", normalisation, scaling)
    filters = cnn_lstm.FILTERS if filtered else ()
    return Recipe(cnn_lstm.MONTAGE, 100, (*filters, *scaling[normalisation]))


SETTINGS = cnn_lstm.SETTINGS.replace(class_weights="balanced", validation_loss="training")
_DESCRIPTION = "CNN with short kernels on 1 filtered epoch (Alvarez-Estevez 2020)"
ARCHITECTURES = [Architecture("base_cnn", base_cnn, recipe, SETTINGS, _DESCRIPTION)]
