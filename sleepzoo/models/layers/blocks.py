"""The layout in which long convolutions are plain matrix products, and layers that work in it.

A tensor (batch, rows, time, features) is cut along time into blocks and stored as
(sample in block, features, block, rows, batch). Transforming time, or mixing features, then
multiplies one matrix with contiguous memory, and a stack of layers needs no transposes inside.
"""

from typing import Any

import keras
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape


def to_blocks(x: Any, size: int) -> Any:
    """Cut (batch, rows, time, features) into blocks of ``size`` samples. Zeros fill the last."""
    _, rows, length, features = x.shape
    if length % size:
        x = ops.pad(x, ((0, 0), (0, 0), (0, -length % size), (0, 0)))
    x = ops.reshape(x, (-1, rows, -(-length // size), size, features))
    return ops.transpose(x, (3, 4, 2, 1, 0))


def from_blocks(x: Any, length: int | None = None) -> Any:
    """Undo ``to_blocks``, keeping the first ``length`` samples."""
    size, features, blocks, rows, _ = x.shape
    x = ops.reshape(ops.transpose(x, (4, 3, 2, 0, 1)), (-1, rows, blocks * size, features))
    return x if length in (None, blocks * size) else x[:, :, :length]


def with_neighbours(x: Any, before: int, after: int, zeros: int) -> Any:
    """Extend each block by samples of the blocks around it, then by zeros. Returns a matrix.

    Beyond the signal's ends the samples are zero too. Neither count may exceed the block's size.
    """
    size, features, blocks, _, _ = x.shape
    x = ops.reshape(x, (size * features, blocks, -1))
    # Splits, because the gradient of a slice is several times slower.
    _, tail = ops.split(x, [(size - before) * features])
    head, _ = ops.split(x, [after * features])
    earlier, last = ops.split(tail, [blocks - 1], axis=1)
    first, later = ops.split(head, [1], axis=1)
    left = ops.concatenate([ops.zeros_like(last), earlier], axis=1)
    right = ops.concatenate([later, ops.zeros_like(first)], axis=1)
    right = ops.pad(right, ((0, zeros * features), (0, 0), (0, 0)))
    return ops.concatenate([left, x, right])


def per_feature(values: Any, x: Any) -> Any:
    """Repeat one value per feature so that it broadcasts over ``x``, (samples, features, rest).

    Broadcasting in two steps makes the gradient two fast sums in place of one slow one.
    """
    return values[:, None] * ops.ones(ops.shape(x)[1:], dtype=x.dtype)


@keras.saving.register_keras_serializable(package="sleepzoo")
class ToBlocks(keras.layers.Layer):
    """Enter the block layout. ``size`` must divide the signal's length."""

    def __init__(self, size: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.size = size

    def call(self, x: Any) -> Any:
        return to_blocks(x, self.size)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        batch, rows, length, features = input_shape
        if length % self.size:
            raise ValueError(f"{length} samples do not make whole blocks of {self.size}.")
        return (self.size, features, length // self.size, rows, batch)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "size": self.size}


@keras.saving.register_keras_serializable(package="sleepzoo")
class FromBlocks(keras.layers.Layer):
    """Leave the block layout for (batch, rows, time, features)."""

    def call(self, x: Any) -> Any:
        return from_blocks(x)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        size, features, blocks, rows, batch = input_shape
        return (batch, rows, blocks * size, features)


@keras.saving.register_keras_serializable(package="sleepzoo")
class BlockNormPool(keras.layers.BatchNormalization):
    """Batch normalisation, then the average of each pair of samples, in the block layout.

    Both are linear, so it pools first and scales half as many numbers. The statistics are those of
    the samples before pooling, and the weights are those of ``BatchNormalization``.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "axis": 1})

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        size, features, blocks, rows, _ = inputs.shape
        even, odd = ops.split(ops.reshape(inputs, (size // 2, 2 * features, -1)), 2, axis=1)
        sums = even + odd
        mean, variance = self.moving_mean, self.moving_variance
        if training and self.trainable:
            mean = _feature_mean(sums) / 2
            power = _feature_mean(ops.reshape(ops.square(inputs), (size, features, -1)))
            variance = ops.relu(power - ops.square(mean))
            for moving, batch in ((self.moving_mean, mean), (self.moving_variance, variance)):
                moving.assign(moving * self.momentum + batch * (1 - self.momentum))
        scale = self.gamma * ops.rsqrt(variance + self.epsilon)
        scaled = sums * per_feature(scale / 2, sums) + per_feature(self.beta - mean * scale, sums)
        return ops.reshape(scaled, (size // 2, features, blocks, rows, -1))

    def compute_output_shape(self, input_shape: Any) -> Shape:
        return (input_shape[0] // 2, *input_shape[1:])


def _feature_mean(x: Any) -> Any:
    return ops.mean(ops.sum(x, axis=0), axis=1) / x.shape[0]
