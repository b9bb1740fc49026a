"""The parts that every network shares: its input, its classifier, its encoder and head."""

from typing import Any

import keras

from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.models.keras_internals import graph_nodes, sub_network
from sleepzoo.models.layers.per_epoch import PerEpoch

ENCODER = "epoch_encoder"
CLASSIFIER = "classifier"
# Keras's 0.99 takes hundreds of steps to forget its start, more than a small lab's training has.
NORM_MOMENTUM = 0.9


def epochs_input(context: int, channels: int, *feature_shape: int) -> keras.KerasTensor:
    """Return the input (batch, context, channels, *feature_shape) of a network of fixed size."""
    check_count("sequence_length", context)
    check_count("channels", channels)
    return keras.Input((context, channels, *feature_shape), name="epochs")


def classifier(classes: int, **options: Any) -> keras.layers.Dense:
    """Return the last layer of a network, which gives the probability of each class."""
    check_count("classes", classes, minimum=2)
    return keras.layers.Dense(
        len(class_names(classes)), activation="softmax", name=CLASSIFIER, **options
    )


def penalised(network: keras.Model, l2: float) -> keras.Model:
    """Add ``l2`` times the sum of the squares of all trainable weights to the network's loss.

    A saved file does not keep this penalty, since most layers have no argument for it.
    """
    check_range("l2", l2, 0, 1)
    for weight in network.trainable_weights if l2 else ():
        weight.regularizer = keras.regularizers.L2(l2)
    return network


def split_network(network: keras.Model) -> tuple[keras.Model, keras.Model] | None:
    """Return a network's epoch encoder and sequence head, which share its weights.

    Returns
    -------
    encoder : keras.Model
        Maps (epochs, channels, *features) to (epochs, *encoding).
    head : keras.Model
        Maps (batch, context, *encoding) to the network's output. If the network takes
        ``position``, the head takes the list ``[encodings, position]``.

    ``None`` is returned if the epochs do not all go through a ``PerEpoch`` named "epoch_encoder".
    """
    layer = next((layer for layer in network.layers if layer.name == ENCODER), None)
    if not isinstance(layer, PerEpoch) or not isinstance(network, keras.Function):
        return None
    epochs, *others = sorted(network.inputs, key=lambda tensor: tensor.name == "position")
    nodes = graph_nodes(network)
    readers = [node for node in nodes if any(tensor is epochs for tensor in node.input_tensors)]
    if [node.operation for node in readers] != [layer]:
        return None
    encodings = readers[0].outputs[0]
    inputs = [encodings, *others] if others else encodings
    return layer.encoder, sub_network(inputs, network.outputs[0], name="sequence_head")
