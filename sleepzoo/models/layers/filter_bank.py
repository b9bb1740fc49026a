"""SeqSleepNet's learnt filter bank."""

from typing import Any

import keras
import numpy as np
from keras import ops
from numpy.typing import NDArray

from sleepzoo.models.layers.per_epoch import Shape


def triangles(bins: int, filters: int) -> NDArray[np.float32]:
    """Return evenly spaced triangular filters (bins, filters) that overlap by half."""
    corners = np.floor(np.linspace(0, bins - 0.5, filters + 2))
    columns = [np.interp(range(bins), corners[at : at + 3], (0, 1, 0)) for at in range(filters)]
    return np.stack(columns, axis=1).astype(np.float32)


@keras.saving.register_keras_serializable(package="sleepzoo")
class FilterBank(keras.layers.Layer):
    """Map (batch, channels, frames, bins) to (batch, frames, channels * filters).

    Each channel learns a positive weight for every bin under each triangle.
    """

    def __init__(self, filters: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.filters = filters

    def build(self, input_shape: Any) -> None:
        _, channels, _, bins = input_shape
        start = keras.initializers.RandomNormal(stddev=1.0)
        self.kernel = self.add_weight((channels, bins, self.filters), start, name="kernel")

    def call(self, spectrograms: Any) -> Any:
        banks = ops.multiply(ops.sigmoid(self.kernel), triangles(*self.kernel.shape[1:]))
        pairs = zip(ops.unstack(spectrograms, axis=1), ops.unstack(banks), strict=True)
        return ops.concatenate([ops.matmul(channel, bank) for channel, bank in pairs], axis=-1)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        batch, channels, frames, _ = input_shape
        return (batch, frames, channels * self.filters)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "filters": self.filters}
