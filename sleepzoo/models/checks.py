"""Whether a network and a recipe belong together."""

import keras

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.models.layers.per_epoch import Shape
from sleepzoo.preprocessing.recipe import Recipe


def check_network(network: keras.Model, recipe: Recipe, *, classes: int | None = None) -> int:
    """Refuse a network that cannot take the recipe's windows or gives no class probabilities.

    Only shapes are compared, so it costs nothing. ``check_model`` also runs the network.

    Returns
    -------
    int
        The network's number of classes, which must equal ``classes`` if that is given.
    """
    if not isinstance(network, keras.Model):
        raise SleepzooError(f"Expected a keras.Model, not a {type(network).__name__}.")
    if not getattr(network, "inputs", None):
        raise SleepzooError(
            f"The network {network.name} declares no input. Start it with "
            f"keras.Input({window_shape(recipe)}, name='epochs')."
        )
    problem = _input_problem(network, recipe) or _output_problem(network, recipe, classes)
    if problem:
        raise SleepzooError(f"The network {network.name} {problem}")
    return int(network.outputs[0].shape[-1])


def window_shape(recipe: Recipe) -> Shape:
    """Return (epochs, channels, *features) of the recipe's windows. None is any number."""
    channels = None if recipe.montage.flexible else len(recipe.montage.slots)
    return (recipe.context, channels, *recipe.feature_shape)


def _spell(*shape: object) -> str:
    return f"({', '.join('any' if size is None else str(size) for size in shape)})"


def _input_problem(network: keras.Model, recipe: Recipe) -> str | None:
    epochs, *others = network.inputs
    if [tensor.name for tensor in others] not in ([], ["position"]):
        names = ", ".join(tensor.name for tensor in network.inputs)
        return f"has the inputs {names}. Expected 'epochs', then at most 'position'."
    if others and others[0].shape[1:] not in ((None,), (recipe.context,)):
        expected = _spell("batch", recipe.context)
        return f"takes 'position' as {_spell('batch', *others[0].shape[1:])}. Expected {expected}."
    taken, given = tuple(epochs.shape[1:]), window_shape(recipe)
    cause = _shape_difference(taken, given, recipe)
    if epochs.shape[0] is not None:
        cause = f"Its batch size is fixed at {epochs.shape[0]}. Leave it open."
    if cause is None:
        return None
    features = "samples" if recipe.is_waveform else "frames, bins"
    return (
        f"takes {_spell('batch', *taken)}, but its recipe gives {_spell('batch', *given)}, that is "
        f"(batch, epochs, channels, {features}). {cause}"
    )


def _shape_difference(taken: Shape, given: Shape, recipe: Recipe) -> str | None:
    start = f"Start the network with keras.Input({given}, name='epochs'), or change the recipe."
    if len(taken) != len(given):
        return start
    context, channels, *features = taken
    if context not in (None, given[0]):
        return f"It expects windows of {context} epoch(s): give the recipe context={context}."
    if channels not in (None, given[1]):
        return (
            f"It expects {channels} channel(s): build it with channels={given[1]}, or give the "
            f"recipe a fixed montage of {channels}."
        )
    if all(size in (None, wanted) for size, wanted in zip(features, given[2:], strict=True)):
        return None
    if recipe.is_waveform and features[0] is not None:
        rate = features[0] / EPOCH_SECONDS
        return f"It expects signals at {rate:g} Hz, not {recipe.sampling_rate:g} Hz. {start}"
    return start


def _output_problem(network: keras.Model, recipe: Recipe, classes: int | None) -> str | None:
    if len(network.outputs) != 1:
        return f"has {len(network.outputs)} outputs. Expected one: the class probabilities."
    *epochs, width = tuple(network.outputs[0].shape[1:]) or (None,)
    widths = (2, 3, 4, 5) if classes is None else (classes,)
    if epochs in ([], [None], [recipe.context]) and width in widths:
        return None
    wanted = classes or "2 to 5 classes"
    return (
        f"gives {_spell('batch', *network.outputs[0].shape[1:])}. Expected "
        f"{_spell('batch', wanted)}, or {_spell('batch', recipe.context, wanted)} for every epoch."
    )
