"""The steps of a run: a gradient update, and a fresh estimate of batch-norm statistics.

Keras's own ``train_step`` takes the gradients and applies them, so one step serves all back ends.
"""

import functools
import math
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

import keras
import numpy as np
from keras import ops

from sleepzoo.inference.runtime.backends import BACKEND, learning_norms, replaced, without_cudnn
from sleepzoo.models.keras_internals import nested_layers
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.structure import split_network
from sleepzoo.training.data.batches import Batch
from sleepzoo.training.data.windowing import Windowing
from sleepzoo.training.loop.keras_objects import OwnLoss, fresh_optimizer
from sleepzoo.training.loop.replicas import mean_over_replicas, on_replicas, replica_count


class _Objective(keras.Model):
    """A function of a network's variables, as a model. Its first output is the loss."""

    def __init__(self, network: keras.Model, function: Callable[..., Any]) -> None:
        super().__init__(name="objective", dtype="float32")
        self.network, self._function, self.built = network, function, True

    def call(self, inputs: tuple[Any, ...]) -> Any:
        return self._function(*inputs)

    def compute_loss(self, x: Any, y: Any, y_pred: Any, sample_weight: Any) -> Any:
        return y_pred[0]

    def compute_metrics(self, x: Any, y: Any, y_pred: Any, sample_weight: Any) -> Any:
        return {"loss": y_pred[0], "accuracy": y_pred[1]}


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
        self.network, self._windowing, self._loss = network, windowing, loss
        self._replicas = replica_count()
        self._parts = split_network(network) if windowing.is_run else None
        self._norms = learning_norms(network)
        self.optimizer = build_optimizer(settings, network.trainable_variables, optimizer)
        _clip_first(self.optimizer, network.trainable_variables, settings.clip_norm)

        learner, observer = _Objective(network, self._figures), _Objective(network, self._observed)
        learner.compile(self.optimizer, auto_scale_loss=False)
        if BACKEND == "tensorflow":
            xla = settings.jit_compile and self._replicas == 1
            with without_cudnn(network) if xla else nullcontext():
                self._update = on_replicas(learner.train_step, (example,), flexible, xla)
            if self._norms:
                self._observe = on_replicas(observer.predict_step, (example, 0.0), flexible)
        else:
            self._update = functools.partial(learner.train_on_batch, return_dict=True)
            self._observe = observer.predict_on_batch

    @property
    def variables(self) -> list[Any]:
        """Everything that a step changes: weights, dropout's random state, optimiser slots."""
        return [*self.network.variables, *self.optimizer.variables]

    def step(self, batch: Batch, learning_rate: float) -> tuple[float, float]:
        """Take one gradient step, and return the batch's loss and weighted accuracy."""
        self.optimizer.learning_rate = learning_rate
        figures = self._update((batch,))
        return float(figures["loss"]), float(figures["accuracy"])

    def settle_batch_norm(self, batches: Iterable[Batch]) -> None:
        """Set the moving statistics to their mean over ``batches``, with dropout off.

        A moving average lags far behind the weights: at a momentum of 0.999, by thousands of steps.
        """
        if self._norms:
            for seen, batch in enumerate(batches):
                self._observe((batch, np.asarray(seen / (seen + 1), np.float32)))

    def _figures(self, batch: Batch) -> Any:
        predicted = self._predict(batch)
        targets = ops.reshape(batch.targets, ops.shape(predicted))
        weights = ops.reshape(batch.weights, ops.shape(predicted)[:-1])
        loss = self._weighted_loss(targets, predicted, weights)
        loss += sum(self.network.losses) / self._replicas
        right = ops.argmax(targets, axis=-1) == ops.argmax(predicted, axis=-1)
        return ops.stack([loss, ops.sum(weights * ops.cast(right, "float32"))])

    def _weighted_loss(self, targets: Any, predicted: Any, weights: Any) -> Any:
        if self._loss is None:
            losses = ops.cast(ops.categorical_crossentropy(targets, predicted), "float32")
            return ops.sum(weights * losses)
        # A user's loss may average over the batch itself, so it sees only the epochs that count.
        rows, weights = _counted(ops.reshape(weights, (-1,)))
        targets, predicted = (
            ops.take(ops.reshape(ops.cast(each, "float32"), (-1, each.shape[-1])), rows, axis=0)
            for each in (targets, predicted)
        )
        return ops.sum(weights * self._loss(targets, predicted))

    def _observed(self, batch: Batch, momentum: Any) -> Any:
        dropouts = [n for n in nested_layers(self.network) if isinstance(n, keras.layers.Dropout)]
        with replaced(self._norms, "momentum", momentum), replaced(dropouts, "rate", 0.0):
            self._predict(batch)
        return {}

    def _predict(self, batch: Batch) -> Any:
        network, windows, position = self.network, batch.epochs, batch.position
        if self._parts:
            encoder, network = self._parts
            samples, length, *epoch_shape = ops.shape(windows)
            encodings = encoder(ops.reshape(windows, (-1, *epoch_shape)), training=True)
            run = self._windowing.scored
            starts = (np.arange(samples)[:, None] * length + np.arange(run)).reshape(-1, 1)
            members = starts + np.arange(length - run + 1)
            windows = ops.take(encodings, members, axis=0)
            position = ops.take(ops.reshape(position, (-1,)), members, axis=0)
        inputs = [position if tensor.name == "position" else windows for tensor in network.inputs]
        return network(inputs if len(inputs) > 1 else windows, training=True)


def _counted(weights: Any) -> tuple[Any, Any]:
    """Return the rows whose weight is not 0, and their weights."""
    if BACKEND != "jax":
        rows = ops.nonzero(weights)[0]
        return rows, ops.take(weights, rows)
    # JAX needs one size for every batch, so these rows repeat to fill it, without a weight.
    places, count = ops.arange(len(weights)), ops.count_nonzero(weights)
    rows = ops.argsort(weights == 0)[places % ops.maximum(count, 1)]
    return rows, weights[rows] * (places < count)


def _clip_first(optimizer: keras.Optimizer, variables: list[Any], limit: float | None) -> None:
    """Have the optimiser limit the norm of the whole batch's gradient, before all that it does.

    Keras's ``global_clipnorm`` would limit each replica's share, and displace a user's own limits.
    """
    apply, replicas = optimizer.apply, replica_count()

    def clipped(gradients: list[Any], _: object = None) -> None:
        gradients = [
            ops.zeros_like(variable) if each is None else ops.convert_to_tensor(each, sparse=False)
            for each, variable in zip(gradients, variables, strict=True)
        ]
        if limit:
            if replicas > 1:  # The optimiser sums the replicas' gradients again.
                gradients = mean_over_replicas(gradients)
            norm = replicas * ops.sqrt(sum(ops.sum(ops.square(each)) for each in gradients))
            scale = limit / ops.maximum(norm, limit)
            gradients = [each * scale for each in gradients]
        apply(gradients, variables)

    optimizer.apply = clipped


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
