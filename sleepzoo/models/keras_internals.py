"""All that reaches behind Keras's public interface. Look here first when an upgrade breaks."""

from typing import Any

import keras
import numpy as np
from keras.src.backend.common import global_state
from keras.src.random import seed_generator
from numpy.typing import ArrayLike


def nested_layers(layer: keras.Layer, deep: bool = True) -> list[keras.Layer]:
    """Return a layer, then those inside it. Only a Model lists its layers in public."""
    return layer._flatten_layers(recursive=deep)


def made_by(tensor: keras.KerasTensor) -> tuple[Any, list[keras.KerasTensor]]:
    """Return the operation that made a tensor, and its inputs. Keras shows no graph in public."""
    operation, node, _ = tensor._keras_history
    return operation, operation._inbound_nodes[node].input_tensors


def graph_nodes(network: keras.Model) -> list[Any]:
    """Return the graph's own nodes. A layer that is shared with another model has others too."""
    return [node for level in network._nodes_by_depth.values() for node in level]


def sub_network(inputs: Any, outputs: Any, name: str | None = None) -> keras.Model:
    """Return the part of a network between some of its tensors, and leave the network intact."""
    # Keras rewrites the history of an input that it reuses, after which the whole cannot be saved.
    histories = [(tensor, tensor._keras_history) for tensor in keras.tree.flatten(inputs)]
    part = keras.Model(inputs, outputs, name=name)
    for tensor, history in histories:
        tensor._keras_history = history
    return part


def normalization_values(values: ArrayLike) -> list:
    """Shape a mean or variance by channel and bin as ``Normalization(axis=(1, 3))`` wants it.

    Keras 3.13 needs an axis for the frames between the two, and later versions refuse one.
    """
    by_channel = np.reshape(values, (np.shape(values)[0], -1))
    return (by_channel[:, None] if keras.__version__.startswith("3.13.") else by_channel).tolist()


def forget_unallocated_variables() -> None:
    """Keep a StatelessScope from allocating, as it ends, the variables of a load that failed."""
    global_state.set_global_attribute("uninitialized_variables", [])


def seed_states(network: keras.Model) -> list[keras.Variable]:
    """Return the variables that decide a network's random draws, and make all its layers obey."""
    for layer in nested_layers(network):
        for generator in layer._seed_generators:
            # Without a seed of its own, dropout on PyTorch draws from the process's generator.
            if generator._initial_seed is None:
                generator._initial_seed = 0
    return [each for each in network.variables if each.name == "seed_generator_state"]


def swap_seed_source(source: Any) -> Any:
    """Replace what seeds new layers, and return the old. ``set_random_seed`` seeds all threads."""
    previous, seed_generator.python_random = seed_generator.python_random, source
    return previous
