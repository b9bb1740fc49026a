"""An epoch's time in the night, as features."""

import math
from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from sleepzoo.models.layers.per_epoch import Shape

_TEN_HOURS = 1200


@keras.saving.register_keras_serializable(package="sleepzoo")
class PositionCycles(keras.layers.Layer):
    """Map epoch indices ``t`` (batch, context) to ``t / 1200`` and each ``cos(pi t / cycle)``."""

    def __init__(self, cycles: Sequence[float], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.cycles = tuple(cycles)

    def call(self, positions: Any) -> Any:
        waves = [ops.cos(positions * (math.pi / cycle)) for cycle in self.cycles]
        return ops.stack([positions / _TEN_HOURS, *waves], axis=-1)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape, 1 + len(self.cycles))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "cycles": list(self.cycles)}
