"""RobustSleepNet, by Dreem."""

import keras
from keras import layers

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.attention import ChannelAttention, FrameAttention
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.layers.skip_gru import skip_grus
from sleepzoo.models.layers.window_standardization import WindowStandardization
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import classifier
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import RESAMPLE, Step

FRAMES, BINS = 28, 65  # 30 s at 60 Hz


def robust_sleep_net(
    channels: int | None = None, classes: int = 5, *, heads: int = 4, dropout: float = 0.5
) -> keras.Model:
    """Build RobustSleepNet, which reads any channels in any order: 180,343 parameters.

    Each window is standardised by its own statistics, so an epoch is encoded anew in every window
    that holds it. Staging at a longer stride is faster in proportion.

    Parameters
    ----------
    channels : int, optional
        By default, any number. The weights are the same either way.
    classes : int
    heads : int
        The number of virtual channels (authors: 4).
    dropout : float
        The authors use 0.5.

    Returns
    -------
    keras.Model
        Maps log spectrograms (batch, context, channels, 28, 65), all zeros where a channel is
        absent, to probabilities (batch, context, classes). The authors' context is 21.

    References
    ----------
    Guillot A, Thorey V (2021). RobustSleepNet: transfer learning for automated sleep staging at
    scale. IEEE TNSRE 29, 1441-1451. arXiv:2101.02452
    """
    if channels is not None:
        check_count("channels", channels)
    check_count("heads", heads)
    check_range("dropout", dropout, 0, 0.99)

    epoch = keras.Input((channels, FRAMES, BINS), name="epoch")
    x = layers.Dense(32, name="frequency_reduction")(epoch)
    x = ChannelAttention(30, heads, name="channel_attention")([x, epoch])
    x = layers.Dropout(dropout)(x)
    x = layers.Bidirectional(layers.GRU(64, return_sequences=True), name="frame_gru")(x)
    x = layers.Dense(50, name="frame_reduction")(layers.Dropout(dropout)(x))
    encoder = keras.Model(epoch, FrameAttention(25, name="frame_attention")(x), name="frames")

    epochs = keras.Input((None, channels, FRAMES, BINS), name="epochs")
    x = WindowStandardization(name="standardization")(epochs)
    x = skip_grus(PerEpoch(encoder, name="window_encoder")(x), 50, dropout)
    return keras.Model(epochs, classifier(classes)(x), name="robust_sleep_net")


def recipe() -> Recipe:
    eegs = Slot("eeg", ("C4-M1",)), Slot("eeg", ("C3-M2",))
    eogs = Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",))
    steps = (
        Step("butterworth_band_pass", low=0.2, high=30),
        Step(RESAMPLE),
        Step("standardize_iqr", outlier_limit=40),
        Step("clip", limit=20, rescale=True),
        Step("hann_spectrogram", window=128, hop=60),
    )
    return Recipe(Montage((*eegs, *eogs, Slot("emg")), flexible=True), 60, steps, context=21)


SETTINGS = PLAIN.replace(
    optimizer="amsgrad",
    batch_size=32,
    metric="macro_f1",
    patience=5,
    validation_stride=21,
    class_weights="sqrt",
    channel_counts="uniform",
)
_DESCRIPTION = "GRUs with attention over any set of channels (Dreem)"
ARCHITECTURES = [Architecture("robust_sleep_net", robust_sleep_net, recipe, SETTINGS, _DESCRIPTION)]
