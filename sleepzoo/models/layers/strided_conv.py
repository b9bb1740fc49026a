"""A convolution layer for long kernels that move in long steps."""

from typing import Any

import keras
from keras import ops


@keras.saving.register_keras_serializable(package="sleepzoo")
class StridedConv(keras.layers.Conv1D):
    """A ``Conv1D`` with a stride, with the same weights and results, that a CPU trains fast.

    The samples of one step are read as the features of one slower sample, which leaves a short
    kernel and a stride of 1. TensorFlow's gradient of a long kernel is many times slower. The
    input is (batch, time, features), with a known length; the padding is "same" or "valid".
    """

    def call(self, inputs: Any) -> Any:
        y = self.convolution_op(inputs, self.kernel)
        return self.activation(y + self.bias if self.use_bias else y)

    def convolution_op(self, inputs: Any, kernel: Any) -> Any:
        (stride,), (taps, features, filters), length = self.strides, kernel.shape, inputs.shape[1]
        _, steps, _ = self.compute_output_shape(inputs.shape)
        slow_taps = -(-taps // stride)
        slow_length = steps + slow_taps - 1
        before = max(0, (steps - 1) * stride + taps - length) // 2
        after = max(0, slow_length * stride - length - before)
        x = ops.pad(inputs, ((0, 0), (before, after), (0, 0)))[:, : slow_length * stride]
        kernel = ops.pad(kernel, ((0, slow_taps * stride - taps), (0, 0), (0, 0)))
        return ops.conv(
            ops.reshape(x, (-1, slow_length, stride * features)),
            ops.reshape(kernel, (slow_taps, stride * features, filters)),
        )
