"""Batches cut from cached nights. Each depends on the seed and its step number alone."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.stages import UNSCORED
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.preprocessing.recipe import Prepared, Recipe
from sleepzoo.training.data import augmentation
from sleepzoo.training.data.examples import Example
from sleepzoo.training.data.targets import class_weights, soft_targets
from sleepzoo.training.data.windowing import Windowing

# The thread takes the interpreter from a step that is starting, so it is woken only now and then.
_BATCHES_AT_ONCE = 4

Draw = tuple[NDArray[np.intp], NDArray[np.bool_]]


class Sampler:
    """An endless stream of epochs, in shuffled rounds, that can be entered at any point.

    A round holds every ``stride``-th labelled epoch, from a random start. With ``oversample``
    it also holds copies, which top each class up to the size of the largest.
    """

    def __init__(
        self, labels: NDArray[np.int8], *, stride: float, oversample: bool | str, seed: int
    ) -> None:
        self._labelled = np.flatnonzero(labels != UNSCORED)
        self._stride, self._seed = stride, seed
        self._flips = 0.0 if oversample == "plain" else 0.5
        classes = np.unique(labels[self._labelled]).tolist() if oversample else []
        self._members = [np.flatnonzero(labels == label) for label in classes]
        self._largest = max(map(len, self._members), default=0)
        self._originals = math.ceil(len(self._labelled) / stride)
        self.round_size = self._originals + sum(self._largest - len(m) for m in self._members)
        self._round = functools.lru_cache(maxsize=3)(self._draw_round)

    def take(self, start: int, count: int) -> Draw:
        """Return ``count`` epochs from position ``start`` on, and which of them to invert."""
        places = (divmod(at, self.round_size) for at in range(start, start + count))
        drawn = [(self._round(number), index) for number, index in places]
        return (
            np.array([epochs[index] for (epochs, _), index in drawn]),
            np.array([inverted[index] for (_, inverted), index in drawn]),
        )

    def _draw_round(self, number: int) -> Draw:
        rng = np.random.default_rng([self._seed, 0, number])
        spaced = ((np.arange(self._originals) + rng.random()) * self._stride).astype(np.intp)
        copies = [rng.choice(members, self._largest - len(members)) for members in self._members]
        epochs = np.concatenate([self._labelled[spaced % len(self._labelled)], *copies])
        is_copy = np.arange(len(epochs)) >= self._originals
        inverted = is_copy & (rng.random(len(epochs)) < self._flips)
        order = rng.permutation(len(epochs))
        return epochs[order], inverted[order]


class Batch(NamedTuple):
    """The input and the targets of one step. The loss is the sum of weight times cross-entropy."""

    epochs: NDArray[np.float32]  # (samples, length, channels, *features)
    position: NDArray[np.float32]  # (samples, length)
    targets: NDArray[np.float32]  # (samples, scored, classes)
    weights: NDArray[np.float32]  # (samples, scored)


class Batches:
    """All batches of a run, by step number. A sample never spans two nights."""

    def __init__(
        self,
        examples: Sequence[Example],
        recipe: Recipe,
        windowing: Windowing,
        settings: TrainingSettings,
        *,
        classes: int,
        seed: int,
        replicas: int = 1,
    ) -> None:
        self.windowing = windowing
        self._examples, self._recipe, self._settings, self._seed = examples, recipe, settings, seed
        # As in staging, windows step over the epochs that have no signal.
        self._usable = [np.flatnonzero(example.prepared.usable) for example in examples]
        self._starts = np.cumsum([0, *map(len, self._usable)])
        self._targets = [
            soft_targets(
                example.votes,
                smoothing=settings.smoothing,
                toward=settings.smoothing_target,
                classes=classes,
            )
            for example in examples
        ]
        labels = np.concatenate([each.labels[each.prepared.usable] for each in examples])
        counts = np.bincount(labels[labels >= 0], minlength=classes)
        shown = (counts > 0) * counts.max() if settings.oversample else counts
        self.class_weights = class_weights(shown, settings.class_weights)
        self._weights = np.append(self.class_weights, np.float32(0))  # The label -1 finds the 0.
        mean = np.concatenate([each.weights[each.counted] for each in examples]).mean()
        self._epoch_weights = [example.weights / mean for example in examples]
        # Where few epochs have a label, a window holds few of them.
        share = np.mean(labels >= 0)
        stride = windowing.stride if share > 0.5 else max(1, windowing.stride * share)
        self._sampler = Sampler(labels, stride=stride, oversample=settings.oversample, seed=seed)
        samples = self.round_size = self._sampler.round_size
        self.size = math.ceil(min(windowing.batch_size, samples) / replicas) * replicas
        self.steps_per_pass = settings.steps_per_pass or math.ceil(samples / self.size)

    def __getitem__(self, step: int) -> Batch:
        return self.cut(step * self.size, self.size, step)

    def cut(self, start: int, count: int, number: int, every_channel: bool = False) -> Batch:
        """Return ``count`` samples from ``start`` on in the run's order. ``number`` seeds them."""
        rng = np.random.default_rng([self._seed, 1, number])
        anchors, inverted = self._sampler.take(start, count)
        nights = np.searchsorted(self._starts, anchors, side="right") - 1
        channels = max(len(self._examples[night].prepared.kinds) for night in nights)
        if every_channel:  # Keras takes the shape of all batches from the first two.
            channels = max(len(example.prepared.kinds) for example in self._examples)
        elif self._recipe.montage.flexible:
            channels = augmentation.draw_channel_count(channels, self._settings, rng)
        windowing = self.windowing
        shape = (count, windowing.length, channels, *self._recipe.feature_shape)
        batch = Batch(
            np.empty(shape, np.float32),
            np.empty(shape[:2], np.float32),
            np.empty((count, windowing.scored, len(self._weights) - 1), np.float32),
            np.empty((count, windowing.scored), np.float32),
        )
        scored = slice(windowing.first, windowing.first + windowing.scored)
        for row, (night, anchor) in enumerate(zip(nights, anchors, strict=True)):
            example, usable = self._examples[night], self._usable[night]
            places, real = windowing.place(anchor - self._starts[night], len(usable))
            epochs = usable[places]
            prepared = example.prepared
            if example.degraded and rng.random() < self._settings.degrade:
                prepared = example.degraded[rng.integers(len(example.degraded))]
            has_signal = self._fill(batch.epochs[row], prepared, epochs, inverted[row], rng)
            batch.position[row] = epochs
            batch.targets[row] = self._targets[night][epochs[scored]]
            weights = self._weights[example.labels[epochs[scored]]]
            weights *= self._epoch_weights[night][epochs[scored]]
            batch.weights[row] = weights * (real & has_signal[scored])
        batch.weights[:] /= max(1, int(np.count_nonzero(batch.weights)))
        return batch

    def stream(self, steps: Iterable[int]) -> Generator[Batch, None, None]:
        """Yield the batches of ``steps``, made in a thread while earlier ones are used."""
        with ThreadPoolExecutor(max_workers=1) as maker:
            waiting: deque[Future[Batch]] = deque()
            left = iter(steps)
            while True:
                if len(waiting) <= 1:
                    for step in itertools.islice(left, _BATCHES_AT_ONCE):
                        waiting.append(maker.submit(self.__getitem__, step))
                if not waiting:
                    return
                yield waiting.popleft().result()

    def _fill(
        self,
        sample: NDArray[np.float32],
        prepared: Prepared,
        epochs: NDArray[np.intp],
        inverted: bool,
        rng: np.random.Generator,
    ) -> NDArray[np.bool_]:
        """Write an augmented sample, and return the epochs in which it still has a signal."""
        recipe, settings, kinds = self._recipe, self._settings, prepared.kinds
        features = prepared.features[epochs]
        live = _has_signal(features)
        if recipe.montage.flexible:
            kept = augmentation.pick_channels(live, kinds, sample.shape[1], settings, rng)
            # With its default mode, take would fill a buffer first.
            np.take(features, kept, axis=1, out=sample, mode="clip")
            live = live[:, kept]
        else:
            sample[:] = features
            dropped = augmentation.drop_channels(live, kinds, settings, rng)
            sample[:, dropped], live[:, dropped] = recipe.absent_value, False
        if recipe.is_waveform:
            gains = augmentation.draw_gains(sample.shape[1], inverted, settings, rng)
            sample *= np.where(live, gains, np.float32(1))[..., None]
        return np.asarray(live.any(axis=1))


def _has_signal(features: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Mark the (epochs, channels) that are not constant. Two values settle nearly all of them."""
    flat = features.reshape(*features.shape[:2], -1)
    live = flat[..., 0] != flat[..., -1]
    if not live.all():
        doubtful = flat[~live]
        live[~live] = (doubtful != doubtful[:, :1]).any(axis=1)
    return live
