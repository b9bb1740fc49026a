"""A Keras network as a fast function, on each of TensorFlow, JAX and PyTorch."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.models.keras_internals import nested_layers, seed_states

BACKEND = keras.config.backend()

# The most rows, and input values, in one of JAX's batches. Padding wastes less than one batch.
_FIXED_ROWS = 64
_FIXED_VALUES = 2**18


def trace(model: keras.Model, dropout: bool = False) -> Callable[..., list[Any]]:
    """Return the model as a function of flat inputs, which reads the model's own variables.

    TensorFlow traces it now, once for every size of its open axes. JAX compiles it for each shape
    that it meets, so call it through ``in_batches``. PyTorch runs it as it is.
    """

    def call(*tensors: Any) -> list[Any]:
        inputs = keras.tree.pack_sequence_as(model.input, tensors)
        with _frozen_statistics(model) if dropout else nullcontext():
            return keras.tree.flatten(model(inputs, training=dropout))

    if BACKEND == "jax":
        return _compiled_by_jax(call, model, dropout)
    if BACKEND == "torch":
        import torch

        return torch.no_grad()(call)
    import tensorflow as tf

    signature = [tf.TensorSpec(tensor.shape, tensor.dtype) for tensor in model.inputs]
    return tf.function(call, autograph=False).get_concrete_function(*signature)


def _compiled_by_jax(
    call: Callable[..., list[Any]], model: keras.Model, dropout: bool
) -> Callable[..., Any]:
    import jax

    variables = model.variables
    seeds = seed_states(model) if dropout else []

    @jax.jit
    def pure(values: list[Any], *tensors: Any) -> Any:
        with keras.StatelessScope(list(zip(variables, values, strict=True))) as scope:
            return call(*tensors), [scope.get_current_value(seed) for seed in seeds]

    def run(*tensors: Any) -> list[Any]:
        outputs, advanced = pure([variable.value for variable in variables], *tensors)
        for seed, value in zip(seeds, advanced, strict=True):
            seed.assign(value)
        return outputs

    return run


def first_output(run: Callable[..., list[Any]], *inputs: Any) -> NDArray:
    """Return a traced model's output as an array (1, batch, ...), which is one draw."""
    return keras.ops.convert_to_numpy(run(*inputs)[0])[None]


def in_batches(draw: Callable[..., NDArray], inputs: Sequence[NDArray]) -> NDArray:
    """Return ``draw(*inputs)``, which maps arrays (batch, ...) to (draws, batch, ...).

    On JAX the batch is cut and padded to one size, so nights of all lengths share a compilation.
    """
    if BACKEND != "jax":
        return draw(*inputs)
    count, row_values = len(inputs[0]), math.prod(inputs[0].shape[1:])
    size = min(max(_FIXED_VALUES // row_values, 1), _FIXED_ROWS)
    batches = (np.arange(start, start + size) for start in range(0, count, size))
    parts = [draw(*(each.take(rows, axis=0, mode="clip") for each in inputs)) for rows in batches]
    return np.concatenate(parts, axis=1)[:, :count]


@contextmanager
def replaced(layers: Sequence[keras.Layer], attribute: str, value: Any) -> Iterator[None]:
    """Give an attribute of these layers another value inside the block."""
    originals = [getattr(layer, attribute) for layer in layers]
    try:
        for layer in layers:
            setattr(layer, attribute, value)
        yield
    finally:
        for layer, original in zip(layers, originals, strict=True):
            setattr(layer, attribute, original)


def learning_norms(network: keras.Model) -> list[keras.Layer]:
    """Return the batch normalisations that update their statistics in training."""
    kind = keras.layers.BatchNormalization
    return [each for each in nested_layers(network) if isinstance(each, kind) and each.trainable]


def _frozen_statistics(network: keras.Model) -> AbstractContextManager[None]:
    """Freeze batch normalisation, which Keras then runs in inference mode even in training."""
    return replaced(learning_norms(network), "trainable", False)


def without_cudnn(network: keras.Model) -> AbstractContextManager[None]:
    """Trace recurrent layers as plain loops. On a GPU they use cuDNN, which XLA and ONNX lack."""
    layers = [layer for layer in nested_layers(network) if hasattr(layer, "use_cudnn")]
    return replaced(layers, "use_cudnn", False)
