"""RobustSleepNet's standardisation, which each window computes for itself."""

from typing import Any

import keras
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape

_LEAST_VARIANCE = 1e-12


def is_present(spectrograms: Any) -> Any:
    """Map (..., frames, bins) to 1, or to 0 where a channel's epoch is absent, and so all zeros."""
    return ops.cast(ops.any(spectrograms[..., 0, :] != 0, axis=-1), spectrograms.dtype)


@keras.saving.register_keras_serializable(package="sleepzoo")
class WindowStandardization(keras.layers.Layer):
    """Standardise each channel and bin of (batch, context, channels, frames, bins) over its window.

    Absent epochs are left out of the statistics, and stay zeros.
    """

    def call(self, windows: Any) -> Any:
        present = is_present(windows)[..., None, None]
        frames = windows.shape[3]
        count = ops.sum(present, axis=1, keepdims=True) * frames
        mean = _window_sum(windows) / ops.maximum(count, 1)
        centred = windows - mean * present
        variance = _window_sum(ops.square(centred)) / ops.maximum(count - 1, 1)
        return centred * ops.rsqrt(variance + _LEAST_VARIANCE)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape


def _window_sum(windows: Any) -> Any:
    # One axis at a time: TensorFlow would transpose the whole input to sum over both at once.
    return ops.sum(ops.sum(windows, axis=1, keepdims=True), axis=3, keepdims=True)
