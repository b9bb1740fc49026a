"""The layers that let U-Sleep take a signal (batch, time, features) of any length."""

from typing import Any

import keras
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape


@keras.saving.register_keras_serializable(package="sleepzoo")
class PadToEven(keras.layers.Layer):
    """Put one zero in front of a signal of odd length."""

    def call(self, x: Any) -> Any:
        return ops.pad(x, ((0, 0), (1, 0), (0, 0)))[:, 1 - ops.shape(x)[1] % 2 :]

    def compute_output_shape(self, input_shape: Any) -> Shape:
        batch, length, features = input_shape
        return (batch, length and length + length % 2, features)


@keras.saving.register_keras_serializable(package="sleepzoo")
class JoinSkip(keras.layers.Layer):
    """Given ``[skip, x]``, crop ``x`` on both sides to the skip's length, and join the features."""

    def call(self, inputs: list[Any]) -> Any:
        skip, x = inputs
        length = ops.shape(skip)[1]
        first = (ops.shape(x)[1] - length + 1) // 2
        return ops.concatenate([skip, x[:, first : first + length]], axis=-1)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        skip, x = input_shape
        return (*skip[:2], skip[2] + x[2])


@keras.saving.register_keras_serializable(package="sleepzoo")
class SegmentMean(keras.layers.Layer):
    """Average each run of ``samples``. ``Stager.predict(step=)`` shortens them."""

    def __init__(self, samples: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.samples = samples

    def call(self, x: Any) -> Any:
        return ops.mean(ops.reshape(x, (ops.shape(x)[0], -1, self.samples, x.shape[2])), axis=2)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        batch, length, features = input_shape
        return (batch, length and length // self.samples, features)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "samples": self.samples}
