"""SleepTransformer's layers, on sequences (batch, steps, features) of any length."""

from typing import Any

import keras
import numpy as np
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape


@keras.saving.register_keras_serializable(package="sleepzoo")
class PositionCode(keras.layers.Layer):
    """Scale by the root of the width, and add interleaved sines and cosines of each step."""

    def call(self, x: Any) -> Any:
        width = x.shape[2]
        features = np.arange(width)
        rates, phases = 10_000 ** -(features // 2 * 2 / width), features % 2 * np.pi / 2
        steps = ops.cast(ops.arange(ops.shape(x)[1], dtype="int32"), x.dtype)[:, None]
        angles = steps * ops.cast(rates, x.dtype) + ops.cast(phases, x.dtype)
        return x * width**0.5 + ops.sin(angles)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape


@keras.saving.register_keras_serializable(package="sleepzoo")
class SelfAttention(keras.layers.Layer):
    """Multi-head attention without the output projection that Keras's own layer always has."""

    def __init__(self, heads: int, dropout: float, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.heads = heads
        self.drop = keras.layers.Dropout(dropout)

    def build(self, input_shape: Any) -> None:
        width = input_shape[2]
        self.kernel = self.add_weight((width, 3 * width), name="kernel")
        self.bias = self.add_weight((3 * width,), "zeros", name="bias")

    def call(self, x: Any, training: bool | None = None) -> Any:
        batch, steps, width = ops.shape(x)
        size = width // self.heads
        mapped = ops.reshape(x, (-1, width)) @ self.kernel + self.bias
        mapped = ops.reshape(mapped, (batch, steps, 3 * self.heads, size))
        query, key, value = ops.split(ops.swapaxes(mapped, 1, 2), 3, axis=1)
        shares = ops.softmax(query @ ops.swapaxes(key, 2, 3) / size**0.5)
        mixed = self.drop(shares, training=training) @ value
        return ops.reshape(ops.swapaxes(mixed, 1, 2), (batch, steps, width))

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "heads": self.heads, "dropout": self.drop.rate}
