"""SleepTransformer, as its authors' code defines it."""

import keras
from keras import layers

from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.architectures.seq_sleep_net import BINS, FRAMES, recipe
from sleepzoo.models.layers.attention import FrameAttention
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.layers.transformer import PositionCode, SelfAttention
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import Architecture
from sleepzoo.models.structure import ENCODER, classifier, penalised

_HEADS = 8
_UNITS = 1024


def sleep_transformer(
    channels: int = 1,
    classes: int = 5,
    *,
    blocks: int = 4,
    dropout: float = 0.1,
    l2: float | None = None,
) -> keras.Model:
    """Build SleepTransformer: a transformer over each epoch's frames, and another over the epochs.

    It has 3,701,893 parameters for one channel, and shares SeqSleepNet's recipe.

    Parameters
    ----------
    channels : int
        Each adds 128 to the width of both transformers.
    classes : {2, 3, 4, 5}
    blocks : int
        In each transformer; 4 in the paper.
    dropout : float
    l2 : float, optional
        The penalty on the sum of squares of all weights. ``settings="paper"`` uses the authors'
        1.6e-6. Without it, the 18 hidden dense kernels alone have a penalty of 5e-5.

    Returns
    -------
    keras.Model
        Maps standardised log spectrograms (batch, context, channels, 29, 129) to probabilities
        (batch, context, classes). Any context runs; the paper's is 21.

    References
    ----------
    Phan H et al. (2022). SleepTransformer. IEEE TBME 69(8). doi:10.1109/TBME.2022.3147187
    """
    check_count("channels", channels)
    check_count("blocks", blocks)
    check_range("dropout", dropout, 0, 0.99)
    kernel_l2 = 5e-5 if l2 is None else 0.0

    epoch = keras.Input((channels, FRAMES, BINS), name="epoch")
    x = layers.Permute((2, 1, 3))(epoch[:, :, :, 1:])  # without the bin at 0 Hz
    x = layers.Reshape((FRAMES, channels * (BINS - 1)))(x)
    x = _transformer(x, blocks, dropout, kernel_l2, "frame")
    encoder = keras.Model(epoch, FrameAttention(64, name="frame_attention")(x), name="frames")

    epochs = keras.Input((None, channels, FRAMES, BINS), name="epochs")
    x = _transformer(
        PerEpoch(encoder, name=ENCODER)(epochs), blocks, dropout, kernel_l2, "sequence"
    )
    for number in (1, 2):
        x = layers.Dropout(dropout)(_dense(_UNITS, "relu", f"decision{number}", kernel_l2)(x))
    network = keras.Model(epochs, classifier(classes)(x), name="sleep_transformer")
    return network if l2 is None else penalised(network, l2)


def _transformer(
    x: keras.KerasTensor, blocks: int, dropout: float, l2: float, name: str
) -> keras.KerasTensor:
    x = PositionCode(name=f"{name}_position")(x)
    for block in (f"{name}_block{number + 1}" for number in range(blocks)):
        attended = SelfAttention(_HEADS, dropout, name=f"{block}_attention")(x)
        x = layers.LayerNormalization(epsilon=1e-8, name=f"{block}_norm1")(x + attended)
        wide = _dense(_UNITS, "relu", f"{block}_widen", l2)(x)
        narrow = _dense(x.shape[2], None, f"{block}_narrow", l2)(wide)
        x = layers.LayerNormalization(epsilon=1e-8, name=f"{block}_norm2")(x + narrow)
        x = layers.Dropout(dropout)(x)
    return x


def _dense(units: int, activation: str | None, name: str, l2: float) -> layers.Dense:
    penalty = keras.regularizers.L2(l2) if l2 else None
    return layers.Dense(units, activation, kernel_regularizer=penalty, name=name)


SETTINGS = PLAIN.replace(learning_rate=1e-4, batch_size=32, metric="accuracy")
# The authors put 1e-4 on half the sum of squares, beside a loss that is summed over a batch of 32.
_PAPER = {"l2": 1e-4 / 2 / 32}
_DESCRIPTION = "Transformers over frames and over 21 epochs of spectrograms (Phan 2022)"
ARCHITECTURES = [
    Architecture("sleep_transformer", sleep_transformer, recipe, SETTINGS, _DESCRIPTION, _PAPER)
]
