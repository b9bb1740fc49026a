"""A Keras network as traced functions, which serve nights of any length and montage."""

import dataclasses
from functools import partial

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import check_range
from sleepzoo.inference.runtime.backends import first_output, in_batches, trace
from sleepzoo.inference.runtime.windows import Runner, Shape
from sleepzoo.models.layers.u_net import SegmentMean
from sleepzoo.models.structure import split_network


def make_runner(network: keras.Model) -> Runner:
    """Return a runner that encodes each epoch once where the network allows.

    It reads the network's own variables, so it stays right while they are trained.
    """
    encoder, head = split_network(network) or (None, network)
    run_head = partial(first_output, trace(head))

    def score(windows: NDArray, positions: NDArray) -> NDArray:
        return in_batches(run_head, flat_inputs(head, windows[0], positions))

    if encoder is None:
        return Runner(*network_shapes(network), score)
    run_encoder = partial(first_output, trace(encoder))
    return Runner(*network_shapes(network), score, lambda x: in_batches(run_encoder, [x]))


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


def flat_inputs(model: keras.Model, windows: NDArray, positions: NDArray) -> list[NDArray]:
    """Return the windows, and the positions if the model takes them."""
    return [windows, positions] if len(model.inputs) > 1 else [windows]


def network_shapes(network: keras.Model) -> tuple[Shape, Shape]:
    """Return the shapes of a network's windows and of its probabilities."""
    return tuple(network.inputs[0].shape), tuple(network.outputs[0].shape)
