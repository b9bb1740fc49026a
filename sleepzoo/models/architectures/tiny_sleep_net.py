"""TinySleepNet. Its LSTM has no peepholes, as in PhysioEx."""

import keras
from keras import layers

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.layers.strided_conv import StridedConv
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import CENTRAL_EEG, Architecture
from sleepzoo.models.structure import ENCODER, NORM_MOMENTUM, classifier
from sleepzoo.preprocessing.recipe import Recipe


def tiny_sleep_net(
    channels: int = 1,
    classes: int = 5,
    *,
    sampling_rate: int = 100,
    dropout: float = 0.5,
    l2: float = 0.0,
) -> keras.Model:
    """Build TinySleepNet: a CNN on each epoch, and an LSTM that looks back only.

    It has 1,515,909 trainable parameters for one channel.

    Parameters
    ----------
    channels : int
        The paper has one EEG. More become input features of the first convolution.
    classes : {2, 3, 4, 5}
    sampling_rate : int
        In Hz; it sets the first kernel and its stride.
    dropout : float
        After each pool, and after the LSTM.
    l2 : float
        The penalty on the sum of squares of the four convolutions. ``settings="paper"`` uses 5e-4.

    Returns
    -------
    keras.Model
        Maps (batch, context, channels, 30 * sampling_rate) to probabilities (batch, context,
        classes). Any context runs; the paper's is 20.

    References
    ----------
    Supratak A, Guo Y (2020). TinySleepNet. IEEE EMBC. doi:10.1109/EMBC44109.2020.9176741
    """
    check_count("channels", channels)
    check_count("sampling_rate", sampling_rate, minimum=16)
    check_range("dropout", dropout, 0, 0.99)
    check_range("l2", l2, 0, 1)
    shape = (channels, EPOCH_SECONDS * sampling_rate)

    epoch = keras.Input(shape, name="epoch")
    x = _conv(layers.Permute((2, 1))(epoch), sampling_rate // 2, sampling_rate // 16, l2, "conv1")
    x = layers.Dropout(dropout)(layers.MaxPooling1D(8, padding="same", name="pool1")(x))
    for number in (2, 3, 4):
        x = _conv(x, 8, 1, l2, f"conv{number}")
    x = layers.MaxPooling1D(4, padding="same", name="pool2")(x)
    encoder = keras.Model(epoch, layers.Flatten(name="features")(x), name="cnn")

    epochs = keras.Input((None, *shape), name="epochs")
    x = layers.Dropout(dropout)(PerEpoch(encoder, name=ENCODER)(epochs))
    x = layers.Dropout(dropout)(layers.LSTM(128, return_sequences=True, name="lstm")(x))
    return keras.Model(epochs, classifier(classes)(x), name="tiny_sleep_net")


def _conv(x: keras.KerasTensor, taps: int, stride: int, l2: float, name: str) -> keras.KerasTensor:
    kind = StridedConv if stride > 1 else layers.Conv1D
    penalty = keras.regularizers.L2(l2) if l2 else None
    x = kind(128, taps, stride, "same", use_bias=False, kernel_regularizer=penalty, name=name)(x)
    return layers.ReLU()(layers.BatchNormalization(momentum=NORM_MOMENTUM, name=f"{name}_norm")(x))


def recipe(sampling_rate: int = 100, sequence_length: int = 20) -> Recipe:
    return Recipe(CENTRAL_EEG, sampling_rate, (), sequence_length)


# Windows placed at random, one view of each epoch, stand for the paper's shifted sequences.
SETTINGS = PLAIN.replace(
    learning_rate=1e-4,
    batch_size=15,
    clip_norm=5.0,
    class_weights="sqrt",
    views=1,
    epochs=200,
    patience=50,
    metric="macro_f1",
)
_PAPER = {"l2": 5e-4}  # The authors' 1e-3, taken as TensorFlow's: on half the sum of squares.
_DESCRIPTION = "A CNN and a one-way LSTM on 20 raw epochs of one EEG (Supratak 2020)"
ARCHITECTURES = [
    Architecture("tiny_sleep_net", tiny_sleep_net, recipe, SETTINGS, _DESCRIPTION, _PAPER)
]
