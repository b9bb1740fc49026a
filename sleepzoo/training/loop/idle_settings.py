"""Settings that a user chose, but that cannot act in their run."""

from sleepzoo.core.errors import notify
from sleepzoo.inference.stager import Stager
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.training.data.holdout import Holdout
from sleepzoo.training.data.windowing import Windowing
from sleepzoo.training.loop.keras_objects import OwnLoss, schedule_of
from sleepzoo.training.loop.options import RunOptions

# Whoever switches something off has what they asked for.
_OFF = {
    "gain": 1,
    "run_length": 1,
    "keep": "last",
    "channel_counts": "all",
    "class_weights": "none",
}


def warn_of_idle_settings(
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
