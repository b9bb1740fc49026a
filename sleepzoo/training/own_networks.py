"""A user's Keras network, or the function that builds it, made ready to train."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import keras

from sleepzoo.core.channels.selection import ChannelChoice, named_kinds
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.inference.plain_networks import (
    adapt_network,
    gives_logits,
    input_axes,
    with_probabilities,
)
from sleepzoo.inference.storage.keras_files import check_savable, from_state, to_state
from sleepzoo.models.checks import check_network
from sleepzoo.models.registry import ZOO, get_spec, list_models
from sleepzoo.models.subclassed import with_input, without_config
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import Step
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.seeds import seeded

OwnModel: TypeAlias = keras.Model | Callable[..., keras.Model]

_OPEN_CONTEXT = 20


def is_builder(model: object, options: Mapping[str, Any] | None = None) -> bool:
    """Tell a function that builds a network from one that needs a recording."""
    if not callable(model) or isinstance(model, keras.Layer) or hasattr(model, "get_params"):
        return False
    return set(_required(model)) <= {"channels", "classes", *(options or ())}


def as_registered(model: Any) -> Any:
    """Return the name of a function that ``register_model`` knows, so that its recipe is used."""
    names = (name for name in list_models() if name not in ZOO and callable(model))
    return next((name for name in names if get_spec(name).builder is model), model)


def name_of(function: Any) -> str:
    """Return what a function or estimator is called."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return str(name).strip("<>")


def build_own(
    builder: Callable[..., Any],
    *,
    seed: int,
    classes: int | None = None,
    channels: ChannelChoice = None,
    recipe: Recipe | None = None,
    options: Mapping[str, Any] | None = None,
) -> keras.Model:
    """Call a builder, with ``channels`` and ``classes`` if it asks for them."""
    count = len(named_kinds(channels)) if channels else recipe and len(recipe.montage.slots)
    known, usual = {"channels": count, "classes": classes}, {"channels": 1, "classes": 5}
    signature, required = inspect.signature(builder), _required(builder)
    arguments = {
        name: value or usual[name]
        for name, value in known.items()
        if name in required or (value and name in signature.parameters)
    } | dict(options or {})
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise SleepzooError(
            f"{name_of(builder)} cannot be called: {error}. Give its arguments defaults, or pass "
            "them as options={...}."
        ) from None
    with seeded(seed):
        network = builder(**arguments)
    if not isinstance(network, keras.Model):
        raise SleepzooError(
            f"{name_of(builder)} returned a {type(network).__name__}. It must return a keras.Model."
        )
    return network


def own_copy(model: OwnModel, **how: Any) -> tuple[keras.Model, dict[str, Any]]:
    """Return a network that shares no weight with the user's, and what it was compiled with."""
    if isinstance(model, keras.Model):
        if how["options"]:
            raise SleepzooError("options are for a builder, and this network is already built.")
        network = again = model
    else:  # One that hands out the same layers each time would carry training from fold to fold.
        network, again = build_own(model, **how), build_own(model, **how)
    compiled = {name: getattr(network, name, None) for name in ("loss", "optimizer")}
    if type(network).train_step is not keras.Model.train_step:
        notify(f"The train_step of {network.name} is not used. Pass loss= and optimizer=.")
    shares_weights = {*map(id, network.weights)} & {*map(id, again.weights)}
    if network is again or network.compiled or shares_weights:
        with seeded(how["seed"]):
            network = copy_of(network)
    return network, {name: value for name, value in compiled.items() if value is not None}


def copy_of(network: keras.Model) -> keras.Model:
    """Return a network with the same layers and weights, which shares none of them."""
    try:
        return from_state(to_state(network))
    except (NotImplementedError, TypeError, ValueError) as error:
        raise without_config(network, error) from error


def infer_recipe(network: keras.Model, source: Source) -> Recipe:
    """Return the recipe that the shape of a network's input asks for."""
    axes = input_axes(network)
    if axes.samples is None:
        raise SleepzooError(
            f"The network {network.name} takes epochs of any length, so their rate is unknown. "
            "Give its input a length, or pass recipe=sz.Recipe(sampling_rate=100)."
        )
    rate, context = axes.samples // EPOCH_SECONDS, axes.context or _OPEN_CONTEXT
    montage = source.montage_of(axes.channels or 1)
    recipe = source.fit_montage(Recipe(montage, rate, (Step("standardize_recording"),), context))
    if not axes.fits(recipe):
        raise SleepzooError(
            f"The network {network.name} takes {axes.channels} channel(s), and channels= names "
            f"{len(recipe.montage.slots)}. Make them agree."
        )
    return recipe


def ready_to_train(
    network: keras.Model, recipe: Recipe | None, source: Source, name: str, seed: int
) -> tuple[keras.Model, Recipe]:
    """Return the network as a Stager takes it, and its recipe. Say what was inferred."""
    fed = infer_recipe(network, source) if recipe is None else source.fit_montage(recipe)
    with seeded(seed):  # A subclassed model may make its layers only when it is first called.
        network = adapt_network(with_input(network, fed), fed)
    check_network(network, fed)
    network = with_probabilities(network, fed)
    if recipe is None:
        notify(_inferred(network, fed, name))
    try:
        check_savable(network)
    except SleepzooError as error:
        notify(f"{name} will train and stage, but cannot be saved. {error}")
    return network, fed


def _inferred(network: keras.Model, recipe: Recipe, name: str) -> str:
    channels = ", ".join(slot.prefer[0] for slot in recipe.montage.slots)
    window = "one epoch at a time"
    if recipe.context > 1:
        scores_all = len(network.outputs[0].shape) == 3
        scored = "all" if scores_all else f"number {recipe.target_index + 1}"
        window = f"a context of {recipe.context} epochs, of which it scores {scored}"
    return (
        f"Inferred from its shapes: {name} reads {channels} at {recipe.sampling_rate:g} Hz, "
        f"{window}, and gives {'logits' if gives_logits(network) else 'probabilities'} of "
        f"{network.outputs[0].shape[-1]} classes. Each night is standardised. To choose otherwise, "
        "pass channels= or recipe=."
    )


def _required(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    open_ended = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [p.name for p in parameters if p.default is p.empty and p.kind not in open_ended]
