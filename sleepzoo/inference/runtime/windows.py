"""Slides a network over a night in bounded batches. It needs no TensorFlow."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.preprocessing.recipe import Prepared, Recipe
from sleepzoo.preprocessing.windows import sliding_indices, window_indices

# Input values in one call of a network, and encoded epochs in one call of a sequence head.
# They bound memory, whatever the length of the night.
_BATCH_VALUES = 2**20
_BATCH_ENCODINGS = 4096

Shape = tuple[int | None, ...]


@dataclass(frozen=True)
class Runner:
    """A network as functions of arrays. Their leading axis counts draws: 1, unless it is random.

    ``encode`` maps (epochs, channels, *features) to (draws, epochs, ...), and is None for a
    network that cannot be split. ``score`` maps windows (draws, batch, context, ...) and their
    positions (batch, context) to probabilities (draws, batch, [context,] classes).
    """

    input_shape: Shape
    output_shape: Shape
    score: Callable[[NDArray, NDArray], NDArray]
    encode: Callable[[NDArray], NDArray] | None = None
    draws: int = 1


@dataclass(frozen=True)
class _Windows:
    epochs: NDArray  # (rows,) the night's epoch in each row; outside the night, a row is silence
    rows: NDArray  # (windows, context) the rows that each window reads, in rising order
    scored: NDArray  # (windows, outputs) the row that each output scores; may lie past the end


def slide(
    runner: Runner, prepared: Prepared, recipe: Recipe, decoding: Decoding, padded: bool = False
) -> NDArray[np.float32]:
    """Return probabilities (draws, epochs, classes), which are NaN for unusable epochs."""
    _check_fit(runner.input_shape, prepared.features.shape)
    classes = runner.output_shape[-1] or 0
    result = np.full((runner.draws, len(prepared.usable), classes), np.nan, np.float32)
    if not prepared.usable.any():
        return result
    windows = _plan(runner, prepared.usable, recipe, decoding, padded)
    totals = np.zeros((runner.draws, max(len(windows.epochs), windows.scored.max() + 1), classes))
    for batch, inputs in _batches(runner, windows, prepared.features, recipe):
        positions = prepared._earlier_epochs + windows.epochs[windows.rows[batch]]
        outputs = runner.score(inputs, positions.astype(np.float32))
        _check_probabilities(outputs)
        terms = decoding.to_terms(outputs).reshape(runner.draws, -1, classes)
        np.add.at(totals.swapaxes(0, 1), windows.scored[batch].ravel(), terms.swapaxes(0, 1))
    real = np.flatnonzero((windows.epochs >= 0) & (windows.epochs < len(prepared.usable)))
    counts = np.bincount(windows.scored.ravel())[real, None]
    result[:, windows.epochs[real]] = decoding.from_mean(totals[:, real] / counts)
    return result


def _check_fit(input_shape: Shape, features: Shape) -> None:
    taken, given = tuple(input_shape[2:]), tuple(features[1:])
    if len(taken) != len(given) or any(
        size not in (None, other) for size, other in zip(taken, given, strict=True)
    ):
        raise SleepzooError(
            f"The network takes epochs of shape {taken}, not {given} (channels, *features). "
            "Prepare the night with this model's own recipe."
        )


def _plan(
    runner: Runner, usable: NDArray, recipe: Recipe, decoding: Decoding, padded: bool
) -> _Windows:
    # Windows step over unusable epochs, which would distort their neighbours' context.
    epochs = np.flatnonzero(usable)
    context, count = recipe.context, len(epochs)
    margin = context - 1 if padded else 0
    epochs = np.r_[np.arange(-margin, 0), epochs, len(usable) + np.arange(margin)]
    if len(runner.output_shape) == 2:
        scored = margin + np.arange(count)
        rows = window_indices(len(epochs), context, recipe.target_index, scored)
        return _Windows(epochs, rows, scored[:, None])
    length = len(epochs) if runner.input_shape[1] is None else max(len(epochs), context)
    scored = sliding_indices(length, context, decoding.stride_for(context))
    return _Windows(epochs, np.minimum(scored, len(epochs) - 1), scored)


def _batches(
    runner: Runner, windows: _Windows, features: NDArray, recipe: Recipe
) -> Iterator[tuple[slice, NDArray]]:
    """Yield each batch of windows, and its input (draws, batch, context, ...) to ``score``."""
    epochs_at_once = max(_BATCH_VALUES // math.prod(features.shape[1:]), 1)
    room = epochs_at_once if runner.encode is None else _BATCH_ENCODINGS
    size = max(room // windows.rows.shape[1], 1)
    held: list[NDArray] = []  # rows `first` to `end`, encoded; the next batch reuses the overlap
    first = end = 0
    for start in range(0, len(windows.rows), size):
        rows = windows.rows[start : start + size]
        low, high = rows[0, 0], rows[-1, -1] + 1
        held = [block[:, low - first :] for block in held]
        for row in range(max(end, low), high, epochs_at_once):
            block = _read(features, windows.epochs[row : min(row + epochs_at_once, high)], recipe)
            held.append(block[None] if runner.encode is None else runner.encode(block))
        held, first, end = [np.concatenate(held, axis=1)], low, high
        yield slice(start, start + size), held[0].take(rows - low, axis=1)


def _read(features: NDArray, epochs: NDArray, recipe: Recipe) -> NDArray:
    inside = np.clip(epochs, 0, len(features) - 1)
    if np.array_equal(inside, epochs) and epochs[-1] - epochs[0] == len(epochs) - 1:  # No copy.
        return np.asarray(features[epochs[0] : epochs[-1] + 1], np.float32)
    block = np.asarray(features[inside], np.float32)
    block[inside != epochs] = recipe.silent_value
    return block


def _check_probabilities(outputs: NDArray) -> None:
    if not np.isfinite(outputs).all():
        raise SleepzooError(
            "The network's outputs are not finite, so no stage can be trusted. Its training may "
            "have diverged: train it again at a lower learning rate, or use another model."
        )
    if outputs.min() < 0 or np.abs(outputs.sum(axis=-1) - 1).max() > 0.02:
        raise SleepzooError(
            "The network's outputs are not probabilities. End it with a softmax activation."
        )
