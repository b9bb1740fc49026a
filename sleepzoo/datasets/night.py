"""One scored night: where its signals are, whose it is, and what its scorers saw."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, checked_only
from sleepzoo.core.lights import Lights
from sleepzoo.core.recording import Recording, cut_epochs
from sleepzoo.core.stages import STAGE_NAMES, UNSCORED
from sleepzoo.core.support.display import html_table, printable
from sleepzoo.datasets.cache.file_hashes import file_hash
from sleepzoo.io.recordings import as_recording, read_recording
from sleepzoo.metrics.scorers import majority_consensus

UNNAMED_SCORER = "scorer"


@dataclass(frozen=True, eq=False, repr=False)
class Night:
    """A recording with its hypnograms. Signals are read only when they are needed.

    Parameters
    ----------
    name : str
        What tables and messages call the night.
    subject : str
        The person. Nights of one subject are never on both sides of a split.
    source : path, Recording or callable
        The recording's file, the recording itself, or a picklable function that returns it.
    hypnograms : mapping of str to Hypnogram
        One for each scorer, with one stage for each 30 s epoch of the recording.
    database : str, optional
        The database that the night belongs to, such as ``"sleep_edf"``.
    metadata : mapping, optional
        Anything else, such as a manifest's further columns. ``Dataset.filter`` can use it.
    fingerprint : str, optional
        A hash that stands for the signals, so that a cached night is found without reading them.
    population : str, optional
        Whose subject ids these are, if the database shares its people with another.
    aliases : mapping of str to str, optional
        Standard channel names for stored labels, such as ``{"EEG": "C4-M1"}``.
    mains : float, optional
        The mains frequency in Hz.
    first_epoch : int, optional
        Use only the part of the recording that begins here and is as long as the hypnograms.

    Examples
    --------
    >>> scorings = {"AB": sz.read_hypnogram("night.txt")}
    >>> night = sz.Night("first", "s01", "night.edf", scorings)
    >>> sz.Dataset([night]).subjects
    ['s01']
    """

    name: str
    subject: str
    source: Path | Callable[[], Recording]
    hypnograms: Mapping[str, Hypnogram]
    _: KW_ONLY
    database: str | None = None
    metadata: Mapping[str, object] = field(default_factory=dict)
    fingerprint: str | None = None
    population: str | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    mains: float | None = None
    first_epoch: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.source, str | os.PathLike):
            object.__setattr__(self, "source", Path(self.source).expanduser().absolute())
        elif not callable(self.source):
            object.__setattr__(self, "source", partial(as_recording, as_recording(self.source)))
        object.__setattr__(self, "subject", str(self.subject))
        scorings = list(self.hypnograms.values()) if isinstance(self.hypnograms, Mapping) else []
        if not scorings or not all(isinstance(each, Hypnogram) for each in scorings):
            raise SleepzooError(
                f"{self.name}: hypnograms must map at least one scorer's name to a Hypnogram."
            )
        if any(each.classes != len(STAGE_NAMES) for each in scorings):
            raise SleepzooError(
                f"{self.name}: a dataset needs the five stages W, N1, N2, N3 and REM. "
                "Merge them when you train, with classes=."
            )
        lengths = sorted({len(each) for each in scorings})
        if len(lengths) > 1:
            raise SleepzooError(
                f"{self.name}: its hypnograms differ in length ({lengths[0]} to {lengths[-1]} "
                "epochs). Fit each to the recording with Hypnogram.aligned_to."
            )

    @property
    def epochs(self) -> int:
        """The number of 30 s epochs."""
        return len(next(iter(self.hypnograms.values())))

    @property
    def person(self) -> tuple[str, str]:
        """The population and the subject: the same id in two databases is two people."""
        return (self.population or self.database or "").casefold(), self.subject.casefold()

    @property
    def votes(self) -> NDArray[np.int8]:
        """Every scorer's stages, as int8 (scorers, epochs), with -1 for unscored.

        Of a model's stages that a person corrected, only the checked epochs vote.
        """
        return np.stack([vouched_for(each) for each in self.hypnograms.values()])

    @cached_property
    def hypnogram(self) -> Hypnogram:
        """The only scorer's hypnogram, or the majority of several."""
        first = next(iter(self.hypnograms.values()))
        if len(self.hypnograms) == 1:
            return first
        stages = majority_consensus(self.votes)
        return first._with(stages=stages, scorer="consensus", source=None, checked=None)

    def recording(self) -> Recording:
        """Open the recording, with the night's channel aliases, mains frequency and lights."""
        recording = self.source() if callable(self.source) else read_recording(self.source)
        if self.first_epoch is not None:
            recording = cut_epochs(recording, self.first_epoch, self.epochs)
        recording = recording._with_lights(
            partial(_lights_of, next(iter(self.hypnograms.values())))
        )
        return recording.with_hints(aliases=self.aliases, mains=self.mains)

    def content_hash(self) -> str:
        """Return a hash of the signals, which no file name, patient field or trimming changes."""
        if self.fingerprint:
            return self.fingerprint
        return self._computed_hash if callable(self.source) else file_hash(self.source)

    @cached_property
    def _computed_hash(self) -> str:
        return replace(self, first_epoch=None).recording().fingerprint()

    def summary(self) -> dict[str, object]:
        """Return the night's row in a dataset's table. Stages are counted in epochs."""
        stages = self.hypnogram.stages
        counts = {name: int(np.sum(stages == code)) for code, name in enumerate(STAGE_NAMES)}
        row = {
            "night": self.name,
            "subject": self.subject,
            "database": self.database,
            "scorers": len(self.hypnograms),
            "epochs": self.epochs,
            **counts,
            "unscored": int(np.sum(stages == UNSCORED)),
        }
        return row | {key: value for key, value in self.metadata.items() if key not in row}

    def __repr__(self) -> str:
        scorers = printable(", ".join(map(str, self.hypnograms)))
        return (
            f"<Night {printable(self.name)}: subject {printable(self.subject)}, "
            f"{self.epochs} epochs, scored by {scorers}>"
        )

    def _repr_html_(self) -> str:
        row = self.summary()
        return html_table(list(row), [list(row.values())], "Night")


def _lights_of(hypnogram: Hypnogram) -> Lights:
    return hypnogram.lights_off, hypnogram.lights_on


def vouched_for(hypnogram: Hypnogram) -> NDArray[np.int8]:
    """Return the stages, without those that a person left unchecked while correcting a model."""
    is_corrected = hypnogram.checked is not None and hypnogram.checked.any()
    return (checked_only(hypnogram) if is_corrected else hypnogram).stages


def part_of(night: Night, epochs: slice) -> Night:
    """Return some consecutive epochs of a night. It remains the same recording to every split."""
    if epochs == slice(0, night.epochs):
        return night
    hypnograms = {scorer: each._taken(epochs) for scorer, each in night.hypnograms.items()}
    first = (night.first_epoch or 0) + epochs.start
    return replace(night, hypnograms=hypnograms, first_epoch=first)
