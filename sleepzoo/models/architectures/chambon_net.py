"""Chambon's small CNN, as braindecode and PhysioEx define it."""

import math

import keras
from keras import layers

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.long_conv import LongConv
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import CENTRAL_EEG, Architecture
from sleepzoo.models.structure import ENCODER, classifier, epochs_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import RESAMPLE, Step


def chambon_net(
    channels: int = 1,
    classes: int = 5,
    *,
    sampling_rate: int = 100,
    sequence_length: int = 21,
    dropout: float = 0.25,
) -> keras.Model:
    """Build Chambon's network: two convolutions on each epoch, and a dense layer on the window.

    Parameters
    ----------
    channels : int
        Several are first mixed into as many virtual channels, which share the convolutions.
    classes : {2, 3, 4, 5}
    sampling_rate : int
        In Hz; it sets the kernels (0.5 s) and the pools (0.125 s). The paper has 128.
    sequence_length : int
        The epochs in a window, of which the middle one is scored. PhysioEx has 21.
    dropout : float
        Before the classifier. ``settings="paper"`` uses PhysioEx's 0.5.

    Returns
    -------
    keras.Model
        Maps (batch, 21, channels, 30 * sampling_rate) to probabilities (batch, classes).

    References
    ----------
    Chambon S et al. (2018). A deep learning architecture for temporal sleep stage classification
    using multivariate and multimodal time series. IEEE TNSRE 26(4). doi:10.1109/TNSRE.2018.2813138
    """
    check_count("sampling_rate", sampling_rate, minimum=16)
    check_range("sampling_rate", sampling_rate, 16, 1024)
    check_range("dropout", dropout, 0, 0.99)
    samples = EPOCH_SECONDS * sampling_rate
    taps, margin, pool = (math.ceil(sampling_rate * seconds) for seconds in (0.5, 0.25, 0.125))
    epochs = epochs_input(sequence_length, channels, samples)

    x = epoch = keras.Input((channels, samples), name="epoch")
    if channels > 1:
        x = layers.Dense(channels, name="channel_mixer")(layers.Permute((2, 1))(x))
        x = layers.Permute((2, 1))(x)
    x = layers.Reshape((channels, samples, 1))(x)
    for number in (1, 2):
        # LongConv pads as "same" does, which falls short of the margin.
        x = layers.ZeroPadding2D(((0, 0), (margin - (taps - 1) // 2, margin - taps // 2)))(x)
        x = LongConv(8, taps, activation="relu", name=f"conv{number}")(x)
        x = layers.MaxPooling2D((1, pool), name=f"pool{number}")(x)
    x = layers.Flatten(name="features")(layers.Permute((3, 1, 2))(x))

    x = PerEpoch(keras.Model(epoch, x, name="cnn"), name=ENCODER)(epochs)
    x = layers.Dropout(dropout)(layers.Flatten()(x))
    return keras.Model(epochs, classifier(classes)(x), name="chambon_net")


def recipe(sampling_rate: int = 100, sequence_length: int = 21) -> Recipe:
    steps = (Step("fir_band_pass", high=30), Step(RESAMPLE), Step("standardize_pattern"))
    return Recipe(CENTRAL_EEG, sampling_rate, steps, sequence_length)


SETTINGS = PLAIN.replace(batch_size=128, class_weights="balanced", patience=5)
_PAPER = {"dropout": 0.5}
_DESCRIPTION = "Two convolutions on each of 21 raw epochs, and one dense layer (Chambon 2018)"
ARCHITECTURES = [Architecture("chambon_net", chambon_net, recipe, SETTINGS, _DESCRIPTION, _PAPER)]
