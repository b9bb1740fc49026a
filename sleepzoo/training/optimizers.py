"""The optimiser and the learning-rate schedule that the settings describe."""

import math
from typing import Any

import keras

from sleepzoo.models.settings import TrainingSettings


def build_optimizer(settings: TrainingSettings, variables: list[Any]) -> keras.Optimizer:
    """Return an optimiser that is ready to update ``variables``."""
    options = {
        "learning_rate": float(settings.learning_rate),
        "weight_decay": settings.weight_decay or None,
    }
    if settings.optimizer == "sgd":
        optimizer = keras.optimizers.SGD(momentum=float(settings.momentum), **options)
    else:
        optimizer = keras.optimizers.Adam(amsgrad=settings.optimizer == "amsgrad", **options)
    optimizer.exclude_from_weight_decay([v for v in variables if len(v.shape) < 2])
    optimizer.build(variables)
    return optimizer


def learning_rate(settings: TrainingSettings, step: int, steps_per_pass: int) -> float:
    """Return the rate of a step, counted from 0."""
    peak, total = settings.learning_rate, settings.epochs * steps_per_pass
    floor, warmup = min(settings.min_learning_rate, peak), round(settings.warmup * total)
    if step < warmup:
        return peak * (step + 1) / warmup
    if settings.schedule == "steps":
        return max(floor, peak * 0.1 ** (step // steps_per_pass // settings.decay_every))
    if settings.schedule == "cosine":
        done = (step - warmup) / (total - warmup)
        return floor + (peak - floor) * (1 + math.cos(math.pi * done)) / 2
    return peak
