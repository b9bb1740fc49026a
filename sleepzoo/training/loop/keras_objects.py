"""A user's own Keras loss and optimizer, in the forms that a training step needs."""

from collections.abc import Callable
from typing import Any

import keras
import numpy as np
from keras import ops

from sleepzoo.core.errors import SleepzooError

LossChoice = str | Callable[..., Any] | None

_SMALLEST = 1e-30
_TRIED_EPOCHS = 7  # No number of classes, so that the two axes cannot be confused.


def as_loss(loss: LossChoice) -> LossChoice:
    """Return the function or object that Keras would make of ``loss``."""
    return _get(keras.losses.get, "loss", loss, "keras.losses.CategoricalFocalCrossentropy()")


def as_optimizer(optimizer: object) -> keras.Optimizer | None:
    """Return the object that Keras would make of ``optimizer``."""
    found = _get(keras.optimizers.get, "optimizer", optimizer, "keras.optimizers.AdamW(1e-3)")
    if getattr(found, "use_ema", False) or isinstance(found, keras.optimizers.LossScaleOptimizer):
        raise SleepzooError(
            "Training here applies neither use_ema nor loss scaling. Pass a plain optimizer, or "
            "call model.fit on sz.training.batches."
        )
    return found


def schedule_of(optimizer: keras.Optimizer | None) -> Callable[[int], Any] | None:
    """Return the ``LearningRateSchedule`` that an optimizer was given, if any."""
    rate = getattr(optimizer, "_learning_rate", None)
    return rate if isinstance(rate, keras.optimizers.schedules.LearningRateSchedule) else None


def rate_of(optimizer: keras.Optimizer) -> float:
    """Return an optimizer's first learning rate, as it was written and not as float32 holds it."""
    schedule = schedule_of(optimizer)
    return float(f"{float(optimizer.learning_rate if schedule is None else schedule(0)):.7g}")


def fresh_optimizer(optimizer: keras.Optimizer, rate: float) -> keras.Optimizer:
    """Return an unused copy, so that no run inherits another's momentum."""
    return type(optimizer).from_config({**optimizer.get_config(), "learning_rate": float(rate)})


class OwnLoss:
    """Maps targets and probabilities (epochs, classes) to each epoch's loss, or to their mean.

    The user's loss gets codes or one-hot rows, and logits or probabilities, as it needs them.
    """

    def __init__(self, loss: Any, classes: int, network_gives_logits: bool) -> None:
        self._function = loss.call if isinstance(loss, keras.Loss) else loss
        is_builtin = str(getattr(loss, "__module__", "")).startswith("keras.")
        options = (
            loss.get_config() if isinstance(loss, keras.Loss) else getattr(loss, "keywords", {})
        )
        from_logits = options.get("from_logits", getattr(loss, "from_logits", None))
        own_form = network_gives_logits and not is_builtin
        self._logits = own_form if from_logits is None else from_logits
        rows = np.eye(classes, dtype=np.float32)[np.arange(_TRIED_EPOCHS) % classes]
        errors = []
        for self.takes_codes in (False, True):
            try:
                tried = self(ops.convert_to_tensor(rows), ops.softmax(rows))
                self.is_mean = not tried.shape
                ops.broadcast_to(tried, (_TRIED_EPOCHS,))
                return
            except Exception as error:  # A user's function can raise anything.
                errors.append(str(error).strip()[:300])
        raise SleepzooError(
            f"The loss failed on y_true and y_pred of shape (epochs, {classes}): {errors[0]} It "
            "must return a number for each epoch."
        )

    def __call__(self, targets: Any, probabilities: Any) -> Any:
        given = ops.argmax(targets, axis=-1) if self.takes_codes else targets
        predicted = (
            ops.log(ops.maximum(probabilities, _SMALLEST)) if self._logits else probabilities
        )
        losses = ops.cast(self._function(given, predicted), "float32")
        return ops.mean(losses, axis=-1) if len(losses.shape) == 2 else losses


def _get(get: Callable[[Any], Any], name: str, value: object, example: str) -> Any:
    try:
        return None if value is None else get(value)
    except (TypeError, ValueError):
        raise SleepzooError(
            f"{name} cannot be {value!r}. Pass a name that Keras knows, or an object such as "
            f"{example}."
        ) from None
