"""``any_montage_net``: this library's own network, for whatever channels a recording has."""

import keras
from keras import layers

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.montage_pooling import ChannelPooling, JoinFrames, MeanAndPeak
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.settings import DEFAULT
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import ENCODER, classifier
from sleepzoo.preprocessing.features.band_features import FEATURE_SHAPE
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import Step


def any_montage_net(
    channels: int | None = None, classes: int = 5, *, units: int = 64, dropout: float = 0.1
) -> keras.Model:
    """Build a network that takes any number and order of channels, and any number of epochs.

    One small encoder reads every channel. The channels then vote on each feature, by how much the
    encoder trusts them in that epoch, and a bidirectional GRU adds the context.

    Parameters
    ----------
    channels : int, optional
        Ignored, since the same weights serve any number.
    classes : int
    units : int
        The width of the encoder's first layer and of each direction of the GRU.
    dropout : float
        Before the GRU and before the classifier.

    Returns
    -------
    keras.Model
        Maps `band_features` (batch, epochs, channels, 30, 32) to (batch, epochs, classes).

    References
    ----------
    This network is sleepzoo's own, and has no paper. Cite the library.
    """
    check_count("units", units, minimum=2)
    check_range("dropout", dropout, 0, 0.99)
    epochs = keras.Input((None, None, *FEATURE_SHAPE), name="epochs")
    encodings = PerEpoch(_encoder(units), name=ENCODER)(epochs)
    encodings = layers.Dropout(dropout, name="encoding_dropout")(encodings)
    gru = layers.GRU(units, return_sequences=True, name="gru")
    context = layers.Bidirectional(gru, name="context")(encodings)
    x = layers.Concatenate(name="epoch_and_context")([encodings, context])
    x = layers.Dense(units * 3 // 2, activation="relu", name="decision")(x)
    x = layers.Dropout(dropout, name="decision_dropout")(x)
    return keras.Model(epochs, classifier(classes)(x), name="any_montage_net")


def _encoder(units: int) -> keras.Model:
    epoch = keras.Input((None, *FEATURE_SHAPE), name="epoch")
    seconds = layers.Dense(units, activation="relu", name="seconds")(epoch)
    events = JoinFrames(3, name="three_seconds")(seconds)
    events = layers.Dense(units * 3 // 4, activation="relu", name="events")(events)
    x = layers.Concatenate(name="summary")(
        [MeanAndPeak(name="over_seconds")(seconds), MeanAndPeak(name="over_events")(events)]
    )
    x = layers.Dense(2 * units, activation="relu", name="channel")(x)
    values = layers.Dense(units * 3 // 2, name="values")(x)
    trust = layers.Dense(units * 3 // 2, name="trust")(x)
    x = ChannelPooling(name="over_channels")([values, trust, epoch])
    return keras.Model(epoch, layers.LayerNormalization(name="encoding")(x), name="encoder")


def recipe() -> Recipe:
    eegs = [
        Slot("eeg", pair) for pair in (("C4-M1", "C3-M2"), ("F4-M1", "F3-M2"), ("O2-M1", "O1-M2"))
    ]
    eogs = Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",))
    montage = Montage((*eegs, *eogs, Slot("emg")), flexible=True)
    return Recipe(montage, 100, (Step("band_features"),), context=48)


SETTINGS = DEFAULT
_DESCRIPTION = (
    "Band powers of any EEG, EOG and EMG channels, and a GRU over long context (this library)"
)
ARCHITECTURES = [Architecture("any_montage_net", any_montage_net, recipe, SETTINGS, _DESCRIPTION)]
