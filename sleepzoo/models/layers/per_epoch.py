"""A layer that runs one encoder over every epoch of a window."""

from typing import Any

import keras
from keras import ops

Shape = tuple[int | None, ...]


@keras.saving.register_keras_serializable(package="sleepzoo")
class PerEpoch(keras.layers.Layer):
    """Apply ``encoder`` to each epoch: (batch, context, ...) to (batch, context, *encoding).

    Unlike ``TimeDistributed`` it makes one call for all epochs, so the context may have any length
    and batch normalisation sees them together. A network that starts with
    ``PerEpoch(encoder, name="epoch_encoder")`` has each epoch encoded once, however many windows
    hold it.

    Parameters
    ----------
    encoder : keras.Model
        Maps (epochs, channels, *features) to one tensor (epochs, *encoding).
    """

    def __init__(self, encoder: keras.Model, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.encoder = encoder

    def build(self, input_shape: Shape) -> None:
        if not self.encoder.built:
            self.encoder.build((None, *input_shape[2:]))

    def call(self, windows: Any, training: bool | None = None) -> Any:
        batch, context, *epoch_shape = ops.shape(windows)
        encoded = self.encoder(ops.reshape(windows, (-1, *epoch_shape)), training=training)
        return ops.reshape(encoded, (batch, context, *ops.shape(encoded)[1:]))

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        encoded = self.encoder.compute_output_shape((None, *input_shape[2:]))
        return (*input_shape[:2], *encoded[1:])

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "encoder": keras.layers.serialize(self.encoder)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "PerEpoch":
        return cls(**{**config, "encoder": keras.layers.deserialize(config["encoder"])})
