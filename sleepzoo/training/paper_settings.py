"""What ``settings="paper"`` stands for: a schedule, and options for the architecture's builder."""

from collections.abc import Mapping
from typing import Any

from sleepzoo.core.support.validation import PathLike
from sleepzoo.models.registry import ZOO
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.spec import ModelSpec
from sleepzoo.training.loop.checkpoints import Checkpoint

# What "paper" meant before it was corrected. A run that began then resumes with it.
_EARLIER: dict[str, dict[str, Any]] = {
    "tiny_sleep_net": {"epochs": 100, "patience": 10, "metric": "loss"},
    "seq_sleep_net": {"validate_every": None, "patience": 10},
    "u_sleep": {
        "epochs": 100,
        "patience": 10,
        "metric": "loss",
        "oversample": True,
        "channel_dropout": 0.0,
    },
}
_ADDED_WITH_THE_CORRECTION = "validate_every"


def paper_of(
    spec: ModelSpec, checkpoint_dir: PathLike | None
) -> tuple[TrainingSettings, Mapping[str, Any]]:
    """Return the settings and the builder's options with which the authors train a network."""
    if spec.name not in ZOO or spec.settings != ZOO[spec.name].settings:  # A user's own.
        return spec.settings, {}
    if checkpoint_dir is not None:
        checkpoint = Checkpoint(checkpoint_dir, {_ADDED_WITH_THE_CORRECTION: None})
        if checkpoint.predates(_ADDED_WITH_THE_CORRECTION):
            return spec.settings.replace(**_EARLIER.get(spec.name, {})), {}
    return spec.settings, ZOO[spec.name].paper_options
