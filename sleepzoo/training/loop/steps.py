"""The training loop: steps, validation, early stopping, callbacks and checkpoints."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing

import keras
import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.progress import progress_bar
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.training.data.batches import Batch, Batches
from sleepzoo.training.history import History
from sleepzoo.training.loop.checkpoints import Checkpoint, RunState
from sleepzoo.training.loop.trainer import Trainer, learning_rate
from sleepzoo.training.loop.validation import Figures, merit

_SECONDS_BETWEEN_CHECKPOINTS = 300
_BATCH_NORM_BATCHES = 16


class Loop:
    """One run of ``trainer`` over ``batches``. ``validate`` measures the network as it stands."""

    def __init__(
        self,
        trainer: Trainer,
        batches: Batches,
        settings: TrainingSettings,
        *,
        validate: Callable[[], Figures] | None = None,
        checkpoint: Checkpoint | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        schedule: Callable[[int], float] | None = None,
    ) -> None:
        self._trainer, self._batches, self._settings = trainer, batches, settings
        self._validate, self._checkpoint = validate, checkpoint
        self._network, self._pass_steps = trainer.network, batches.steps_per_pass
        self._total = settings.epochs * self._pass_steps
        records = settings.validations_per_pass if validate else 1
        self._record_at = {math.ceil(self._pass_steps * (i + 1) / records) for i in range(records)}
        if validate and (every := settings.validate_every):
            self._record_at.update(range(every, self._pass_steps, every))
        self._callbacks = keras.callbacks.CallbackList(
            list(callbacks),
            model=self._network,
            epochs=settings.epochs,
            steps=self._pass_steps,
            verbose=0,
        )
        self._schedule = schedule or (lambda step: learning_rate(settings, step, self._pass_steps))
        self._state = RunState()
        self._rate = settings.learning_rate
        self._saved_at = time.monotonic()

    def run(self, description: str, progress: bool) -> History:
        """Train to the end, and leave the chosen weights in the network."""
        self._resume()
        state, network = self._state, self._network
        # Keras callbacks look for these two on their model.
        network.optimizer, network.stop_training = self._trainer.optimizer, False
        try:
            self._callbacks.on_train_begin()
            steps = () if state.stopped else range(state.step, self._total)
            with (
                progress_bar(description, self._total, progress) as advance,
                closing(self._batches.stream(steps)) as stream,
            ):
                advance(state.step)
                for batch in stream:
                    self._step(batch)
                    advance(1, self._status())
                    if state.stopped:
                        break
            kept = len(state.records) - 1
            if state.best_weights:
                network.set_weights(state.best_weights)
                kept = state.best_record or 0
            self._callbacks.on_train_end(state.records[kept])
        finally:
            del network.optimizer
        return History(state.records, kept)

    def _resume(self) -> None:
        shapes = [tuple(variable.shape) for variable in self._trainer.variables]
        saved = self._checkpoint.load(shapes) if self._checkpoint else None
        if saved:
            self._state, values = saved
            for variable, value in zip(self._trainer.variables, values, strict=True):
                variable.assign(value)
            self._rate = float(self._trainer.optimizer.learning_rate.numpy())
            notify(f"Resuming from the checkpoint at step {self._state.step} of {self._total}.")
        else:
            self._save()  # Finds an unwritable folder now, and leaves a good state for any failure.

    def _step(self, batch: Batch) -> None:
        state, callbacks = self._state, self._callbacks
        number, within = divmod(state.step, self._pass_steps)
        if within == 0:
            callbacks.on_epoch_begin(number)
        callbacks.on_train_batch_begin(within)
        self._follow_callbacks()
        self._rate = float(self._schedule(state.step)) * state.rate_factor
        loss, accuracy = self._trainer.step(batch, self._rate)
        if not math.isfinite(loss):
            raise self._diverged()
        state.step += 1
        state.sums = [old + new for old, new in zip(state.sums, (1, loss, accuracy), strict=True)]
        callbacks.on_train_batch_end(within, self._running_means())

        is_due = within + 1 in self._record_at or self._network.stop_training
        if is_due:
            self._record()
            if within + 1 == self._pass_steps or state.stopped or self._network.stop_training:
                callbacks.on_epoch_end(number, dict(state.records[-1]))
            state.stopped |= self._network.stop_training
        if is_due or time.monotonic() - self._saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
            self._save()

    def _follow_callbacks(self) -> None:
        """If a callback has changed the learning rate, scale the rest of the schedule with it."""
        if self._callbacks.callbacks and self._rate:
            wanted = float(self._trainer.optimizer.learning_rate.numpy())
            if not math.isclose(wanted, self._rate, rel_tol=1e-5):
                self._state.rate_factor *= wanted / self._rate
                self._rate = wanted

    def _record(self) -> None:
        state, settings = self._state, self._settings
        recent = range(state.step - min(_BATCH_NORM_BATCHES, self._pass_steps), state.step)
        self._trainer.settle_batch_norm(self._batches[step] for step in recent if step >= 0)
        weights = self._network.get_weights()
        if not all(np.isfinite(array).all() for array in weights):
            raise self._diverged()
        record = {"pass": state.step / self._pass_steps, "learning_rate": self._rate}
        record |= self._running_means()
        state.sums = [0.0, 0.0, 0.0]
        state.records.append(record)
        if not self._validate:
            return
        record |= {f"val_{name}": value for name, value in self._validate().items()}
        if not math.isfinite(record["val_loss"]):
            raise self._diverged()
        merits = [merit(each, settings.metric, prefix="val_") for each in state.records]
        state.best_record = merits.index(max(merits))
        waited = len(merits) - 1 - state.best_record
        if not waited and settings.keep == "best":
            state.best_weights = weights
        state.stopped = settings.patience is not None and waited >= settings.patience

    def _save(self) -> None:
        self._saved_at = time.monotonic()
        if self._checkpoint:
            self._follow_callbacks()
            values = [variable.numpy() for variable in self._trainer.variables]
            if not all(np.isfinite(array).all() for array in values):
                raise self._diverged()
            self._checkpoint.save(self._state, values)

    def _running_means(self) -> dict[str, float]:
        steps, loss, accuracy = self._state.sums
        return {"loss": loss / steps, "accuracy": accuracy / steps}

    def _status(self) -> str:
        state, metric = self._state, self._settings.metric
        latest = state.records[-1] if state.records else {}
        loss = (self._running_means() if state.sums[0] else latest)["loss"]
        status = f"training epoch {math.ceil(state.step / self._pass_steps)}, loss {loss:.3f}"
        if f"val_{metric}" in latest:
            status += f", validation {metric} {latest[f'val_{metric}']:.3f}"
        return status

    def _diverged(self) -> SleepzooError:
        kept = f" The last good checkpoint is {self._checkpoint.path}." if self._checkpoint else ""
        return SleepzooError(
            f"The run stopped in training epoch {self._state.step // self._pass_steps + 1}: the "
            f"loss or the weights became NaN or infinite.{kept} Lower the learning rate, "
            f"which was {self._rate:.2g}, or set clip_norm."
        )
