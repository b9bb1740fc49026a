"""A network that declares no input, as a subclass of ``keras.Model`` does not, given one."""

import re

import keras

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.models.checks import check_output, window_shape
from sleepzoo.models.layers.per_epoch import Shape
from sleepzoo.preprocessing.recipe import Recipe


def declares_input(network: keras.Layer) -> bool:
    """Tell whether a network is a graph that starts at a ``keras.Input``."""
    return bool(getattr(network, "inputs", None))


def with_input(network: keras.Model, recipe: Recipe) -> keras.Model:
    """Return the network as a graph, on the recipe's windows or on those with the channels last."""
    if not isinstance(network, keras.Model) or declares_input(network):
        return network
    shapes = [window_shape(recipe)]
    if recipe.is_waveform:
        context, channels, samples = shapes[0]
        shapes.append((samples, channels) if context == 1 else (context, samples, channels))
    if built := (network.get_build_config() or {}).get("input_shape"):
        return on_input(network, next((s for s in shapes if _agree(s, built[1:])), built[1:]))
    fitting, problems = [], []
    for shape in shapes:
        try:  # On a copy, since a failed call leaves some layers built.
            check_output(on_input(_unbuilt_copy(network), shape), recipe)
            fitting.append(shape)
        except SleepzooError as error:
            problems.append(str(error))
    if not fitting:
        raise SleepzooError(
            "\n".join(dict.fromkeys(problems)) + "\nChange the network or the recipe. If it takes "
            "its axes in another order, call it once on such a batch."
        )
    if len(fitting) > 1:
        notify(
            f"{network.name} runs on both {fitting[0]} and {fitting[1]}. It gets the first, that "
            "is (epochs, channels, samples). For the other, call it once on such a batch."
        )
    return on_input(network, fitting[0])


def on_input(network: keras.Model, shape: Shape) -> keras.Model:
    """Return a graph that calls the network on batches of this shape, and shares its weights."""
    epochs = keras.Input(tuple(shape), name="epochs")
    return keras.Model(epochs, called_on(network, epochs), name=network.name)


def called_on(network: keras.Layer, tensor: keras.KerasTensor) -> keras.KerasTensor:
    """Call a user's network, whose code can raise anything."""
    try:
        return network(tensor)
    except Exception as error:
        cause: BaseException = error
        while cause.__context__:  # Keras wraps the first error in pages of advice.
            cause = cause.__context__
        raise SleepzooError(
            f"{network.name} fails on batches of {tensor.shape[1:]}: {_one_line(cause)}"
        ) from error


def without_config(network: keras.Layer, error: Exception) -> SleepzooError:
    """Return the error for a network that Keras cannot copy."""
    return SleepzooError(
        f"Keras cannot copy {network.name}. Give its class a get_config method, or a constructor "
        f"that takes only numbers, text and **kwargs. Keras says: {_one_line(error)}"
    )


def _unbuilt_copy(network: keras.Model) -> keras.Model:
    try:
        return keras.models.clone_model(network)
    except (NotImplementedError, TypeError, ValueError) as error:
        raise without_config(network, error) from error


def _agree(shape: Shape, built: Shape) -> bool:
    sizes = zip(shape, built, strict=False)
    return len(shape) == len(built) and all(size in (None, other) for size, other in sizes)


def _one_line(error: BaseException) -> str:
    return " ".join(re.sub(r"\x1b\[\d+m", "", str(error)).split())[:300]
