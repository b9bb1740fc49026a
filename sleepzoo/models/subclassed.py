"""A network that declares no input, as a subclass of ``keras.Model`` does not, given one."""

import re

import keras

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.models.checks import window_shape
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
    problems = {shape: _problem_on(_unbuilt_copy(network), shape) for shape in shapes}
    fitting = [shape for shape, problem in problems.items() if not problem]
    if not fitting:
        tried = "".join(f"\nOn batches of {shape}: {why}" for shape, why in problems.items())
        raise SleepzooError(
            f"The network {network.name} cannot take its recipe's input. Change either, or if it "
            f"takes its axes in another order, call it once on such a batch.{tried}"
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
        raise SleepzooError(
            f"{network.name} fails on batches of {tensor.shape[1:]}: {_first_cause(error)}"
        ) from error


def without_config(network: keras.Layer, error: Exception) -> SleepzooError:
    """Return the error for a network that Keras cannot copy."""
    return SleepzooError(
        f"Keras cannot copy {network.name}. Give its class a get_config method, or a constructor "
        f"that takes only numbers, text and **kwargs. Keras says: {_first_cause(error)}"
    )


def _problem_on(network: keras.Model, shape: Shape) -> str | None:
    """Call it on numbers: on a ``keras.Input``, Keras would warn at length before it failed."""
    try:
        given = tuple(network(keras.ops.ones((2, *(size or 2 for size in shape)))).shape)
    except Exception as error:
        return _first_cause(error)
    is_scores = len(given) in (2, 3) and given[0] == 2
    return None if is_scores else f"It gives {given[1:]}, and not (classes,) or (epochs, classes)."


def _unbuilt_copy(network: keras.Model) -> keras.Model:
    """Return a network to try a shape on. A failed call leaves some of its layers built."""
    try:
        return keras.models.clone_model(network)
    except (NotImplementedError, TypeError, ValueError) as error:
        raise without_config(network, error) from error


def _agree(shape: Shape, built: Shape) -> bool:
    sizes = zip(shape, built, strict=False)
    return len(shape) == len(built) and all(size in (None, other) for size, other in sizes)


def _first_cause(error: BaseException) -> str:
    """Return one line. Keras wraps the first error in pages of advice, in bold type."""
    while error.__context__:
        error = error.__context__
    return " ".join(re.sub(r"\x1b\[\d+m", "", str(error)).split())[:300]
