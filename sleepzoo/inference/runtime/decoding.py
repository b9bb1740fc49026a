"""How a network's outputs for overlapping windows become one row of probabilities an epoch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range
from sleepzoo.metrics.calibration import apply_temperature

_SHORT_CONTEXT = 32
_SMALLEST = 1e-30


@dataclass(frozen=True)
class Decoding:
    """The settings that are saved with a network and say how its windows are combined.

    Attributes
    ----------
    stride : int or None
        Epochs from one window to the next, for a network that scores a whole window. None is 1
        up to a context of 32 epochs, and a quarter of the context beyond.
    combine : {"mean", "product"}
        The arithmetic or the geometric mean of the windows that hold an epoch. The geometric
        mean picks the stage that the plain product does, without its false certainty.
    temperature : float
        Divides the combined log-probabilities. Above 1 it lowers confidence. It changes no stage.
    """

    stride: int | None = None
    combine: str = "mean"
    temperature: float = 1.0

    def __post_init__(self) -> None:
        if self.stride is not None:
            check_count("stride", self.stride)
        check_choice("combine", self.combine, ("mean", "product"))
        check_range("temperature", self.temperature, 0.01, 100)

    def stride_for(self, context: int) -> int:
        """Return the stride for windows of ``context`` epochs."""
        if self.stride is None:
            return 1 if context <= _SHORT_CONTEXT else context // 4
        if self.stride > context:
            raise SleepzooError(
                f"A stride of {self.stride} would skip epochs, as this model's windows hold "
                f"{context}. Choose a stride from 1 to {context}."
            )
        return self.stride

    def to_terms(self, probabilities: NDArray) -> NDArray:
        """Return what is averaged over the windows."""
        if self.combine == "product":
            return np.log(np.maximum(probabilities, _SMALLEST))
        return probabilities

    def from_mean(self, mean_terms: NDArray) -> NDArray:
        """Return probabilities, along the last axis, from the average of ``to_terms``."""
        mean = softmax(mean_terms) if self.combine == "product" else mean_terms
        return apply_temperature(mean, self.temperature)


def softmax(logits: NDArray) -> NDArray:
    """Turn log-probabilities, known up to a constant, into probabilities along the last axis."""
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
