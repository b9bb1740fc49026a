"""Moves trained weights to other channels, classes or heads, replacing only what must change."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import keras
import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import STAGE_NAMES, merge_stages
from sleepzoo.inference.plain_networks import classifier_of, with_probabilities
from sleepzoo.inference.stager import Stager
from sleepzoo.models.checks import check_network
from sleepzoo.models.keras_internals import graph_nodes, nested_layers
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.registry import get_spec, list_models
from sleepzoo.models.structure import CLASSIFIER
from sleepzoo.models.subclassed import called_on, declares_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.training.own_networks import OwnModel, build_own, copy_of

LAYER_CHOICES = ("all", "sequence", "head")


def adapt(start: Stager, recipe: Recipe, classes: int) -> tuple[keras.Model, list[keras.Layer]]:
    """Return a copy of the network that fits the recipe and classes, and its new layers."""
    taken = start.model.inputs[0].shape[2]
    replaced: list[keras.Layer]
    if taken is None or recipe.montage.flexible or taken == len(recipe.montage.slots):
        network, replaced = start.copy().model, []
    else:
        network, replaced = _with_channels(start, recipe)
    if classes != start.classes:
        network = _with_classes(network, classes)
        replaced.append(_classifier(network))
    check_network(network, recipe, classes=classes)
    return network, replaced


def with_head(
    start: Stager, recipe: Recipe, classes: int | None, head: OwnModel, seed: int
) -> tuple[keras.Model, list[keras.Layer]]:
    """Join copies of the epoch encoder and the user's head. Return that and its new layers."""
    if not callable(head):
        raise SleepzooError(
            f"head must be a keras.Model or a function that returns one, not a "
            f"{type(head).__name__}. To train only the last layer, pass layers='head'."
        )
    old, replaced = adapt(start, recipe, start.classes)
    if not isinstance(head, keras.Layer):
        head = build_own(head, seed=seed, classes=classes)
    head = copy_of(head)
    encoder = _encoder(old)
    if not encoder:
        raise SleepzooError(
            f"{start.card.name} has no epoch encoder on which to put a head. Choose a model that "
            "has one, such as 'default' or 'seq_sleep_net.shhs', or leave out head."
        )
    epochs = x = keras.Input((recipe.context, *old.inputs[0].shape[2:]), name="epochs")
    for layer in encoder:
        x = layer(x)
    if len(x.shape) > 3:
        x = keras.layers.Reshape((recipe.context, -1))(x)
    try:
        network = keras.Model(epochs, called_on(head, x), name=old.name)
    except SleepzooError as error:
        raise SleepzooError(
            f"The encoder of {start.card.name} gives {recipe.context} epochs of {x.shape[-1]} "
            f"features. Start the head with keras.Input((None, {x.shape[-1]})). {error}"
        ) from error
    check_network(network, recipe, classes=classes)
    return with_probabilities(network, recipe), [*replaced, head]


@contextmanager
def only_training(network: keras.Model, layers: str, replaced: list[keras.Layer]) -> Iterator[None]:
    """Freeze, while the block runs, all but the chosen layers and those that were replaced."""
    chosen = [*_part(network, layers), *replaced]
    free = {id(weight) for layer in chosen for weight in layer.weights}
    # Only a frozen layer, and not its frozen weights, stops batch norm from moving its statistics.
    norms = [
        layer
        for layer in nested_layers(network)
        if isinstance(layer, keras.layers.BatchNormalization) and layer.trainable
    ]
    frozen = [norm for norm in norms if id(norm.moving_mean) not in free]
    frozen += [weight for weight in network.trainable_weights if id(weight) not in free]
    try:
        for part in frozen:
            part.trainable = False
        yield
    finally:
        for part in frozen:
            part.trainable = True


def _part(network: keras.Model, layers: str) -> list[keras.Layer]:
    if layers == "all":
        return [network]
    if layers == "head":
        return [_classifier(network)]
    encoder = _encoder(network)
    if not encoder:
        raise SleepzooError(
            f"{network.name} has no sequence part that follows an epoch encoder. "
            "Choose layers='head' or layers='all'."
        )
    return [layer for layer in network.layers if layer not in encoder]


