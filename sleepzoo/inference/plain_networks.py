"""A plain Keras network on raw epochs, given the input and output that a Stager's network has."""

from typing import NamedTuple

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.inference.runtime.keras_runner import flat_inputs
from sleepzoo.models.checks import check_network
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.structure import CLASSIFIER
from sleepzoo.models.subclassed import declares_input, with_input
from sleepzoo.preprocessing.recipe import Recipe

FROM_LOGITS = "from_logits"
_FEWEST_SAMPLES = 60
_EXPECTED = (
    "Start it with keras.Input((samples, channels)) or keras.Input((epochs, samples, channels)), "
    "where an epoch has 30 s of samples: (3000, 1) for one channel at 100 Hz. For other input, "
    "pass recipe=."
)


class InputAxes(NamedTuple):
    """What the axes of a network's input hold. None is an axis of any length."""

    shape: tuple[int | None, ...]
    context: int | None
    channels: int | None
    samples: int | None
    channels_last: bool
    has_context: bool

    def fits(self, recipe: Recipe) -> bool:
        """Tell whether the recipe's windows have these sizes."""
        given = (recipe.context, len(recipe.montage.slots), *recipe.feature_shape)
        taken = (self.context, self.channels, self.samples)
        return recipe.is_waveform and all(a in (None, b) for a, b in zip(taken, given, strict=True))

    def arrange(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        """Turn windows (batch, context, channels, samples) into the network's own input."""
        moved = windows.swapaxes(2, 3) if self.channels_last else windows
        return (
            moved if self.has_context else moved.reshape(len(moved), *self.one_epoch(moved.shape))
        )

    def one_epoch(self, moved: tuple[int, ...]) -> tuple[int, ...]:
        """Return the input's shape, with the sizes of its open axes taken from ``moved``."""
        return moved[2:] if len(self.shape) == 2 else tuple(size or -1 for size in self.shape)


def input_axes(network: keras.Model) -> InputAxes:
    """Tell the axes apart by the longest, which holds the samples."""
    inputs: list[keras.KerasTensor] = getattr(network, "inputs", None) or []
    if len(inputs) != 1:
        found = f"has {len(inputs)} inputs" if inputs else "declares no input"
        raise SleepzooError(f"The network {network.name} {found}. {_EXPECTED}")
    shape: tuple[int | None, ...] = tuple(inputs[0].shape[1:])
    known = [size or 0 for size in shape]
    if max(known, default=0) >= _FEWEST_SAMPLES:
        at = known.index(max(known))
    else:
        at = max((axis for axis, size in enumerate(shape) if size is None), default=-1)
    others = [size for axis, size in enumerate(shape) if axis != at]
    if at < 0 or len(shape) > 3 or (shape[at] or 0) % EPOCH_SECONDS:
        raise SleepzooError(f"The network {network.name} takes {shape}. {_EXPECTED}")
    if len(shape) == 3 and at > 0:
        return InputAxes(shape, others[0], others[1], shape[at], at == 1, has_context=True)
    if len(others) == 2 and 1 not in others:
        raise SleepzooError(f"The network {network.name} takes {shape}. {_EXPECTED}")
    channels = next((size for size in others if size != 1), 1)
    return InputAxes(shape, 1, channels, shape[at], at == 0, has_context=False)


def plain_axes(network: keras.Model, recipe: Recipe) -> InputAxes | None:
    """Return the axes of a network that takes the recipe's windows in another order, or None."""
    try:
        axes = input_axes(network)
    except SleepzooError:
        return None
    return axes if axes.fits(recipe) and (axes.channels_last or not axes.has_context) else None


def adapt_network(network: keras.Model, recipe: Recipe) -> keras.Model:
    """Return a network from the recipe's windows to probabilities, with the same weights."""
    if axes := plain_axes(network, recipe):
        shape = (recipe.context, len(recipe.montage.slots), *recipe.feature_shape)
        inputs = x = keras.Input(shape, name="epochs")
        x = keras.layers.Permute((1, 3, 2))(x) if axes.channels_last else x
        x = x if axes.has_context else keras.layers.Reshape(axes.one_epoch(x.shape))(x)
        network = keras.Model(inputs, network(x), name=network.name)
    return network


def with_probabilities(network: keras.Model, recipe: Recipe) -> keras.Model:
    """Return the network, with a softmax added if it gives logits."""
    activation = getattr(_last_layer(network), "activation", None)
    if activation is keras.activations.softmax:
        return network
    if activation is keras.activations.sigmoid:
        raise SleepzooError(
            f"The network {network.name} ends in a sigmoid, but an epoch has just one stage. End "
            "it with a softmax, or with no activation."
        )
    shape = (2, recipe.context, network.inputs[0].shape[2] or 1, *recipe.feature_shape)
    windows = np.random.default_rng(0).standard_normal(shape, np.float32)
    inputs = flat_inputs(network, windows, np.zeros(shape[:2], np.float32))
    output = network(keras.tree.pack_sequence_as(_input(network), inputs))
    output = keras.ops.convert_to_numpy(output).astype(np.float32)
    if not np.isfinite(output).all() or (
        output.min() >= 0 and np.allclose(output.sum(-1), 1, 0.02)
    ):
        return network
    probabilities = keras.layers.Softmax(name=FROM_LOGITS)(network.outputs[0])
    return keras.Model(_input(network), probabilities, name=network.name)


def with_plain_input(network: keras.Model, recipe: Recipe) -> keras.Model:
    """Adapt both ends of a plain or subclassed network. Anything else is returned as it is."""
    if not isinstance(network, keras.Model):
        return network
    adapted = adapt_network(with_input(network, recipe), recipe)
    if adapted is network:
        return network
    check_network(adapted, recipe)
    return with_probabilities(adapted, recipe)


def classifier_of(network: keras.Layer) -> keras.Layer:
    """Return the layer that is named so, or else the last with weights, in a nested model too."""
    inner = [network.encoder] if isinstance(network, PerEpoch) else getattr(network, "layers", [])
    weighted = [layer for layer in inner if layer.weights]
    named = [layer for layer in weighted if layer.name == CLASSIFIER]
    return classifier_of((named or weighted)[-1]) if weighted else network


def gives_logits(network: keras.Model) -> bool:
    """Tell whether ``with_probabilities`` had to add a softmax."""
    return bool(network.layers[-1].name == FROM_LOGITS)


def _input(network: keras.Model) -> object:
    return network.inputs[0] if isinstance(network, keras.Sequential) else network.input


def _last_layer(network: keras.Layer) -> keras.Layer:
    """A subclassed model's layers are in no order, so it stands for itself."""
    return _last_layer(network.layers[-1]) if declares_input(network) else network
