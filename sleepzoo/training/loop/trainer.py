"""The compiled steps of a run: a gradient update, and a fresh estimate of batch-norm statistics.

This is the only module that speaks TensorFlow. Each step is traced once, and runs on every
replica of the ``tf.distribute`` strategy that is in scope.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import ops

from sleepzoo.inference.runtime.keras_runner import without_cudnn
from sleepzoo.models.keras_internals import nested_layers
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.structure import split_network
from sleepzoo.training.data.batches import Batch
from sleepzoo.training.data.windowing import Windowing
from sleepzoo.training.loop.keras_objects import OwnLoss, fresh_optimizer


def replica_count() -> int:
    """Return the number of devices that share each batch."""
    return int(tf.distribute.get_strategy().num_replicas_in_sync)


class Trainer:
    """Updates a network's trainable weights from batches that are shaped like ``example``."""

    def __init__(
        self,
        network: keras.Model,
        settings: TrainingSettings,
        windowing: Windowing,
        example: Batch,
        *,
        flexible: bool,
        loss: OwnLoss | None = None,
        optimizer: keras.Optimizer | None = None,
    ) -> None:
        self.network, self._windowing, self._clip_norm = network, windowing, settings.clip_norm
        self._trained = network.trainable_variables
        self._loss = loss
        self.optimizer = build_optimizer(settings, self._trained, optimizer)
        self._strategy, self._replicas = tf.distribute.get_strategy(), replica_count()
        self._parts = split_network(network) if windowing.is_run else None
        layers = nested_layers(network)
        self._norms = [
            n for n in layers if isinstance(n, keras.layers.BatchNormalization) and n.trainable
        ]
        self._dropouts = [n for n in layers if isinstance(n, keras.layers.Dropout)]

        shapes: list[list[int | None]] = [list(array.shape) for array in example]
        if flexible:
            shapes[0][2] = None
        self._gradients = self._loss_and_gradients
        if settings.jit_compile:
            self._gradients = tf.function(self._gradients, jit_compile=True, autograph=False)
        with without_cudnn(network) if settings.jit_compile else nullcontext():
            self._update = _trace(self._update_all, shapes)
        self._observe = _trace(self._observe_all, shapes) if self._norms else None

    @property
    def variables(self) -> list[Any]:
        """Everything that a step changes: weights, dropout's random state, optimiser slots."""
        return [*self.network.variables, *self.optimizer.variables]

    def step(self, batch: Batch, learning_rate: float) -> tuple[float, float]:
        """Take one gradient step, and return the batch's loss and weighted accuracy."""
        loss, accuracy = self._update(batch, np.float32(learning_rate)).numpy()
        return float(loss), float(accuracy)

    def settle_batch_norm(self, batches: Iterable[Batch]) -> None:
        """Set the moving statistics to their mean over ``batches``, with dropout off.

        A moving average lags far behind the weights: at a momentum of 0.999, by thousands of steps.
        """
        if self._observe is not None:
            for seen, batch in enumerate(batches):
                self._observe(batch, np.float32(seen / (seen + 1)))

    def _update_all(self, batch: Batch, learning_rate: Any) -> Any:
        self.optimizer.learning_rate = learning_rate
        figures = self._strategy.run(self._update_replica, args=(batch,))
        return self._strategy.reduce("SUM", figures, axis=None)

    @tf.autograph.experimental.do_not_convert
    def _update_replica(self, batch: Batch) -> Any:
        figures, gradients = self._gradients(self._own_share(batch))
        if self._clip_norm:
            if self._replicas > 1:  # The limit is on the whole batch; the optimiser sums again.
                gradients = tf.distribute.get_replica_context().all_reduce("SUM", gradients)
            gradients, _ = tf.clip_by_global_norm(gradients, self._clip_norm)
            if self._replicas > 1:
                gradients = [gradient / self._replicas for gradient in gradients]
        self.optimizer.apply(gradients, self._trained)
        return figures

    def _loss_and_gradients(self, batch: Batch) -> tuple[Any, list[Any]]:
        with tf.GradientTape() as tape:
            predicted = self._predict(batch)
            targets = ops.reshape(batch.targets, ops.shape(predicted))
            weights = ops.reshape(batch.weights, ops.shape(predicted)[:-1])
            loss = self._weighted_loss(targets, predicted, weights)
            loss += sum(self.network.losses) / self._replicas
        gradients = tape.gradient(loss, self._trained, unconnected_gradients="zero")
        right = ops.argmax(targets, axis=-1) == ops.argmax(predicted, axis=-1)
        accuracy = ops.sum(weights * ops.cast(right, "float32"))
        return ops.stack([loss, accuracy]), [tf.convert_to_tensor(g) for g in gradients]

    def _weighted_loss(self, targets: Any, predicted: Any, weights: Any) -> Any:
        if self._loss is None:
            losses = ops.cast(ops.categorical_crossentropy(targets, predicted), "float32")
            return ops.sum(weights * losses)
        # A user's loss may average over the batch itself, so it sees only the epochs that count.
        arrays = (targets, ops.cast(predicted, "float32"), weights)
        targets, predicted, weights = (tf.boolean_mask(each, weights > 0) for each in arrays)
        return ops.sum(weights * self._loss(targets, predicted))

    def _observe_all(self, batch: Batch, momentum: Any) -> None:
        @tf.autograph.experimental.do_not_convert
        def observe() -> None:
            self._predict(self._own_share(batch))

        with _replaced(self._norms, "momentum", momentum), _replaced(self._dropouts, "rate", 0.0):
            self._strategy.run(observe)

    def _own_share(self, batch: Batch) -> Batch:
        if self._replicas == 1:
            return batch
        replica = tf.distribute.get_replica_context().replica_id_in_sync_group
        rows = tf.range(batch.epochs.shape[0] // self._replicas) * self._replicas + replica
        return Batch._make(tf.gather(array, rows) for array in batch)

    def _predict(self, batch: Batch) -> Any:
        network, windows, position = self.network, batch.epochs, batch.position
        if self._parts:
            encoder, network = self._parts
            samples, length, *epoch_shape = ops.shape(windows)
            encodings = encoder(ops.reshape(windows, (-1, *epoch_shape)), training=True)
            run = self._windowing.scored
            starts = (np.arange(samples)[:, None] * length + np.arange(run)).reshape(-1, 1)
            members = starts + np.arange(length - run + 1)
            windows = tf.gather(encodings, members)
            position = tf.gather(ops.reshape(position, (-1,)), members)
        inputs = [position if tensor.name == "position" else windows for tensor in network.inputs]
        return network(inputs if len(inputs) > 1 else windows, training=True)


def _trace(step: Callable[[Batch, Any], Any], shapes: list[list[int | None]]) -> Any:
    """Trace now: TensorFlow counts the first calls of separate runs as retracing, and warns."""
    signature = Batch._make(map(tf.TensorSpec, shapes)), tf.TensorSpec(())
    return tf.function(step, autograph=False).get_concrete_function(*signature)


@contextmanager
def _replaced(layers: list[keras.Layer], attribute: str, value: Any) -> Iterator[None]:
    originals = [getattr(layer, attribute) for layer in layers]
    try:
        for layer in layers:
            setattr(layer, attribute, value)
        yield
    finally:
        for layer, original in zip(layers, originals, strict=True):
            setattr(layer, attribute, original)


def build_optimizer(
    settings: TrainingSettings, variables: list[Any], own: keras.Optimizer | None = None
) -> keras.Optimizer:
    """Return an optimiser that is ready to update ``variables``."""
    if own is not None:
        optimizer = fresh_optimizer(own, settings.learning_rate)
        optimizer.build(variables)
        return optimizer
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
