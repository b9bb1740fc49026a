"""Pooling over any number and order of channels, and over the frames of an epoch."""

from typing import Any

import keras
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape


@keras.saving.register_keras_serializable(package="sleepzoo")
class ChannelPooling(keras.layers.Layer):
    """A weighted mean over channels, with weights of its own for each feature.

    Called on ``[values, scores, epochs]``. Values and scores are (batch, channels, features), and
    the weights are the softmax of the scores. A channel whose input in ``epochs`` (batch, channels,
    frames, bins) starts with a frame of zeros is absent, and gets no weight.
    """

    def call(self, inputs: list[Any]) -> Any:
        values, scores, epochs = inputs
        present = ops.max(ops.abs(epochs[:, :, 0]), axis=-1, keepdims=True) > 0
        scores = ops.where(present, scores, -1e4)
        # Written out, because Keras's softmax warns when there is a single channel.
        weights = ops.exp(scores - ops.stop_gradient(ops.max(scores, axis=1, keepdims=True)))
        values = values * ops.cast(present, values.dtype)
        return ops.sum(weights * values, axis=1) / ops.sum(weights, axis=1)

    def compute_output_shape(self, input_shape: list[Shape]) -> Shape:
        batch, _, features = input_shape[0]
        return batch, features


@keras.saving.register_keras_serializable(package="sleepzoo")
class JoinFrames(keras.layers.Layer):
    """Join every ``size`` frames of (batch, channels, frames, features) into one."""

    def __init__(self, size: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.size = size

    def call(self, inputs: Any) -> Any:
        return ops.reshape(inputs, self.compute_output_shape(ops.shape(inputs)))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> Shape:
        batch, channels, frames, features = input_shape
        return batch, channels, frames // self.size, features * self.size

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "size": self.size}


@keras.saving.register_keras_serializable(package="sleepzoo")
class MeanAndPeak(keras.layers.Layer):
    """Join the mean and the maximum over the frames: what lasts, and what stands out."""

    def call(self, inputs: Any) -> Any:
        return ops.concatenate([ops.mean(inputs, axis=-2), ops.max(inputs, axis=-2)], axis=-1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> Shape:
        return *input_shape[:-2], 2 * input_shape[-1]
