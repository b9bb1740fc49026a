"""SimpleSleepNet, which Fiorillo et al. train on several scorers."""

import keras
import numpy as np
from keras import layers
from numpy.typing import ArrayLike

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.models.keras_internals import normalization_values
from sleepzoo.models.layers.attention import FrameAttention
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.layers.position import PositionCycles
from sleepzoo.models.layers.skip_gru import skip_grus
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import CENTRAL_EEG, Architecture
from sleepzoo.models.structure import ENCODER, classifier
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, Step

FRAMES, BINS = 28, 129  # 30 s at 100 Hz

# The positional cycles in epochs, and the width of their embedding.
_FORMS = {"code": ((10, 30, 60, 90, 120), 5), "paper": ((30, 60, 90, 120, 150), 6)}


def simple_sleep_net(
    channels: int = 1,
    classes: int = 5,
    *,
    units: int = 25,
    dropout: float = 0.5,
    form: str = "code",
    statistics: tuple[ArrayLike, ArrayLike] | None = None,
) -> keras.Model:
    """Build SimpleSleepNet: 43,242 parameters for one channel, 92,896 for 12, 111,012 for 16.

    Parameters
    ----------
    channels, classes : int
    units : int
        The width of every GRU and of the attention (authors: 25, with 12 and 50 as variants).
    dropout : float
        The authors use 0.5.
    form : {"code", "paper"}
        The authors' code embeds cycles of 10 to 120 epochs in 5 features. Fiorillo's paper has
        cycles of 30 to 150 epochs, and 6 features.
    statistics : (mean, sd), each of shape (channels, 129), optional
        Standardise inside the network, as the published weights do, and not in the recipe.

    Returns
    -------
    keras.Model
        Maps log spectrograms (batch, context, channels, 28, 129) and each epoch's index in the
        night (batch, context) to probabilities (batch, context, classes). The authors' context
        is 21.

    References
    ----------
    Guillot A, Sauvet F, During EH, Thorey V (2020). Dreem Open Datasets: multi-scored sleep
    datasets to compare human and automated sleep staging. IEEE TNSRE 28(9), 1955-1965.
    doi:10.1109/TNSRE.2020.3011181
    """
    check_count("channels", channels)
    check_count("units", units)
    check_range("dropout", dropout, 0, 0.99)
    check_choice("form", form, _FORMS)
    cycles, width = _FORMS[form]

    epoch = keras.Input((channels, FRAMES, BINS), name="epoch")
    x = epoch if statistics is None else _standardization(channels, *statistics)(epoch)
    x = layers.Dense(30, name="frequency_reduction")(x)
    x = layers.Dense(channels, name="channel_mixing")(layers.Permute((2, 3, 1))(x))
    x = layers.Reshape((FRAMES, channels * 30))(layers.Permute((1, 3, 2))(x))
    x = layers.Dropout(dropout)(x)
    x = layers.Bidirectional(layers.GRU(units, return_sequences=True), name="frame_gru")(x)
    x = FrameAttention(units, name="frame_attention")(layers.Dropout(dropout)(x))
    encoder = keras.Model(epoch, x, name="frames")

    epochs = keras.Input((None, channels, FRAMES, BINS), name="epochs")
    position = keras.Input((None,), name="position")
    time = layers.Dense(width, "relu", name="position_embedding")(PositionCycles(cycles)(position))
    x = layers.Concatenate()([PerEpoch(encoder, name=ENCODER)(epochs), time])
    x = skip_grus(x, units, dropout)
    return keras.Model([epochs, position], classifier(classes)(x), name="simple_sleep_net")


def _standardization(channels: int, mean: ArrayLike, sd: ArrayLike) -> keras.Layer:
    if {np.shape(mean), np.shape(sd)} != {(channels, BINS)}:
        raise SleepzooError(f"statistics must be a mean and an sd of shape {(channels, BINS)}.")
    mean, variance = normalization_values(mean), normalization_values(np.square(sd))
    return layers.Normalization((1, 3), mean, variance, name="standardization")


def recipe() -> Recipe:
    """For one EEG. Any fixed montage can take its place."""
    scale = Step("clip", limit=500, rescale=True)
    spectrogram = Step("hann_spectrogram", window=256, hop=100)
    steps = (Step("simple_sleep_filter"), scale, spectrogram, Step(FITTED))
    return Recipe(CENTRAL_EEG, 100, steps, context=21)


SETTINGS = PLAIN.replace(batch_size=32, metric="accuracy", patience=15, channel_dropout=0.5)
_DESCRIPTION = "GRUs with attention on spectrograms of 21 epochs (Guillot 2020)"
ARCHITECTURES = [Architecture("simple_sleep_net", simple_sleep_net, recipe, SETTINGS, _DESCRIPTION)]
