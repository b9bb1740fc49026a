"""A Stager's numbers on held-out epochs, from the same predictor that stages a night."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.inference.stager import Stager
from sleepzoo.metrics.agreement import compare
from sleepzoo.metrics.calibration import apply_temperature, fit_temperature
from sleepzoo.training.data.examples import Example

Figures = dict[str, float]

_SMALLEST_PROBABILITY = 1e-7
# A few nights that happen to be staged without a fault must not make the model certain.
_TEMPERATURES = (0.25, 10.0)


def measure(stager: Stager, examples: Sequence[Example], stride: int | None = None) -> Figures:
    """Return the cross-entropy and the agreement over all labelled epochs."""
    return _figures(*_predict(stager, examples, stride))


def measure_as_trained(
    stager: Stager, examples: Sequence[Example], stride: int | None, weights: NDArray[np.float32]
) -> Figures:
    """Like ``measure``, but the loss has a weight for each class, and the network's penalties."""
    figures = _figures(*_predict(stager, examples, stride), weights)
    penalised = (each for each in stager.model.trainable_weights if each.regularizer)
    figures["loss"] += sum(float(each.regularizer(each)) for each in penalised)
    return figures


def calibrate(stager: Stager, examples: Sequence[Example]) -> Figures:
    """Give the Stager the temperature that suits these nights, and return its numbers then."""
    stager.decoding = dataclasses.replace(stager.decoding, temperature=1.0)
    labels, probabilities = _predict(stager, examples, None)
    temperature = float(np.clip(fit_temperature(labels, probabilities), *_TEMPERATURES))
    stager.decoding = dataclasses.replace(stager.decoding, temperature=temperature)
    return _figures(labels, apply_temperature(probabilities, temperature))


def merit(figures: Mapping[str, float], metric: str, prefix: str = "") -> tuple[float, float]:
    """Return a key that is larger for better numbers. The loss breaks a tie in the metric."""
    loss, value = figures[f"{prefix}loss"], figures[f"{prefix}{metric}"]
    if math.isnan(value):  # Kappa is undefined only for full agreement on a single stage.
        value = 1.0
    return (-loss if metric == "loss" else value), -loss


def _predict(
    stager: Stager, examples: Sequence[Example], stride: int | None
) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    stride = stride and min(stride, stager.recipe.context)
    rows = []
    for example in examples:
        try:
            rows.append(stager.predict(example.prepared, stride=stride)[example.counted])
        except SleepzooError as error:
            raise SleepzooError(f"Validation on {example.night.name} failed. {error}") from error
    return np.concatenate([each.labels[each.counted] for each in examples]), np.concatenate(rows)


def _figures(
    labels: NDArray[np.int8],
    probabilities: NDArray[np.float32],
    weights: NDArray[np.float32] | None = None,
) -> Figures:
    given = np.maximum(probabilities[np.arange(len(labels)), labels], _SMALLEST_PROBABILITY)
    agreement = compare(labels, probabilities.argmax(axis=1), probabilities.shape[1])
    losses = -np.log(given) * (1 if weights is None else weights[labels])
    return {"loss": float(losses.mean()), **agreement.summary()}
