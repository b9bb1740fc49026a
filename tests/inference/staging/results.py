"""Results with known stages, made without a model."""

import numpy as np

import sleepzoo as sz


def staging_of(stages, confidence=0.9, classes=5, **options):
    stages = np.array(stages)
    sure = np.broadcast_to(confidence, stages.shape)[:, None]
    chosen = np.arange(classes) == stages[:, None]
    probabilities = np.where(chosen, sure, (1 - sure) / (classes - 1))
    probabilities[stages < 0] = np.nan
    flags = np.where(stages < 0, "flat", "")
    return sz.Staging(probabilities.astype(np.float32), flags=flags, **options)
