"""SeqSleepNet, in the form that PhysioEx trained on SHHS."""

import keras
from keras import layers

from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.attention import FrameAttention
from sleepzoo.models.layers.filter_bank import FilterBank
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import CENTRAL_EEG, Architecture
from sleepzoo.models.structure import ENCODER, classifier, penalised
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, RESAMPLE, Step

FRAMES, BINS = 29, 129  # 30 s at 100 Hz


def seq_sleep_net(
    channels: int = 1,
    classes: int = 5,
    *,
    attention: int = 32,
    dropout: float = 0.25,
    input_dropout: float = 0.0,
    l2: float = 0.0,
) -> keras.Model:
    """Build SeqSleepNet: a filter bank, an LSTM and attention in each epoch, and a GRU over epochs.

    It has 133,093 parameters for one channel. PyTorch counts 512 more, for an LSTM's second bias.

    Parameters
    ----------
    channels : int
        Each has a filter bank of its own.
    classes : {2, 3, 4, 5}
    attention : int
        The attention's width: 32 in PhysioEx, and 64 in the authors' code.
    dropout : float
        After each recurrent layer. The authors use 0.25, and PhysioEx none.
    input_dropout : float
        Before each recurrent layer. ``settings="paper"`` uses 0.25, and an attention of 64.
    l2 : float
        The penalty on the sum of squares of all weights. ``settings="paper"`` uses 5e-4.

    Returns
    -------
    keras.Model
        Maps standardised log spectrograms (batch, context, channels, 29, 129) to probabilities
        (batch, context, classes). Any context runs; the recipe's is 21.

    References
    ----------
    Phan H, Andreotti F, Cooray N, Chén OY, De Vos M (2019). SeqSleepNet: end-to-end hierarchical
    recurrent neural network for sequence-to-sequence automatic sleep staging. IEEE TNSRE 27(3).
    doi:10.1109/TNSRE.2019.2896659
    """
    check_count("channels", channels)
    check_count("attention", attention)
    check_range("dropout", dropout, 0, 0.99)
    check_range("input_dropout", input_dropout, 0, 0.99)

    def thinned(x: keras.KerasTensor) -> keras.KerasTensor:
        return layers.Dropout(input_dropout)(x) if input_dropout else x

    epoch = keras.Input((channels, FRAMES, BINS), name="epoch")
    x = thinned(FilterBank(32, name="filter_bank")(epoch))
    x = layers.Bidirectional(layers.LSTM(64, return_sequences=True), name="frame_lstm")(x)
    x = FrameAttention(attention, name="frame_attention")(layers.Dropout(dropout)(x))
    encoder = keras.Model(epoch, x, name="frames")

    epochs = keras.Input((None, channels, FRAMES, BINS), name="epochs")
    x = thinned(PerEpoch(encoder, name=ENCODER)(epochs))
    x = layers.Bidirectional(layers.GRU(64, return_sequences=True), name="sequence_gru")(x)
    x = layers.Dropout(dropout)(x)
    return penalised(keras.Model(epochs, classifier(classes)(x), name="seq_sleep_net"), l2)


def recipe(sequence_length: int = 21) -> Recipe:
    band = Step("fir_band_pass", low=0.3, high=40, taps=101)
    steps = (Step("subtract_mean"), Step(RESAMPLE), band, Step("hamming_spectrogram"), Step(FITTED))
    return Recipe(CENTRAL_EEG, 100, steps, sequence_length)


SETTINGS = PLAIN.replace(
    learning_rate=1e-4,
    batch_size=32,
    epochs=10,
    metric="accuracy",
    validate_every=100,
    patience=None,
)
# The authors' L2 is 1e-3, taken as TensorFlow's: on half the sum of squares.
_PAPER = {"attention": 64, "input_dropout": 0.25, "l2": 5e-4}
_DESCRIPTION = "A filter bank, an LSTM and a GRU on spectrograms of 21 epochs (Phan 2019)"
ARCHITECTURES = [
    Architecture("seq_sleep_net", seq_sleep_net, recipe, SETTINGS, _DESCRIPTION, _PAPER)
]