def _encoder(network: keras.Model) -> list[keras.Layer]:
    """Return the layers from the input up to the epoch encoder, or none if there is no such chain.

    Unlike ``split_network`` this allows a layer that sees the whole window, as RobustSleepNet has.
    """
    if not isinstance(network, keras.Function):
        return []
    chain: list[keras.Layer] = []
    tensor = network.inputs[0]
    while not chain or not isinstance(chain[-1], PerEpoch):
        readers = [n for n in graph_nodes(network) if any(t is tensor for t in n.input_tensors)]
        if len(readers) != 1 or len(readers[0].input_tensors) != 1:
            return []
        chain.append(readers[0].operation)
        tensor = readers[0].outputs[0]
    return chain


def _classifier(network: keras.Model) -> keras.layers.Dense:
    found = classifier_of(network)
    if not isinstance(found, keras.layers.Dense) or found.units != network.outputs[0].shape[-1]:
        raise SleepzooError(
            f"The head of {network.name} cannot be found. Name its last Dense layer {CLASSIFIER!r}."
        )
    return found


def _with_classes(network: keras.Model, classes: int) -> keras.Model:
    """Swap the classifier. A new class starts from the old classes that share its stages."""
    old = _classifier(network)
    new = keras.layers.Dense.from_config({**old.get_config(), "units": classes})

    def swap(layer: keras.Layer) -> keras.Layer:
        if declares_input(layer) and any(each is old.kernel for each in layer.weights):
            return keras.models.clone_model(layer, clone_function=swap)
        return new if layer is old else layer

    network = swap(network)
    if not new.built:
        raise SleepzooError(
            f"The head of {network.name} lies inside a layer, and cannot be replaced."
        )
    stages = np.arange(len(STAGE_NAMES))
    shared = np.zeros((old.units, classes))
    shared[merge_stages(stages, old.units), merge_stages(stages, classes)] = 1
    mean_of_old = shared / shared.sum(axis=0)
    new.kernel.assign(old.kernel.numpy() @ mean_of_old)
    if old.use_bias:
        share_of_old = shared / shared.sum(axis=1, keepdims=True)
        new.bias.assign(old.bias.numpy() @ mean_of_old + np.log(share_of_old.sum(axis=0)))
    return network


def _with_channels(start: Stager, recipe: Recipe) -> tuple[keras.Model, list[keras.Layer]]:
    """Build the architecture anew, and copy every weight that has kept its shape."""
    card = start.card
    if card.architecture not in list_models():
        raise SleepzooError(
            f"{card.name} takes {start.model.inputs[0].shape[2]} channels. To rebuild it for "
            f"{len(recipe.montage.slots)}, register its builder as {card.architecture!r} with "
            "register_model."
        )
    spec = get_spec(card.architecture, **card.settings.get("options", {}))
    network = dataclasses.replace(spec, recipe=recipe).build(classes=start.classes)
    trained = {place: weight for place, _, weight in _weights_by_place(start.model)}
    replaced = {}
    for place, layer, weight in _weights_by_place(network):
        if place in trained and trained[place].shape == weight.shape:
            weight.assign(trained[place].numpy())
        else:
            replaced[id(layer)] = layer
    return network, list(replaced.values())


def _weights_by_place(
    layer: keras.Layer, place: tuple[object, ...] = ()
) -> Iterator[tuple[tuple[object, ...], keras.Layer, Any]]:
    """Yield each weight under a key that is the same in every build of an architecture."""
    children = nested_layers(layer, deep=False)[1:]
    inherited = {id(weight) for child in children for weight in child.weights}
    own = [weight for weight in layer.weights if id(weight) not in inherited]
    for index, weight in enumerate(own):
        yield (*place, index), layer, weight
    seen: Counter[str] = Counter()
    for child in children:
        # Keras numbers unnamed layers across all models ("dense_17"), so count them afresh.
        name = re.sub(r"_\d+$", "", child.name)
        seen[name] += 1
        yield from _weights_by_place(child, (*place, name, seen[name]))
