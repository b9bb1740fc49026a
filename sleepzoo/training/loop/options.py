"""The arguments that training from scratch and fine-tuning share, checked and settled."""

import dataclasses
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import keras

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike, check_choice, check_count
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.training.loop.keras_objects import LossChoice, as_loss, as_optimizer, rate_of

SettingsChoice = TrainingSettings | Mapping[str, Any] | str | None

_OUR_OPTIMIZERS = ("adam", "amsgrad", "sgd")


@dataclasses.dataclass(frozen=True)
class RunOptions:
    """A run's arguments but the nights. They are checked before any night is read.

    ``keywords`` holds the settings that are arguments too. ``settle`` fills in ``chosen``: the
    names of the settings that the user changed.
    """

    seed: int = 0
    checkpoint_dir: PathLike | None = None
    callbacks: Sequence[keras.callbacks.Callback] = ()
    progress: bool = True
    verbose: int | str | None = None
    loss: LossChoice = None
    optimizer: Any = None
    keywords: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    chosen: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        check_count("seed", self.seed, minimum=0)
        check_choice("verbose", self.verbose, (None, "auto", 0, 1, 2))
        if not isinstance(self.checkpoint_dir, str | os.PathLike | None):
            raise SleepzooError(f"checkpoint_dir must be a folder, not {self.checkpoint_dir!r}.")
        given = self.callbacks or ()
        listed = list(given) if isinstance(given, Sequence) else [given]
        if not all(isinstance(each, keras.callbacks.Callback) for each in listed):
            raise SleepzooError(f"callbacks must be a list of Keras callbacks, not {given!r}.")
        settled: dict[str, Any] = {"callbacks": listed, "loss": as_loss(self.loss)}
        settled["keywords"] = {k: v for k, v in self.keywords.items() if v is not None}
        if self.verbose is not None:
            settled["progress"] = self.verbose in ("auto", 1)
        if isinstance(self.optimizer, str) and self.optimizer in _OUR_OPTIMIZERS:
            settled["keywords"]["optimizer"], settled["optimizer"] = self.optimizer, None
        else:
            settled["optimizer"] = as_optimizer(self.optimizer)
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    def settle(
        self, choice: SettingsChoice, default: TrainingSettings, paper: TrainingSettings | None
    ) -> tuple[TrainingSettings, "RunOptions"]:
        """Return the settings that ``settings=`` and the keywords ask for."""
        base, changes = split_settings(choice)
        usual = [default]
        if base == "paper":
            if paper is None:
                raise SleepzooError(
                    "This network is not a registered architecture, so it has no paper's settings. "
                    "Pass TrainingSettings, or leave settings out."
                )
            base, usual = paper, [paper]
        elif base is not None:
            usual += [TrainingSettings(), paper or default]
        start = base or default
        if self.optimizer is not None:  # As in Keras, it alone decides the rate and the clipping.
            rate = rate_of(self.optimizer)
            own = {"learning_rate": rate, "schedule": "constant", "warmup": 0.0, "clip_norm": None}
            start = start.replace(**own)
        settings = start.replace(**{**changes, **self.keywords})
        asked = (base or default).replace(**{**changes, **self.keywords})
        chosen = (k for k, v in vars(asked).items() if all(v != vars(each)[k] for each in usual))
        return settings, dataclasses.replace(self, chosen=frozenset(chosen))

    def all_callbacks(self) -> list[keras.callbacks.Callback]:
        """Return the user's callbacks, and the one behind ``verbose=2``."""
        callbacks = list(self.callbacks)
        if self.verbose == 2:
            callbacks.append(keras.callbacks.LambdaCallback(on_epoch_end=_print_line))
        return callbacks

    def on_card(self) -> dict[str, str]:
        """Name the user's own loss and optimizer, for the card's settings."""
        own = {"loss": self.loss, "optimizer": self.optimizer}
        return {
            what: getattr(getattr(each, "fn", each), "__name__", type(each).__name__).lower()
            for what, each in own.items()
            if each is not None
        }


def split_settings(choice: SettingsChoice) -> tuple[Any, dict[str, Any]]:
    """Return the settings to start from (TrainingSettings, "paper" or None), and the changes."""
    changes: dict[str, Any] = (
        {str(k): v for k, v in choice.items()} if isinstance(choice, Mapping) else {"base": choice}
    )
    base = changes.pop("base", None)
    if not isinstance(base, TrainingSettings | None):
        check_choice("settings, as a name,", base, ["paper"])
    TrainingSettings().replace(**changes)
    return base, changes


def _print_line(number: int, logs: Mapping[str, float]) -> None:
    shown = (name for name in ("loss", "accuracy", "val_loss", "val_kappa") if name in logs)
    numbers = ", ".join(f"{name} {logs[name]:.3f}" for name in shown)
    print(f"Training epoch {number + 1}: {numbers}", file=sys.stderr)
