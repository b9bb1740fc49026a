"""Moves trained weights to another channel count or class set, replacing only what must change."""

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
from sleepzoo.inference.plain_networks import classifier_of
from sleepzoo.inference.stager import Stager
from sleepzoo.models.checks import check_network
from sleepzoo.models.keras_internals import nested_layers
from sleepzoo.models.registry import get_spec, list_models
from sleepzoo.models.structure import CLASSIFIER, split_network
from sleepzoo.preprocessing.recipe import Recipe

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


@contextmanager
def only_training(network: keras.Model, layers: str, replaced: list[keras.Layer]) -> Iterator[None]:
    """Freeze, while the block runs, all but the chosen layers and those that were replaced."""
    free = {id(weight) for layer in [_part(network, layers), *replaced] for weight in layer.weights}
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


def _part(network: keras.Model, layers: str) -> keras.Layer:
    if layers == "all":
        return network
    if layers == "head":
        return _classifier(network)
    parts = split_network(network)
    if parts is None:
        raise SleepzooError(
            f"{network.name} has no sequence part that follows an epoch encoder. "
            "Choose layers='head' or layers='all'."
        )
    return parts[1]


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
        if isinstance(layer, keras.Model) and any(each is old.kernel for each in layer.weights):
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
