"""The checks that every architecture of the zoo passes, for users to run on their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.inference.runtime.backends import BACKEND, first_output, trace
from sleepzoo.inference.runtime.keras_runner import flat_inputs
from sleepzoo.inference.storage import keras_files
from sleepzoo.models.checks import check_network
from sleepzoo.models.registry import get_spec
from sleepzoo.models.spec import ModelSpec
from sleepzoo.preprocessing.recipe import Recipe

_TOLERANCE = 1e-4


def check_model(name: str | ModelSpec, **options: Any) -> None:
    """Check that an architecture can be staged with, trained and saved. It takes a few seconds.

    On random input, the builder must give a new network each time, which fits the recipe and has
    the classes asked for. The network must give probabilities, also where channels are absent,
    that do not depend on the rest of the batch. Every trainable weight must get a finite gradient.
    After that step, the network must save and load to the same outputs.

    Parameters
    ----------
    name : str or ModelSpec
        A name from ``list_models()``.
    **options
        The builder's own options.

    Raises
    ------
    SleepzooError
        At the first check that fails, with the cause and the way out.

    Examples
    --------
    >>> sz.check_model("chambon_net", sequence_length=1)
    """
    spec = get_spec(name, **options)
    with _checking(spec, "building"):
        network = _build(spec)
    inputs = _random_inputs(network, spec.recipe)
    with _checking(spec, "prediction"):
        _check_predictions(network, spec.recipe, inputs)
    with _checking(spec, "training"):
        _take_step(network, inputs)
    with _checking(spec, "saving"):
        loaded = keras_files.from_files(keras_files.to_files(network).__getitem__)
        _require(
            _close(_call(loaded, inputs), _call(network, inputs)),
            "The loaded network gives other outputs. Have each custom layer return all of its "
            "arguments from get_config.",
        )


@contextmanager
def _checking(spec: ModelSpec, check: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the user's own code runs here
        cause = error if isinstance(error, SleepzooError) else f"{type(error).__name__}: {error}"
        raise SleepzooError(f"{spec.name} fails the check of {check}. {cause}") from error


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise SleepzooError(problem)


def _close(first: Any, second: Any) -> bool:
    return np.allclose(first, second, rtol=0, atol=_TOLERANCE)


def _call(network: keras.Model, inputs: list[NDArray]) -> NDArray:
    packed = keras.tree.pack_sequence_as(network.input, inputs)
    return keras.ops.convert_to_numpy(keras.tree.flatten(network(packed))[0])


def _build(spec: ModelSpec) -> keras.Model:
    network, other = spec.build(), spec.build(classes=3)
    check_network(network, spec.recipe, classes=5)
    _require(
        {id(weight) for weight in network.trainable_weights}.isdisjoint(map(id, other.weights)),
        "Two of its networks share weights, so one fold of a benchmark would learn from another. "
        "Create every layer inside the builder.",
    )
    check_network(other, spec.recipe, classes=3)
    return network


def _random_inputs(network: keras.Model, recipe: Recipe) -> list[NDArray]:
    shape = (2, recipe.context, len(recipe.montage.slots), *recipe.feature_shape)
    windows = np.random.default_rng(0).standard_normal(shape, np.float32)
    positions = np.arange(2 * recipe.context, dtype=np.float32).reshape(2, -1)
    return flat_inputs(network, windows, positions)


def _check_predictions(network: keras.Model, recipe: Recipe, inputs: list[NDArray]) -> None:
    run = trace(network)
    windows, *others = inputs
    lacking = windows.copy()
    lacking[0] = lacking[1, :, -1] = recipe.absent_value
    cases = {"random input": windows, "absent channels": lacking}
    if recipe.montage.flexible:
        cases["a single channel"] = windows[:, :, :1]
    outputs = {case: first_output(run, values, *others)[0] for case, values in cases.items()}
    for case, output in outputs.items():
        _require(
            np.isfinite(output).all(),
            f"It gives NaN or infinity for {case}. Guard each division and logarithm against zero.",
        )
        _require(
            output.min() >= 0 and _close(output.sum(axis=-1), 1),
            "Its outputs are not probabilities. End it with a softmax over the classes.",
        )
    _require(
        _close(first_output(run, *(array[1:] for array in inputs))[0], outputs["random input"][1:]),
        "A window's result changes from call to call, or with the rest of the batch. Use dropout "
        "and batch statistics only in training, and never reduce over the batch axis.",
    )


def _take_step(network: keras.Model, inputs: list[NDArray]) -> None:
    weights = network.trainable_weights
    _require(weights, "It has no trainable weights. Leave at least one layer trainable.")
    packed = keras.tree.pack_sequence_as(network.input, inputs)

    def loss(scale: Any, predicted: Any) -> Any:
        return -keras.ops.mean(scale) * keras.ops.mean(keras.ops.log(predicted[..., 0] + 1e-7))

    network.compile(keras.optimizers.SGD(1e-4), loss, run_eagerly=BACKEND != "jax")
    network.train_on_batch(packed, np.ones(2, np.float32))
    for weight in weights:
        _require(
            np.isfinite(weight.numpy()).all(),
            f"The gradient of {weight.path} is NaN or infinite. Guard each root, division and "
            "logarithm against zero.",
        )
    # JAX gives a weight that no gradient reaches a gradient of 0. Only a NaN tells the two apart.
    stepped = network.get_weights()
    network.train_on_batch(packed, np.full(2, np.nan, np.float32))
    for weight in weights:
        _require(
            np.isnan(weight.numpy()).any(),
            f"No gradient reaches {weight.path}. Use differentiable keras.ops after it, or make "
            "it non-trainable.",
        )
    network.set_weights(stepped)
