"""U-Sleep: a U-Net over the whole signal, which scores every sample before it averages."""

import keras
from keras import layers

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.u_net import JoinSkip, PadToEven, SegmentMean
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import CENTRAL_EEG, Architecture
from sleepzoo.models.structure import NORM_MOMENTUM, classifier
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import Step

_SAMPLES = 3840  # 30 s at 128 Hz
_FILTERS = (6, 9, 11, 15, 20, 28, 40, 55, 77, 108, 152, 214, 302)


def u_sleep(channels: int = 2, classes: int = 5, *, depth: int = 12) -> keras.Model:
    """Build U-Sleep, for any number of epochs: 3,114,337 trainable parameters for two channels.

    For stages at a finer step than 30 s, give a trained Stager's ``predict`` a ``step`` in seconds:
    ``stager.predict(stager.recipe.prepare("night.edf"), step=5)``.

    Parameters
    ----------
    channels : int
        The paper has an EEG and an EOG.
    classes : {2, 3, 4, 5}
    depth : int
        How often the signal is halved, up to the paper's 12.

    Returns
    -------
    keras.Model
        Maps (batch, context, channels, 3840) at 128 Hz to probabilities (batch, context, classes).
        The paper trains on a context of 35.

    References
    ----------
    Perslev M, Darkner S, Kempfner L, Nikolic M, Jennum PJ, Igel C (2021). U-Sleep: resilient
    high-frequency sleep staging. npj Digital Medicine 4, 72. doi:10.1038/s41746-021-00440-5
    """
    check_count("channels", channels)
    check_count("depth", depth)
    check_range("depth", depth, 1, len(_FILTERS) - 1)
    epochs = keras.Input((None, channels, _SAMPLES), name="epochs")
    x = layers.Reshape((-1, channels), name="signal")(layers.Permute((1, 3, 2))(epochs))

    skips = []
    for level, filters in enumerate(_FILTERS[:depth]):
        skips.append(PadToEven()(_unit(x, filters, 9, f"encoder_L{level}")))
        x = layers.MaxPooling1D(2)(skips[-1])
    x = _unit(x, _FILTERS[depth], 9, "bottom")
    for level, skip in enumerate(reversed(skips)):
        filters, name = skip.shape[2], f"upsample_L{level}"
        twice = layers.Reshape((-1, x.shape[2]))(layers.Concatenate()([x, x]))
        x = JoinSkip()([skip, _unit(twice, filters, 2, name)])
        x = _unit(x, filters, 9, name, number=2)

    x = layers.Dense(6, activation="tanh", name="sample_scores")(x)
    x = SegmentMean(_SAMPLES, name="epoch_scores")(x)
    x = layers.Dense(5, activation="elu", name="decision")(x)
    return keras.Model(epochs, classifier(classes)(x), name="u_sleep")


def _unit(
    x: keras.KerasTensor, filters: int, width: int, name: str, number: int = 1
) -> keras.KerasTensor:
    x = layers.Conv1D(
        filters, width, padding="same", activation="elu", name=f"{name}_conv{number}"
    )(x)
    return layers.BatchNormalization(momentum=NORM_MOMENTUM, name=f"{name}_BN{number}")(x)


def recipe(sequence_length: int = 35) -> Recipe:
    montage = Montage((*CENTRAL_EEG.slots, Slot("eog", ("E1-M2", "E2-M1"))))
    return Recipe(montage, 128, (Step("standardize_iqr"), Step("clip", limit=20)), sequence_length)


# As Sleepyland trains it. Its Dice is the macro F1. The limit and the dropout's rate are ours.
SETTINGS = PLAIN.replace(
    optimizer="amsgrad",
    learning_rate=1e-5,
    batch_size=64,
    oversample="plain",
    epochs=1000,
    metric="macro_f1",
    patience=200,
    channel_dropout=0.1,
)
_DESCRIPTION = "A U-Net on an EEG and an EOG of any length (Perslev 2021)"
ARCHITECTURES = [Architecture("u_sleep", u_sleep, recipe, SETTINGS, _DESCRIPTION)]
