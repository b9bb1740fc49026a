"""What training from scratch and fine-tuning share: settings in, fitted weights and a card out."""

import dataclasses
import functools
import math
from contextlib import suppress
from typing import Any

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.inference.card import Card
from sleepzoo.inference.plain_networks import gives_logits
from sleepzoo.inference.runtime.backends import BACKEND
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.fingerprints import design_of, fingerprint
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.training.data.batches import Batches
from sleepzoo.training.data.holdout import Holdout
from sleepzoo.training.data.windowing import Windowing
from sleepzoo.training.loop.checkpoints import Checkpoint, digest
from sleepzoo.training.loop.keras_objects import OwnLoss, schedule_of
from sleepzoo.training.loop.options import RunOptions
from sleepzoo.training.loop.replicas import replica_count
from sleepzoo.training.loop.seeds import seed_dropout
from sleepzoo.training.loop.steps import Loop
from sleepzoo.training.loop.trainer import Trainer
from sleepzoo.training.loop.validation import Figures, calibrate, measure, measure_as_trained

# Whoever switches something off has what they asked for.
_OFF = {
    "gain": 1,
    "run_length": 1,
    "keep": "last",
    "channel_counts": "all",
    "class_weights": "none",
}


def fit(
    stager: Stager, holdout: Holdout, settings: TrainingSettings, run: RunOptions, description: str
) -> Figures:
    """Train the Stager in place, give it its history, and return its validation numbers."""
    if settings.calibrate and not holdout.validation:
        raise SleepzooError("calibrate needs validation nights. Give validation a share or nights.")
    if not stager.model.trainable_variables:
        raise SleepzooError(f"{stager.model.name} has no trainable weights. Unfreeze a layer.")
    stager.decoding = dataclasses.replace(stager.decoding, temperature=1.0)
    seed_dropout(stager.model, run.seed)
    trainer, batches = prepare_steps(stager, holdout, settings, run)
    checkpoint = None
    if run.checkpoint_dir is not None:
        checkpoint = Checkpoint(run.checkpoint_dir, _identity(stager, holdout, settings, run))
    held = stager, holdout.validation, settings.validation_stride
    validate = functools.partial(measure, *held)
    is_older = checkpoint is not None and checkpoint.predates("validation_loss")
    if settings.validation_loss == "training" and not is_older:
        validate = functools.partial(measure_as_trained, *held, batches.class_weights)
    stager.history = Loop(
        trainer,
        batches,
        settings,
        validate=validate if holdout.validation else None,
        checkpoint=checkpoint,
        callbacks=run.all_callbacks(),
        schedule=schedule_of(run.optimizer),
    ).run(description, run.progress)
    if not holdout.validation:
        return {}
    return (calibrate if settings.calibrate else measure)(stager, holdout.validation)


def prepare_steps(
    stager: Stager, holdout: Holdout, settings: TrainingSettings, run: RunOptions
) -> tuple[Trainer, Batches]:
    """Return what takes a run's steps, and the batches that it takes them on."""
    network, recipe = stager.model, stager.recipe
    longest = max(int(example.prepared.usable.sum()) for example in holdout.training)
    windowing = Windowing.choose(network, recipe, settings, longest)
    batches = Batches(
        holdout.training,
        recipe,
        windowing,
        settings,
        classes=stager.classes,
        seed=run.seed,
        replicas=replica_count(),
    )
    loss = None if run.loss is None else OwnLoss(run.loss, stager.classes, gives_logits(network))
    _warn_of_idle_settings(stager, holdout, settings, run, windowing, loss)
    own: dict[str, Any] = {
        "flexible": recipe.montage.flexible,
        "loss": loss,
        "optimizer": run.optimizer,
    }
    try:
        return Trainer(network, settings, windowing, batches[0], **own), batches
    except (TypeError, ValueError) as error:
        if network.compute_dtype == "float32":
            raise
        raise SleepzooError(
            f"{network.name} cannot train at the precision {network.dtype_policy.name}. Call "
            "keras.mixed_precision.set_global_policy('float32') first."
        ) from error


def describe_run(holdout: Holdout, figures: Figures, parent: Card | None = None) -> dict[str, Any]:
    """Return a card's fields about the nights: hashes and numbers, never a name or a path."""
    nights = [example.night for example in holdout.training + holdout.validation]
    hashes = {night.content_hash() for night in nights}
    databases = {night.database for night in nights if night.database}
    ancestors: list[str | None] = []
    if parent:
        # A parent from the Hub is cited by its commit, but its papers are found by its name.
        ancestors = [parent.source and parent.name, parent.parent, *parent.learnt_from]
        hashes.update(parent.training_hashes)
        databases.update(parent.training_databases)
    validation: dict[str, Any] = {}
    if holdout.validation:
        validation = {
            **{name: _storable(value) for name, value in figures.items()},
            "held_out": holdout.method,
            "nights": len(holdout.validation),
            "epochs": holdout.validation_epochs,
        }
    if holdout.hand_picked_epochs:
        validation["hand_picked_epochs"] = holdout.hand_picked_epochs
    learnt = sum(int(example.counted.sum()) for example in holdout.training)
    by_model = sum(int(example.model_labelled.sum()) for example in holdout.training)
    labels = f"Of the {learnt} epochs that it learnt, {by_model} were model-labelled."
    return {
        "description": labels if by_model else "",
        "validation": validation,
        "training_hashes": tuple(sorted(hashes)),
        "training_databases": tuple(sorted(databases)),
        "learnt_from": tuple(filter(None, ancestors)),
    }


