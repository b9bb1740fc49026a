"""Additive attention over frames, and over channels."""

from typing import Any

import keras
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape
from sleepzoo.models.layers.window_standardization import is_present

_MASKED_SCORE = -1e4


class _AdditiveAttention(keras.layers.Layer):
    """Scores a vector ``x`` as ``context . tanh(kernel x + bias)``, once for each head."""

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units

    def _add_heads(self, features: int | None, heads: int) -> None:
        self.kernel = self.add_weight((features, heads * self.units), name="kernel")
        self.bias = self.add_weight((heads * self.units,), "zeros", name="bias")
        self.context = self.add_weight((heads, self.units), name="context")

    def _scores(self, x: Any) -> Any:
        """Map (..., features) to (..., heads), as two plain matrix products."""
        heads = self.context.shape[0]
        hidden = ops.tanh(ops.reshape(x, (-1, x.shape[-1])) @ self.kernel + self.bias)
        diagonal = ops.expand_dims(self.context, 2) * ops.expand_dims(ops.eye(heads), 1)
        scores = hidden @ ops.reshape(diagonal, (-1, heads))
        return ops.reshape(scores, (*ops.shape(x)[:-1], heads))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "units": self.units}


@keras.saving.register_keras_serializable(package="sleepzoo")
class FrameAttention(_AdditiveAttention):
    """A learned weighted mean over time: (batch, frames, features) to (batch, features)."""

    def build(self, input_shape: Shape) -> None:
        self._add_heads(input_shape[-1], heads=1)

    def call(self, frames: Any) -> Any:
        shares = ops.softmax(ops.swapaxes(self._scores(frames), 1, 2))
        return ops.squeeze(shares @ frames, 1)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (input_shape[0], input_shape[2])


@keras.saving.register_keras_serializable(package="sleepzoo")
class ChannelAttention(_AdditiveAttention):
    """Mix any number of channels into ``heads`` virtual ones, anew at every frame.

    The inputs are the features (batch, channels, frames, features) and the spectrograms that they
    came from, which tell the absent channels. The output is (batch, frames, heads * features).
    """

    def __init__(self, units: int, heads: int, **kwargs: Any) -> None:
        super().__init__(units, **kwargs)
        self.heads = heads

    def build(self, input_shape: list[Shape]) -> None:
        self._add_heads(input_shape[0][-1], self.heads)

    def call(self, inputs: list[Any]) -> Any:
        features, spectrograms = inputs
        x = ops.swapaxes(features, 1, 2)
        scores = ops.swapaxes(self._scores(x), 2, 3)
        penalty = (1 - is_present(spectrograms)) * _MASKED_SCORE
        # Through its logarithm, because Keras's softmax warns when there is a single channel.
        mixed = ops.exp(ops.log_softmax(scores + penalty[:, None, None, :])) @ x
        return ops.reshape(mixed, (-1, x.shape[1], self.heads * x.shape[3]))

    def compute_output_shape(self, input_shape: list[Shape]) -> Shape:
        batch, _, frames, features = input_shape[0]
        return (batch, frames, self.heads * (features or 0))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "heads": self.heads}
