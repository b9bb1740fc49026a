"""How a network is trained, as data."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range

_CHOICES = {
    "optimizer": ("adam", "amsgrad", "sgd"),
    "schedule": ("constant", "steps", "cosine"),
    "metric": ("loss", "accuracy", "kappa", "macro_f1", "weighted_f1"),
    "validation_loss": ("plain", "training"),
    "keep": ("best", "last"),
    "smoothing_target": ("uniform", "consensus"),
    "oversample": (False, True, "plain"),
    "calibrate": (False, True),
    "jit_compile": (False, True),
}
_NAMES_OR_NUMBERS = {
    "class_weights": ("none", "balanced", "sqrt"),
    "channel_counts": ("all", "uniform", "few"),
}
_COUNTS = ("epochs", "run_length", "validations_per_pass", "decay_every")
_OPTIONAL_COUNTS = (
    "batch_size",
    "steps_per_pass",
    "views",
    "patience",
    "validation_stride",
    "validate_every",
)
_SHARES = (
    *("momentum", "warmup", "smoothing", "sign_flip"),
    *("channel_dropout", "single_channel", "eeg_share", "degrade"),
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """The optimiser, schedule, targets and augmentation of a run. The defaults suit small data.

    An *epoch* is 30 s of signal, and a *training epoch* one turn through the data. The settings'
    names call the latter ``epochs``, as Keras does, or ``pass``.

    Attributes
    ----------
    optimizer : {"adam", "amsgrad", "sgd"}
    learning_rate : float
        The highest rate of the schedule.
    momentum : float
        Of ``"sgd"``.
    weight_decay : float
        Decoupled, as in AdamW. Biases and normalisation scales are exempt.
    clip_norm : float or None
        The limit of the gradients' joint norm.
    schedule : {"constant", "steps", "cosine"}
        ``"steps"`` divides the rate by 10 every ``decay_every`` training epochs.
    decay_every : int
        Training epochs between the drops of ``"steps"``.
    warmup : float
        The share of the run over which the rate rises from zero.
    min_learning_rate : float
        Where a decay ends.
    epochs : int
        The most training epochs.
    steps_per_pass : int or None
        A fixed length for a training epoch. None: as many steps as the data fills.
    batch_size : int or None
        Windows in a step. None: 32; 64 on runs; for a sequence-to-sequence network, windows
        that hold about 256 epochs, and at least 8.
    run_length : int
        A network that encodes epochs one by one and scores one per window takes its windows in
        runs of this many neighbours, which share their encodings.
    views : int or None
        How often a training epoch shows each epoch to a sequence-to-sequence network, in windows
        placed at random. None: a window is centred on every epoch.
    validations_per_pass : int
        How often a training epoch is validated.
    validate_every : int or None
        Also validate after every so many steps of a training epoch.
    validation_stride : int or None
        Epochs between a sequence-to-sequence network's validation windows. None: as in staging.
    metric : {"loss", "accuracy", "kappa", "macro_f1", "weighted_f1"}
        The validation result that chooses the weights and stops the run.
    validation_loss : {"plain", "training"}
        The cross-entropy alone, or as in training with the class weights and the L2 penalties.
    patience : int or None
        Stop after this many validations without improvement.
    keep : {"best", "last"}
        The weights to return.
    calibrate : bool
        Fit the Stager's temperature on the validation nights.
    class_weights : {"none", "balanced", "sqrt"} or tuple of float
        Equal, inverse to a class's frequency, inverse to its square root, or one per class.
    oversample : bool or "plain"
        Top up every class to the size of the largest. Half of the copies of a waveform have
        their sign flipped, and with ``"plain"`` none has.
    smoothing : float
        The share of the target that goes to ``smoothing_target``.
    smoothing_target : {"uniform", "consensus"}
        All classes alike, or each class by its share of the scorers' votes.
    gain : float
        Each channel of a waveform is scaled by a factor between ``1 / gain`` and ``gain``.
    sign_flip : float
        The probability that a waveform window is inverted.
    channel_dropout : float
        The probability that a window of a fixed montage loses some channels, never all.
    single_channel : float
        The probability that only one channel is left: per window for a fixed montage, per batch
        for a flexible one.
    eeg_share : float
        The probability that the channel which is always left is an EEG and not an EOG.
    channel_counts : {"all", "uniform", "few"} or tuple of float
        How many of a night's channels a batch of a flexible montage takes, in random order: all,
        any number alike, ``n`` with odds ``1 / n``, or the odds of 1, 2, 3, ... channels.
    degrade : float
        The share of windows that come from copies of the nights with the simulator's faults, such
        as sweat, noise, heartbeats and odd filters. Validation nights stay as they are.
    jit_compile : bool
        Compile the gradient with XLA.

    Examples
    --------
    >>> settings = sz.TrainingSettings(epochs=5, class_weights="balanced")
    >>> settings.replace(patience=2).epochs
    5
    """

    optimizer: str = "adam"
    learning_rate: float = 1e-3
    momentum: float = 0.9
    weight_decay: float = 0.0
    clip_norm: float | None = 5.0
    schedule: str = "cosine"
    warmup: float = 0.05
    decay_every: int = 10
    min_learning_rate: float = 1e-6

    epochs: int = 20
    steps_per_pass: int | None = None
    batch_size: int | None = None
    run_length: int = 8
    views: int | None = 4

    validations_per_pass: int = 1
    validate_every: int | None = None
    validation_stride: int | None = None
    metric: str = "kappa"
    validation_loss: str = "plain"
    patience: int | None = 10
    keep: str = "best"
    calibrate: bool = False

    class_weights: str | tuple[float, ...] = "none"
    oversample: bool | str = False
    smoothing: float = 0.0
    smoothing_target: str = "uniform"

    gain: float = 1.25
    sign_flip: float = 0.0
    channel_dropout: float = 0.2
    single_channel: float = 0.0
    eeg_share: float = 0.85
    channel_counts: str | tuple[float, ...] = "uniform"
    degrade: float = 0.0

    jit_compile: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if hasattr(value, "tolist"):  # NumPy's numbers are not JSON.
                object.__setattr__(self, name, value.tolist())
        for name, choices in _CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        for name in _COUNTS + _OPTIONAL_COUNTS:
            if name in _COUNTS or getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        for name in _SHARES:
            check_range(name, getattr(self, name), 0, 1)
        for name in ("learning_rate", "min_learning_rate", "weight_decay"):
            check_range(name, getattr(self, name), 0, math.inf)
        if self.clip_norm is not None:
            check_range("clip_norm", self.clip_norm, 1e-6, math.inf)
        check_range("gain", self.gain, 1, 1000)
        for name, names in _NAMES_OR_NUMBERS.items():
            object.__setattr__(self, name, _name_or_numbers(name, getattr(self, name), names))

    def replace(self, **changes: Any) -> "TrainingSettings":
        """Return a copy with some settings changed."""
        for name in changes:
            check_choice("A training setting", name, vars(self))
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as JSON data."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "TrainingSettings":
        """Rebuild settings from `to_dict`."""
        return cls().replace(**data)


def _name_or_numbers(name: str, value: object, names: tuple[str, ...]) -> object:
    if not isinstance(value, list | tuple):
        check_choice(name, value, names)
        return value
    for number in value:
        check_range(f"Each of {name}", number, 0, 1e9)
    if not any(value):
        raise SleepzooError(f"{name} needs at least one number above zero.")
    return tuple(float(number) for number in value)


DEFAULT = TrainingSettings()
# What the papers' settings start from: they do not warm up, clip or vary the gain.
PLAIN = TrainingSettings(
    schedule="constant",
    warmup=0.0,
    clip_norm=None,
    epochs=100,
    views=None,
    metric="loss",
    gain=1.0,
    channel_dropout=0.0,
)
