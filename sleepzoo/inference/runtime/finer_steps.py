"""Probabilities at a finer step than an epoch, from a network that scores every sample."""

import dataclasses

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_range
from sleepzoo.inference.runtime.keras_runner import make_runner
from sleepzoo.inference.runtime.windows import Runner
from sleepzoo.models.layers.u_net import SegmentMean


def finer_runner(network: keras.Model, step: float) -> Runner:
    """Return a runner whose row for an epoch holds all of its steps, scaled to a sum of 1."""
    check_range("step", step, 1e-3, EPOCH_SECONDS)
    mean = next((layer for layer in network.layers if isinstance(layer, SegmentMean)), None)
    if mean is None:
        raise SleepzooError(
            f"{network.name} scores whole epochs only. Leave out step, or use a u_sleep model."
        )
    steps = round(EPOCH_SECONDS / step)
    if mean.samples % steps or not np.isclose(steps * step, EPOCH_SECONDS):
        raise SleepzooError(
            f"A step of {step:g} s does not divide an epoch's {mean.samples} samples evenly. "
            "Choose one such as 15, 10, 5, 1 or 0.5."
        )
    shorter = SegmentMean(mean.samples // steps)
    runner = make_runner(
        keras.models.clone_model(
            network, clone_function=lambda layer: shorter if layer is mean else layer
        )
    )

    def score(windows: NDArray, positions: NDArray) -> NDArray:
        return runner.score(windows, positions).reshape(*windows.shape[:3], -1) / steps

    width = steps * network.outputs[0].shape[-1]
    return dataclasses.replace(runner, score=score, output_shape=(None, None, width))
