"""Sharing each batch among the replicas of a ``tf.distribute`` strategy, on TensorFlow alone."""

import sys
from collections.abc import Callable
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.inference.runtime.backends import BACKEND
from sleepzoo.training.data.batches import Batch


def replica_count() -> int:
    """Return the number of devices that share each batch."""
    tf = sys.modules.get("tensorflow")
    if tf is None or not tf.distribute.has_strategy():
        return 1
    if BACKEND != "tensorflow":
        raise SleepzooError(
            f"tf.distribute works only on Keras's tensorflow back end, and this is {BACKEND}. "
            "Train outside the strategy's scope, or set KERAS_BACKEND=tensorflow."
        )
    return int(tf.distribute.get_strategy().num_replicas_in_sync)


def on_replicas(
    step: Callable[[Any], Any], example: tuple[Any, ...], flexible: bool, xla: bool = False
) -> Callable[..., Any]:
    """Return a function that runs ``step`` on each replica's share of a batch, and sums.

    Its input is like ``example``: a batch, and perhaps a number. It stands in for the function
    in which Keras would wrap the step, which gives each replica the whole batch, and is traced anew
    when the number of channels changes.
    """
    import tensorflow as tf

    strategy, replicas = tf.distribute.get_strategy(), replica_count()

    @tf.autograph.experimental.do_not_convert
    def on_share(batch: Batch, *numbers: Any) -> Any:
        if replicas > 1:
            first = tf.distribute.get_replica_context().replica_id_in_sync_group
            rows = tf.range(batch.epochs.shape[0] // replicas) * replicas + first
            batch = Batch._make(tf.gather(array, rows) for array in batch)
        return step(((batch, *numbers),))

    def on_all(inputs: tuple[Any, ...]) -> Any:
        outputs = strategy.run(on_share, inputs)
        return tf.nest.map_structure(lambda each: strategy.reduce("SUM", each, axis=None), outputs)

    shapes: list[list[int | None]] = [list(array.shape) for array in example[0]]
    if flexible:
        shapes[0][2] = None
    # Traced now: TensorFlow counts the first calls of separate runs as retracing, and warns.
    signature = Batch._make(map(tf.TensorSpec, shapes)), *(tf.TensorSpec(()) for _ in example[1:])
    function = tf.function(on_all, autograph=False, jit_compile=xla or None)
    return function.get_concrete_function(signature)


def mean_over_replicas(gradients: list[Any]) -> list[Any]:
    """Return the gradients' means. Call it inside a step."""
    import tensorflow as tf

    return tf.distribute.get_replica_context().all_reduce("MEAN", gradients)
