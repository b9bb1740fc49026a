"""Monte Carlo dropout. What comes before the first dropout runs once, not once a pass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.inference.runtime.backends import first_output, in_batches, trace
from sleepzoo.inference.runtime.keras_runner import flat_inputs, network_shapes
from sleepzoo.inference.runtime.windows import Runner
from sleepzoo.models.keras_internals import made_by, nested_layers, seed_states, sub_network
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.models.structure import split_network


class MonteCarlo:
    """A network traced with its dropout on and its batch normalisation in inference mode."""

    def __init__(self, network: keras.Model) -> None:
        if not has_dropout(network):
            raise SleepzooError(
                "The network has no dropout, so its passes would all be the same. Leave out "
                "mc_passes, and review by confidence."
            )
        self._network = network
        encoder, self._head = split_network(network) or (None, network)
        self._run_head = _repeated(self._head)
        self._run_encoder = None if encoder is None else _repeated(encoder)

    def runner(self, passes: int, seed: int) -> Runner:
        """Return a runner that makes ``passes`` draws, which ``seed`` decides."""
        generator = np.random.default_rng(seed)
        run_encoder = self._run_encoder

        def encode(epochs: NDArray) -> NDArray:
            assert run_encoder is not None
            with _seeded(self._network, generator):
                return run_encoder([epochs], passes)

        def score(windows: NDArray, positions: NDArray) -> NDArray:
            repeats = passes // len(windows)  # 1, if a random encoder has made the draws already
            inputs = [flat_inputs(self._head, draw, positions) for draw in windows]
            with _seeded(self._network, generator):
                draws = [self._run_head(each, repeats) for each in inputs]
            return np.concatenate(draws)

        shapes = network_shapes(self._network)
        return Runner(*shapes, score, None if run_encoder is None else encode, draws=passes)


def _repeated(model: keras.Model) -> Callable[[Any, int], NDArray]:
    """Return a function from flat inputs to stacked draws: one draw if there is no dropout."""
    if not has_dropout(model):
        run = partial(first_output, trace(model))
        return lambda inputs, passes: in_batches(run, inputs)
    fixed, random = _cut_at_dropout(_with_encoders_cut(model))
    run_fixed, run_random = trace(fixed), trace(random, dropout=True)

    def draw(passes: int, *inputs: Any) -> NDArray:
        shared = run_fixed(*inputs)
        return np.concatenate([first_output(run_random, *shared) for _ in range(passes)])

    return lambda inputs, passes: in_batches(partial(draw, passes), inputs)


def _with_encoders_cut(model: keras.Model) -> keras.Model:
    """Return the same model, with each ``PerEpoch`` in two: before its first dropout, and after."""

    def call(layer: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(layer, PerEpoch) and has_dropout(layer) and hasattr(layer.encoder, "inputs"):
            fixed, random = _cut_at_dropout(layer.encoder)
            if len(fixed.outputs) == 1:
                return PerEpoch(random)(PerEpoch(fixed)(*args))
        return layer(*args, **kwargs)

    if not isinstance(model, keras.Function):  # a Sequential, which Keras cannot rewire
        return model
    return keras.models.clone_model(model, clone_function=lambda layer: layer, call_function=call)


def _cut_at_dropout(model: keras.Model) -> tuple[keras.Model, keras.Model]:
    """Split a model into the part that no dropout affects and the rest. They share weights."""
    is_random: dict[int, bool] = {}
    border: dict[int, Any] = {}

    def visit(tensor: Any) -> bool:
        if id(tensor) not in is_random:
            operation, sources = made_by(tensor)
            from_random = [visit(source) for source in sources]
            is_random[id(tensor)] = any(from_random) or has_dropout(operation)
            if is_random[id(tensor)]:
                border.update({id(s): s for s in sources if not is_random[id(s)]})
        return is_random[id(tensor)]

    visit(model.outputs[0])
    tensors = list(border.values()) if len(border) > 1 else border.popitem()[1]
    return keras.Model(model.inputs, tensors), sub_network(tensors, model.outputs[0])


def has_dropout(operation: Any) -> bool:
    """Tell whether a layer or a network drops anything at random in training."""
    if not isinstance(operation, keras.Layer):
        return False
    rates = (
        getattr(layer, name, 0)
        for layer in nested_layers(operation)
        for name in ("rate", "dropout", "recurrent_dropout")
        if name != "rate" or "Dropout" in type(layer).__name__
    )
    return any(isinstance(rate, float) and rate > 0 for rate in rates)


@contextmanager
def _seeded(network: keras.Model, generator: np.random.Generator) -> Iterator[None]:
    """Seed the network's random layers, and afterwards put their states back."""
    states = seed_states(network)
    before = [state.numpy() for state in states]
    for state in states:
        state.assign(generator.integers(2**30, size=2))
    try:
        yield
    finally:
        for state, value in zip(states, before, strict=True):
            state.assign(value)
