"""What a network's classifier is given: a row of features for each epoch."""

import dataclasses
import functools
from typing import Any
from unittest import mock

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.inference.plain_networks import classifier_of
from sleepzoo.inference.runtime.backends import first_output, in_batches, trace
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.keras_runner import flat_inputs, make_runner
from sleepzoo.inference.runtime.windows import Runner, _batches, _check_fit, _plan
from sleepzoo.models.keras_internals import nested_layers
from sleepzoo.models.structure import split_network
from sleepzoo.preprocessing.recipe import Prepared, Recipe


def feature_runner(network: keras.Model) -> Runner:
    """Return a runner whose ``score`` gives the input of the classifier, and not its output."""
    runner, layer = make_runner(network), classifier_of(network)
    _, head = split_network(network) or (None, network)
    if not any(each is layer for each in nested_layers(head)):
        runner, head = dataclasses.replace(runner, encode=None), network
    run = trace(_Tapped(head, layer))

    def features(*inputs: NDArray) -> NDArray:
        return first_output(run, *inputs).reshape(1, len(inputs[0]), -1)

    def score(windows: NDArray, positions: NDArray) -> NDArray:
        return in_batches(features, flat_inputs(head, windows[0], positions))

    return dataclasses.replace(runner, score=score)


def embed(runner: Runner, prepared: Prepared, recipe: Recipe, decoding: Decoding) -> NDArray:
    """Return (epochs, features): the mean over the windows that score an epoch, or else NaN."""
    _check_fit(runner.input_shape, prepared.features.shape)
    windows = _plan(runner, prepared.usable, recipe, decoding, padded=False)
    totals = np.empty(0)
    for batch, inputs in _batches(runner, windows, prepared.features, recipe):
        scored = windows.scored[batch].ravel()
        positions = windows.epochs[windows.rows[batch]].astype(np.float32)
        rows = runner.score(inputs, positions).reshape(len(scored), -1)
        if not totals.size:
            totals = np.zeros((windows.scored.max() + 1, rows.shape[1]))
        np.add.at(totals, scored, rows)
    means = totals / np.bincount(windows.scored.ravel())[:, None]
    features = np.full((len(prepared.usable), means.shape[1]), np.nan, np.float32)
    features[windows.epochs] = means[: len(windows.epochs)]
    return features


class _Tapped:
    """A model that returns what one layer is called with. Keras cannot cut into a nested model."""

    def __init__(self, model: keras.Model, layer: keras.Layer) -> None:
        self._model, self._layer, self.inputs = model, layer, model.inputs
        self.variables = model.variables
        self.input = model.inputs[0] if len(model.inputs) == 1 else model.input

    def __call__(self, inputs: Any, training: bool) -> Any:
        given, call = [], self._layer.call

        @functools.wraps(call)
        def tapped(tensor: Any, *args: Any, **kwargs: Any) -> Any:
            given.append(tensor)
            return call(tensor, *args, **kwargs)

        with mock.patch.object(self._layer, "call", tapped):
            self._model(inputs, training=training)
        return given[-1]
