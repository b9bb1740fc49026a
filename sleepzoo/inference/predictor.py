"""A Keras network as traced functions, which serve nights of any length and montage."""

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from sleepzoo.inference.sliding import Runner
from sleepzoo.models.structure import split_network


def make_runner(network: keras.Model) -> Runner:
    """Return a runner that encodes each epoch once where the network allows.

    It reads the network's own variables, so it stays right while they are trained.
    """
    encoder, head = split_network(network) or (None, network)
    run_head = trace(head)

    def score(windows: NDArray, positions: NDArray) -> NDArray:
        return run_head(*in_input_order(head, windows[0], positions))[0].numpy()[None]

    if encoder is None:
        return Runner(*network_shapes(network), score)
    run_encoder = trace(encoder)
    return Runner(*network_shapes(network), score, lambda x: np.asarray(run_encoder(x)[0])[None])


def trace(model: keras.Model, training: bool = False) -> Callable[..., list[Any]]:
    """Return the model as a function of its flat inputs. Its open axes never cause a retrace."""

    def call(*tensors: Any) -> list[Any]:
        inputs = keras.tree.pack_sequence_as(model.input, tensors)
        return keras.tree.flatten(model(inputs, training=training))

    signature = [tf.TensorSpec(tensor.shape, tensor.dtype) for tensor in model.inputs]
    return tf.function(call, input_signature=signature, autograph=False)


def in_input_order(model: keras.Model, windows: Any, positions: Any) -> Sequence[Any]:
    """Return the windows, and the positions if the model takes them, as its flat inputs."""
    return [positions if len(tensor.shape) == 2 else windows for tensor in model.inputs]


def network_shapes(network: keras.Model) -> tuple[tuple[int | None, ...], tuple[int | None, ...]]:
    """Return the shapes of a network's windows and of its probabilities."""
    windows = max((tensor.shape for tensor in network.inputs), key=len)
    return tuple(windows), tuple(network.outputs[0].shape)
