"""Convolution layers for long kernels, which work in the frequency domain."""

import math
from typing import Any

import keras
import numpy as np
from keras import ops

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_count
from sleepzoo.models.layers.blocks import from_blocks, per_feature, to_blocks
from sleepzoo.models.layers.overlap_save import convolve_blocks
from sleepzoo.models.layers.per_epoch import Shape

_LONGEST_BLOCK = 640


@keras.saving.register_keras_serializable(package="sleepzoo")
class LongConv(keras.layers.Layer):
    """A fast ``Conv2D(filters, (1, taps), padding="same")``, with the same weights and results.

    Maps (batch, rows, time, features) to (batch, rows, time, filters). Only the batch size may be
    unknown. A NaN in the input spreads over its whole block, not just the kernel's length.

    Parameters
    ----------
    filters : int
    taps : int
        The kernel's length in samples.
    activation : str, optional
    """

    feature_axis = 3

    def __init__(self, filters: int, taps: int, *, activation: Any = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_count("filters", filters)
        check_count("taps", taps)
        self.filters, self.taps = filters, taps
        self.activation = keras.activations.get(activation)

    def build(self, input_shape: Shape) -> None:
        self._check_input(input_shape)
        shape = (1, self.taps, input_shape[self.feature_axis], self.filters)
        self.kernel = self.add_weight(shape=shape, initializer="glorot_uniform", name="kernel")
        self.bias = self.add_weight(shape=(self.filters,), initializer="zeros", name="bias")

    def _check_input(self, shape: Shape) -> None:
        if len(shape) != 4 or None in shape[1:]:
            raise SleepzooError(
                f"{self.name} takes (batch, rows, time, features), where only the batch size may "
                f"be unknown, not {shape}. Give a single signal one row."
            )

    def call(self, x: Any) -> Any:
        length = x.shape[2]
        return self.activation(
            from_blocks(self.convolve(to_blocks(x, _block_size(length, self.taps))), length)
        )

    def convolve(self, blocks: Any) -> Any:
        """Return the output before its activation, from and in the block layout."""
        y = convolve_blocks(blocks, self.kernel[0])
        flat = ops.reshape(y, (*y.shape[:2], -1))
        return ops.reshape(flat + per_feature(self.bias, flat), (*y.shape[:4], -1))

    def compute_output_shape(self, input_shape: Shape) -> Any:
        shape = list(input_shape)
        shape[self.feature_axis] = self.filters
        return tuple(shape)

    def get_config(self) -> dict[str, Any]:
        activation = keras.activations.serialize(self.activation)
        own = {"filters": self.filters, "taps": self.taps, "activation": activation}
        return {**super().get_config(), **own}


@keras.saving.register_keras_serializable(package="sleepzoo")
class BlockConv(LongConv):
    """``LongConv`` for a stack of layers that stays in the block layout."""

    feature_axis = 1

    def _check_input(self, shape: Shape) -> None:
        """``ToBlocks`` makes the input, so there is nothing to check."""

    def call(self, x: Any) -> Any:
        return self.activation(self.convolve(x))


@keras.saving.register_keras_serializable(package="sleepzoo")
class PooledLongConv(LongConv):
    """``LongConv`` that returns only two summaries of its output, and so never transposes it.

    They are the maximum of every ``pool`` samples, (batch, rows, time // pool, filters), and the
    mean over rows and time, (batch, filters).
    """

    def __init__(self, filters: int, taps: int, *, pool: int, **kwargs: Any) -> None:
        super().__init__(filters, taps, **kwargs)
        self.pool = pool

    def call(self, x: Any) -> Any:
        _, rows, length, _ = x.shape
        y = self.activation(self.convolve(to_blocks(x, _block_size(length, self.taps, self.pool))))
        size, filters, blocks, _, _ = y.shape
        peaks = ops.max(ops.reshape(y, (size // self.pool, self.pool, -1)), axis=1)
        peaks = ops.reshape(peaks, (size // self.pool, filters, blocks, rows, -1))
        # The zeros that fill the last block must not count towards the mean.
        inside = length > np.arange(blocks * size).reshape(blocks, size).T
        weights = ops.cast(inside[:, None, :, None] / (rows * length), y.dtype)
        sums = ops.sum(ops.reshape(y, (size, filters, blocks, -1)) * weights, axis=0)
        mean = ops.sum(ops.reshape(sums, (filters, blocks * rows, -1)), axis=1)
        return from_blocks(peaks, length // self.pool), ops.transpose(mean)

    def compute_output_shape(self, input_shape: Any) -> Any:
        batch, rows, length, _ = input_shape
        return (batch, rows, length // self.pool, self.filters), (batch, self.filters)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "pool": self.pool}


def _block_size(length: int, taps: int, multiple: int = 1) -> int:
    """Return a size that cuts ``length`` into near-equal blocks and has many divisors."""
    blocks = math.ceil(length / _LONGEST_BLOCK)
    unit = math.lcm(multiple, 30 if multiple == 1 else 8)
    return math.ceil(max(length / blocks, taps // 2) / unit) * unit
