"""The recipe: how a recording becomes a network's input."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.display import html_table
from sleepzoo.core.support.validation import PathLike, check_choice, check_count, check_range
from sleepzoo.io.recordings import as_recording
from sleepzoo.preprocessing import windows
from sleepzoo.preprocessing.prepare_channel import (
    features_of_epochs,
    heartbeats_for,
    prepare_channel,
)
from sleepzoo.preprocessing.quality.channel_checks import deciding_kinds
from sleepzoo.preprocessing.quality.good_channels import QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection, select_checked
from sleepzoo.preprocessing.quality.summary import night_flags, warn_of_faults
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.scaling import training_set_statistics
from sleepzoo.preprocessing.steps import FITTED, RESAMPLE, Step

if TYPE_CHECKING:
    import mne

FORMAT_VERSION = 2  # adds avoid_faults

_MOST_STEPS = 64
_MOST_CONTEXT = 10_000
_EPOCHS_AT_ONCE = 64


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """The result of `Recipe.prepare`.

    Attributes
    ----------
    features : float32 array of shape (epochs, channels, *recipe.feature_shape)
        Always finite. A channel that is missing, or flat, in a gap or left out during an epoch,
        holds the recipe's ``absent_value`` there.
    channels : tuple
        Each row's name, or None for a missing optional channel.
    kinds : tuple of str
        Each row's kind: "eeg", "eog", "emg" or "ecg".
    flags : uint16 array of shape (epochs,)
        The `Flag` bits of all channels in use.
    usable : bool array of shape (epochs,)
        False where every EEG and EOG in use is flat or in a gap.
    """

    features: NDArray[np.float32]
    channels: tuple[str | None, ...]
    kinds: tuple[str, ...]
    flags: NDArray[np.uint16]
    usable: NDArray[np.bool_]
    _earlier_epochs: int = 0  # of its night, for a network that reads the time since its start

    def __repr__(self) -> str:
        return (
            f"Prepared(features {self.features.shape}, channels {self.channels}, "
            f"{np.count_nonzero(self.flags)} epochs flagged)"
        )


@dataclass(frozen=True)
class Recipe:
    """Which channels a network reads, and how they are prepared. A recipe is plain data.

    Parameters
    ----------
    montage : Montage
        By default one EEG.
    sampling_rate : float
        The network's rate, in Hz.
    steps : sequence of Step
        Applied to each channel in order. Steps before ``Step("resample")`` run at the recorded
        rate; without that step, resampling comes first. Steps on epochs come last.
    context : int
        The number of consecutive epochs in the network's window.
    target : int, optional
        The scored epoch's place in the window; by default ``context // 2``.
    absent_value : float
        Fills the features of a channel that is missing, flat or dropped.
    avoid_faults : bool
        Leave a channel out while it has drift, noise or another fault, if a better one is there.
        A flexible montage also falls back on derivations without the bad electrode.

    Examples
    --------
    >>> recipe = sz.Recipe(sampling_rate=100, steps=[sz.Step("standardize_iqr")], context=5)
    >>> recipe.feature_shape
    (3000,)
    """

    montage: Montage = field(default_factory=lambda: Montage((Slot("eeg", required=True),)))
    sampling_rate: float = 100
    steps: tuple[Step, ...] = ()
    context: int = 1
    target: int | None = None
    absent_value: float = 0.0
    avoid_faults: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.montage, Montage):
            raise SleepzooError(f"montage must be a Montage, not {self.montage!r}.")
        check_range("sampling_rate", self.sampling_rate, 1, 2048)
        check_range("absent_value", self.absent_value, -1e6, 1e6)
        check_choice("avoid_faults", self.avoid_faults, (False, True))
        windows.target_index(self.context, self.target)
        check_range("context", self.context, 1, _MOST_CONTEXT)
        _check_steps(self.steps)
        for name, convert in _PLAIN_TYPES.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, convert(getattr(self, name)))
        self._check_statistics(self.feature_shape)

    @cached_property
    def _silence(self) -> Floats:
        epoch = np.zeros((1, windows.epoch_samples(self.sampling_rate)), np.float32)
        facts = {"sampling_rate": self.sampling_rate, "kind": "eeg", "usable": np.ones(1, bool)}
        return features_of_epochs(epoch, self.steps, facts)[0]

    @property
    def feature_shape(self) -> tuple[int, ...]:
        """The shape of one channel of one epoch: (samples,) or (frames, bins)."""
        return self._silence.shape

    @property
    def is_waveform(self) -> bool:
        """Whether the features are samples in time."""
        return len(self.feature_shape) == 1

    @property
    def silent_value(self) -> float:
        """What a signal of zeros becomes: the padding of the Dreem networks' authors."""
        return self.absent_value if self._fitted_step else float(self._silence.flat[0])

    @property
    def target_index(self) -> int:
        """The scored epoch's place in the window."""
        return windows.target_index(self.context, self.target)

    @property
    def needs_fit(self) -> bool:
        """Whether the recipe still lacks the statistics of its training set."""
        return self._fitted_step is not None and self._fitted_step.options.get("mean") is None

    @property
    def _fitted_step(self) -> Step | None:
        return self.steps[-1] if self.steps and self.steps[-1].name == FITTED else None

    def prepare(
        self,
        recording: "PathLike | Recording | mne.io.BaseRaw | Selection",
        channels: ChannelChoice = None,
    ) -> Prepared:
        """Choose a recording's channels, flag their faults and compute each epoch's features.

        While `needs_fit`, the last step is left out.

        Parameters
        ----------
        recording : path, Recording or mne.io.Raw
            The night: a file such as an EDF or BDF, or its signals.
        channels : str, sequence of str, or mapping of label to kind, optional
            The channels to use, in place of the montage's choice.

        Examples
        --------
        >>> sz.Recipe(sampling_rate=100).prepare("night.edf").features.shape
        (120, 1, 3000)
        """
        if isinstance(recording, Selection):  # Staging has chosen, and warned for all its recipes.
            return self._features(recording)
        selection = self._select(QualityChecks(as_recording(recording)), channels)
        warn_of_faults(selection.checks.recording, selection.checked)
        return self._features(selection)

    def _select(self, checks: QualityChecks, channels: ChannelChoice) -> Selection:
        return select_checked(checks, self.montage, channels, self.sampling_rate, self.avoid_faults)

    def _features(self, selection: Selection) -> Prepared:
        checks, rows, recording = selection.checks, selection.rows, selection.checks.recording
        channels = [row.channel if row else None for row in rows]
        facts = {
            "target_rate": self.sampling_rate,
            "mains": recording.mains,
            "heartbeats": heartbeats_for(self.steps, recording, channels),
        }
        features = np.empty((recording.epochs, len(rows), *self.feature_shape), np.float32)
        for index, row in enumerate(rows):
            out = features[:, index]
            if row is None:
                out[:] = self.absent_value
                continue
            quality, own_facts = (
                checks.quality(row.channel),
                {**facts, "usable": row.used | row.good},
            )
            prepare_channel(out, recording, row.channel, quality, self.steps, own_facts)
            out[~row.used] = self.absent_value
        usable, deciding = np.zeros(recording.epochs, bool), deciding_kinds(channels)
        for row in filter(None, rows):
            usable |= row.used & (row.channel.kind in deciding)
        if self._fitted_step and not self.needs_fit:
            for start in range(0, len(features), _EPOCHS_AT_ONCE):
                piece = features[start : start + _EPOCHS_AT_ONCE]
                piece[:] = self.apply_statistics(piece)
        names = tuple(channel.name if channel else None for channel in channels)
        kinds = tuple((each or self.montage.slots[row]).kind for row, each in enumerate(channels))
        flags = night_flags(selection.checked)
        return Prepared(features, names, kinds, flags, usable, recording._earlier_epochs)

    def fit(self, nights: Iterable[Prepared]) -> "Recipe":
        """Return a recipe that holds the mean and sd of ``nights``, which this one prepared.

        There is a pair for each frequency bin, and for each channel of a fixed montage. Absent
        epochs are left out. A recipe that needs no fit is returned as it is.
        """
        if not self.needs_fit:
            return self
        mean, sd = training_set_statistics(self._columns(nights))
        rows = 1 if self.montage.flexible else len(self.montage.slots)
        step = Step(FITTED, mean=mean.reshape(rows, -1), sd=sd.reshape(rows, -1))
        return dataclasses.replace(self, steps=(*self.steps[:-1], step))

    def apply_statistics(self, features: Floats) -> Floats:
        """Standardise features (..., channels, *feature_shape) that were prepared before `fit`."""
        if self._fitted_step is None or self.needs_fit:
            return features
        mean, sd = self._statistics
        result: Floats = features - mean
        result /= sd
        result[self._absent(features)] = np.float32(self.absent_value)
        return result

    @cached_property
    def _statistics(self) -> list[Floats]:
        """The mean and sd, spread over a channel's features: NumPy is faster on long rows."""
        options = self.steps[-1].options
        rows = (np.array(options[name], np.float32) for name in _STATISTICS)
        return [
            np.stack([np.broadcast_to(row, self.feature_shape) for row in each]) for each in rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the recipe as JSON data."""
        data = {name: getattr(self, name) for name in _PLAIN_TYPES}
        steps = [step.to_dict() for step in self.steps]
        # A recipe that format 1 can hold keeps its key, which stored checkpoints know it by.
        newer = {"format": FORMAT_VERSION, "avoid_faults": True} if self.avoid_faults else {}
        return {"format": 1, "montage": self.montage.to_dict(), **data, "steps": steps, **newer}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Recipe":
        """Read `to_dict`'s data. It may come from anyone: every name and size is checked."""
        try:
            values = {**data}
            version = values.pop("format", FORMAT_VERSION)
            check_count("The recipe's format", version)
            if version > FORMAT_VERSION:
                raise SleepzooError(
                    f"The recipe has format {version}, and this sleepzoo reads up to "
                    f"{FORMAT_VERSION}. Upgrade sleepzoo."
                )
            values["montage"] = Montage.from_dict(values["montage"])
            values["steps"] = tuple(Step(**step) for step in values["steps"])
            return cls(**values)
        except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise SleepzooError(
                f"The recipe is damaged ({type(error).__name__}: {error}). Save it again."
            ) from None

    def key(self) -> str:
        """Return a hash of everything in the recipe."""
        return hashlib.sha256(json.dumps(self.to_dict(), sort_keys=True).encode()).hexdigest()

    def _repr_html_(self) -> str:
        kinds = ", ".join(slot.kind.upper() for slot in self.montage.slots)
        rows = [
            ("channels", f"any of {kinds}" if self.montage.flexible else kinds),
            ("rate", f"{self.sampling_rate:g} Hz"),
            *((f"step {number}", repr(step)) for number, step in enumerate(self.steps, 1)),
            ("features", self.feature_shape),
            ("epochs in a window", self.context),
        ]
        return html_table((), rows, "Recipe")

    def _absent(self, features: Floats) -> NDArray[np.bool_]:
        """Mark the (..., channels) that hold nothing else. One value settles nearly all of them."""
        value = np.float32(self.absent_value)
        flat = features.reshape(*features.shape[: -len(self.feature_shape)], self._silence.size)
        absent: NDArray[np.bool_] = flat[..., 0] == value
        absent[absent.copy()] = (flat[absent] == value).all(axis=-1)
        return absent

    def _columns(self, nights: Iterable[Prepared]) -> Iterator[Floats]:
        """Yield the features in pieces, with a column for each statistic and NaN where absent."""
        for night in nights:
            for start in range(0, len(night.features), _EPOCHS_AT_ONCE):
                piece = np.array(night.features[start : start + _EPOCHS_AT_ONCE])
                piece[self._absent(piece)] = np.nan
                piece = piece.reshape(*piece.shape[:3], -1).swapaxes(1, 2)
                yield piece if self.montage.flexible else piece.reshape(*piece.shape[:2], -1)

    def _check_statistics(self, feature_shape: tuple[int, ...]) -> None:
        if self._fitted_step is None:
            return
        rows = 1 if self.montage.flexible else len(self.montage.slots)
        expected = (rows, 1 if self.is_waveform else feature_shape[-1])
        shapes = {np.array(self._fitted_step.options.get(name)).shape for name in _STATISTICS}
        if shapes not in ({expected}, {()}):
            raise SleepzooError(
                f"The training set's mean and sd must both have shape {expected} in this recipe. "
                f"End its steps with a fresh Step({FITTED!r}), and fit it again."
            )


_STATISTICS = ("mean", "sd")
# So that equal recipes have equal keys, whether a number came as 100, 100.0 or from NumPy.
_PLAIN_TYPES: dict[str, Any] = {
    "sampling_rate": float,
    "steps": tuple,
    "context": int,
    "target": int,
    "absent_value": float,
}


def _check_steps(steps: tuple[Step, ...]) -> None:
    if not isinstance(steps, tuple | list) or not all(isinstance(step, Step) for step in steps):
        raise SleepzooError(f"steps must be a list such as [Step('notch')], not {steps!r}.")
    check_range("The number of steps", len(steps), 0, _MOST_STEPS)
    names = [step.name for step in steps]
    on_epochs = [step.type.on_epochs for step in steps]
    if on_epochs != sorted(on_epochs):
        first = on_epochs.index(True)
        late = names[on_epochs.index(False, first)]
        raise SleepzooError(f"{late!r} works on whole signals. Put it before {names[first]!r}.")
    if sum(step.type.resamples for step in steps) > 1:
        raise SleepzooError(f"A recipe resamples once. Remove a Step({RESAMPLE!r}).")
    if FITTED in names[:-1]:
        raise SleepzooError(f"Step({FITTED!r}) must be the last step. Move it there.")
