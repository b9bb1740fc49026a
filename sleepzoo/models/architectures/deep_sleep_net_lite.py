"""DeepSleepNet-Lite, as its authors' code defines it."""

import keras
from keras import layers

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.layers.strided_conv import StridedConv
from sleepzoo.models.settings import PLAIN
from sleepzoo.models.spec import CENTRAL_EEG, Architecture
from sleepzoo.models.structure import classifier, epochs_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import RESAMPLE, Step


def deep_sleep_net_lite(
    channels: int = 1,
    classes: int = 5,
    *,
    sampling_rate: int = 100,
    sequence_length: int = 3,
    norm_momentum: float = 0.999,
) -> keras.Model:
    """Build DeepSleepNet-Lite: a small-filter and a large-filter CNN on epochs joined in time.

    Parameters
    ----------
    channels : int
        The paper has one EEG. More become input features of each branch's first convolution.
    classes : {2, 3, 4, 5}
    sampling_rate : int
        In Hz; it sets the first kernels and strides. The paper has 100, and 128 for IS-RC.
    sequence_length : int
        The epochs in a window, of which the middle one is scored; 3 in the paper.
    norm_momentum : float
        Of batch normalisation. The authors' 0.999 needs thousands of steps to give usable
        statistics. ``sleepzoo.train`` measures them afresh; with ``Model.fit``, pass 0.9.

    Returns
    -------
    keras.Model
        Maps (batch, 3, channels, 30 * sampling_rate) to probabilities (batch, classes).

    References
    ----------
    Fiorillo L, Favaro P, Faraci FD (2021). DeepSleepNet-Lite: a simplified automatic sleep stage
    scoring model with uncertainty estimates. IEEE TNSRE 29, 2076-2085.
    doi:10.1109/TNSRE.2021.3117970
    """
    check_count("sampling_rate", sampling_rate, minimum=16)
    check_range("norm_momentum", norm_momentum, 0, 1)
    rate, samples = sampling_rate, EPOCH_SECONDS * sampling_rate
    epochs = epochs_input(sequence_length, channels, samples)
    signal = layers.Permute((1, 3, 2))(epochs)
    signal = layers.Reshape((sequence_length * samples, channels))(signal)

    branches = []
    for name, (taps, stride, first_pool, later_taps, last_pool) in {
        "small": (rate // 2, round(rate / 16), 8, 8, 4),
        "large": (rate * 4, rate // 2, 4, 6, 2),
    }.items():
        # The authors' weight decay of 1e-3 multiplies half the sum of squares.
        first = _conv(64, taps, f"{name}_conv1", stride, keras.regularizers.L2(5e-4))
        x = _normalised(first, signal, norm_momentum)
        x = layers.MaxPooling1D(first_pool, padding="same", name=f"{name}_pool1")(x)
        x = layers.Dropout(0.5)(x)
        for number in (2, 3, 4):
            x = _normalised(_conv(128, later_taps, f"{name}_conv{number}"), x, norm_momentum)
        x = layers.MaxPooling1D(last_pool, padding="same", name=f"{name}_pool2")(x)
        branches.append(layers.Flatten()(x))

    x = layers.Dropout(0.5)(layers.Concatenate(name="features")(branches))
    output = classifier(classes, kernel_initializer="he_normal")(x)
    return keras.Model(epochs, output, name="deep_sleep_net_lite")


def _conv(
    filters: int, taps: int, name: str, stride: int = 1, penalty: keras.Regularizer | None = None
) -> layers.Conv1D:
    return (StridedConv if stride > 1 else layers.Conv1D)(
        filters,
        taps,
        strides=stride,
        padding="same",
        use_bias=False,
        kernel_initializer="he_normal",
        kernel_regularizer=penalty,
        name=name,
    )


def _normalised(conv: layers.Conv1D, x: keras.KerasTensor, momentum: float) -> keras.KerasTensor:
    norm = layers.BatchNormalization(
        momentum=momentum,
        epsilon=1e-5,
        gamma_initializer=keras.initializers.RandomNormal(1.0, 0.002),
        name=f"{conv.name}_norm",
    )
    return layers.ReLU()(norm(conv(x)))


def recipe(sampling_rate: int = 100, sequence_length: int = 3) -> Recipe:
    """As Fiorillo et al. prepare the Dreem Open Datasets."""
    band = Step("butterworth_band_pass", low=0.4, high=18, zero_phase=False)
    steps = (band, Step(RESAMPLE), Step("clip", limit=500, rescale=True))
    return Recipe(CENTRAL_EEG, sampling_rate, steps, sequence_length)


SETTINGS = PLAIN.replace(
    learning_rate=1e-4, batch_size=100, metric="weighted_f1", patience=50, oversample=True
)
_DESCRIPTION = "Two-branch CNN on 90 s of one EEG (Fiorillo 2021)"
ARCHITECTURES = [
    Architecture("deep_sleep_net_lite", deep_sleep_net_lite, recipe, SETTINGS, _DESCRIPTION)
]