def _storable(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _identity(
    stager: Stager, holdout: Holdout, settings: TrainingSettings, run: RunOptions
) -> dict[str, object]:
    """Return all that decides a run's course, under the names that a message gives them."""
    network, sides = stager.model, (holdout.training, holdout.validation)
    shapes = [[str(tuple(variable.shape)), variable.trainable] for variable in network.variables]
    nights = {
        f"{side} nights": digest(
            part
            for each in examples
            for part in (each.night.content_hash(), each.night.votes, each.labels)
        )
        for side, examples in zip(("training", "validation"), sides, strict=True)
    }
    frozen = [weight.numpy() for weight in network.non_trainable_weights]
    design = None
    with suppress(NotImplementedError):  # A layer without get_config.
        design = design_of(network)
    chosen = settings.to_dict()
    origin = {name: value for name, value in stager.card.settings.items() if name not in chosen}
    return {
        "network": digest([shapes, [type(layer).__name__ for layer in network.layers]]),
        "layers and their options": fingerprint(design, frozen),
        "trimming": digest(each.night.first_epoch for side in sides for each in side),
        "recipe": stager.recipe.key(),
        "channels": digest(each.prepared.channels for side in sides for each in side),
        "seed": int(run.seed),
        "loss and optimizer": fingerprint(run.loss, run.optimizer) if run.on_card() else None,
        "model and options": digest([stager.card.architecture, origin]),
        **nights,
        **chosen,
    }


def _warn_of_idle_settings(
    stager: Stager,
    holdout: Holdout,
    settings: TrainingSettings,
    run: RunOptions,
    windowing: Windowing,
    loss: OwnLoss | None,
) -> None:
    """Say which of the chosen settings have no effect, and why."""
    montage, own_optimizer = stager.recipe.montage, run.optimizer is not None
    one_channel = all(len(each.prepared.kinds) == 1 for each in holdout.training)
    kinds = {kind for each in holdout.training for kind in each.prepared.kinds}
    one_scorer = all(len(each.night.hypnograms) == 1 for each in holdout.training)
    to_consensus = settings.smoothing > 0 and settings.smoothing_target == "consensus"
    reasons = [
        ("optimizer momentum weight_decay", own_optimizer, "the optimizer object has its own"),
        (
            "learning_rate schedule warmup decay_every min_learning_rate",
            schedule_of(run.optimizer) is not None,
            "the optimizer has its own schedule",
        ),
        ("jit_compile", BACKEND != "tensorflow", "the back end is not TensorFlow"),
        ("jit_compile", replica_count() > 1, "XLA cannot span the replicas"),
        ("momentum", settings.optimizer != "sgd", 'the optimizer is not "sgd"'),
        ("decay_every", settings.schedule != "steps", 'the schedule is not "steps"'),
        ("min_learning_rate", settings.schedule == "constant", "the schedule is constant"),
        ("smoothing_target", not settings.smoothing, "smoothing is 0"),
        (
            "smoothing smoothing_target",
            to_consensus and one_scorer,
            "the nights have one scorer, so the consensus is the label itself",
        ),
        ("smoothing smoothing_target", loss and loss.takes_codes, "the loss takes stage codes"),
        ("class_weights", loss and loss.is_mean, "the loss gives one number for the whole batch"),
        (
            "metric patience keep validation_loss validation_stride validations_per_pass",
            not holdout.validation,
            "there are no validation nights",
        ),
        (
            "views validation_stride",
            len(stager.model.outputs[0].shape) == 2,
            "the network scores one epoch of each window",
        ),
        ("views", settings.oversample, "oversampling centres a window on every epoch"),
        ("run_length", not windowing.is_run, "the windows share no encodings"),
        ("gain sign_flip", not stager.recipe.is_waveform, "the network does not read waveforms"),
        ("channel_dropout single_channel channel_counts", one_channel, "there is one channel"),
        ("channel_dropout", montage.flexible, "the montage is flexible, and has channel_counts"),
        ("channel_counts", not montage.flexible, "the montage is fixed, and has channel_dropout"),
        ("eeg_share", not {"eeg", "eog"} <= kinds, "there is not both an EEG and an EOG"),
    ]
    values = vars(settings)
    left = {name for name in run.chosen if values[name] and values[name] != _OFF.get(name)}
    for names, holds, reason in reasons:
        if holds and (idle := [name for name in names.split() if name in left]):
            left.difference_update(idle)
            shown = ", ".join(f"{name}={values[name]!r}" for name in idle)
            notify(f"No effect in this run, as {reason}: {shown}.")
