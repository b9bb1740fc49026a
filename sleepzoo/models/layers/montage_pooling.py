"""Pooling over any number and order of channels, and over the epochs of a window."""

from typing import Any

import keras
from keras import ops

Shape = tuple[int | None, ...]


@keras.saving.register_keras_serializable(package="sleepzoo")
class ChannelPooling(keras.layers.Layer):
    """A weighted mean over channels, with weights of its own for each feature.

    Called on ``[values, scores, epochs]``. Values and scores are (batch, channels, features), and
    the weights are the softmax of the scores. A channel whose input in ``epochs`` (batch, channels,
    frames, bins) is all zeros is absent, and gets no weight.
    """

    def call(self, inputs: list[Any]) -> Any:
        values, scores, epochs = inputs
        present = ops.any(ops.not_equal(epochs[:, :, 0], 0), axis=-1, keepdims=True)
        weights = ops.softmax(ops.where(present, scores, -1e4), axis=1)
        return ops.sum(weights * values * ops.cast(present, values.dtype), axis=1)

    def compute_output_shape(self, input_shape: list[Shape]) -> Shape:
        batch, _, features = input_shape[0]
        return batch, features


@keras.saving.register_keras_serializable(package="sleepzoo")
class MeanAndPeak(keras.layers.Layer):
    """Join the mean and the maximum over the last axis but one: what lasts, and what stands out."""

    def call(self, inputs: Any) -> Any:
        return ops.concatenate([ops.mean(inputs, axis=-2), ops.max(inputs, axis=-2)], axis=-1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> Shape:
        return *input_shape[:-2], 2 * input_shape[-1]
