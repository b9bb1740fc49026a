"""What a model made of one night, beside what the night's scorers saw."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import ChannelChoice, select_channels
from sleepzoo.core.clock import Span
from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import UNSCORED, merge_stages
from sleepzoo.core.support.display import printable
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.discovery.scored_nights import ScoredNight
from sleepzoo.datasets.load import as_dataset
from sleepzoo.datasets.night import Night, vouched_for
from sleepzoo.datasets.problems import describe, nameless, settle
from sleepzoo.datasets.protocols import with_channels
from sleepzoo.inference.load import AnyStager
from sleepzoo.metrics.agreement import confusion_matrix
from sleepzoo.metrics.pairs import merge_probabilities, most_likely
from sleepzoo.metrics.scorers import averaged_cosine_similarity, merged_consensus


class Prediction(NamedTuple):
    """Probabilities (epochs, classes), NaN where unscored, and their Monte Carlo variance."""

    probabilities: NDArray[np.float32]
    variance: NDArray[np.float32] | None = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """A scored night without its signals.

    Attributes
    ----------
    columns : mapping
        ``night``, ``subject``, ``database`` and the night's metadata.
    group : int
        Equal for nights of one person, or of one recording: the unit that intervals resample.
    stages : int8 array, shape (epochs,)
        The only scorer's stages, or the consensus.
    scorers : mapping of str to int8 array, shape (epochs,)
    start : datetime or None
    excerpt : bool
        Whether scored epochs were taken out, so that sleep statistics mean nothing.
    lights : pair of float or None
        Lights off and lights on, in seconds from the first epoch.
    """

    columns: Mapping[str, object]
    group: int
    stages: NDArray[np.int8]
    scorers: Mapping[str, NDArray[np.int8]]
    start: datetime | None = None
    excerpt: bool = False
    lights: Span = (None, None)

    @property
    def name(self) -> str:
        """The night's name."""
        return str(self.columns["night"])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One night of a report.

    Attributes
    ----------
    reference : Reference
    probabilities : float32 array, shape (epochs, classes)
        NaN where the model gave no stage.
    variance : float32 array, shape (epochs, classes), or None
        Over the passes of Monte Carlo dropout.
    stages_only : bool
        Whether the probabilities merely spell out a hypnogram, as 0 and 1.
    """

    reference: Reference
    probabilities: NDArray[np.float32]
    variance: NDArray[np.float32] | None = None
    stages_only: bool = False

    @cached_property
    def predicted(self) -> NDArray[np.int8]:
        """The model's stages, shape (epochs,), -1 where it gave none."""
        return most_likely(self.probabilities)

    @cached_property
    def confusion(self) -> NDArray[np.int64]:
        """The counts of all epochs that both sides scored, with the reference in rows."""
        return confusion_matrix(self.reference.stages, self.predicted, self.probabilities.shape[1])

    @property
    def unscored(self) -> int:
        """The number of scored epochs that the model left unscored."""
        return int(np.sum((self.predicted == UNSCORED) & (self.reference.stages != UNSCORED)))

    @property
    def acs(self) -> float:
        """The mean cosine between the probabilities and the shares of the scorers' votes."""
        votes = list(self.reference.scorers.values()) or [self.reference.stages]
        return averaged_cosine_similarity(votes, self.probabilities)

    def only(self, epochs: NDArray[np.bool_]) -> "Outcome":
        """Return a copy whose reference is unscored outside the marked epochs."""
        stages = np.where(epochs, self.reference.stages, UNSCORED).astype(np.int8)
        excerpt = dataclasses.replace(self.reference, stages=stages, scorers={}, excerpt=True)
        return dataclasses.replace(self, reference=excerpt)

    def __repr__(self) -> str:
        return f"<Outcome of {self.reference.name!r}: {len(self.probabilities)} epochs>"


def columns_of(night: Night | ScoredNight) -> dict[str, object]:
    """Return the night's name, subject, database and metadata."""
    own: dict[str, object] = {"night": night.name, "subject": night.subject}
    own["database"] = night.database
    return own | {str(name): value for name, value in night.metadata.items() if name not in own}


def references(dataset: Dataset, classes: int) -> list[Reference]:
    """Return what a report keeps of each night, with its stages merged into ``classes``."""
    found = []
    for night, group in zip(dataset, dataset.groups(), strict=True):
        columns = columns_of(night)
        scorers = dict(
            zip(map(str, night.hypnograms), merge_stages(night.votes, classes), strict=True)
        )
        stages = merged_consensus(night.votes, classes)
        start, excerpt = night.hypnogram.start, is_excerpt(night.hypnograms.values())
        lights = night.hypnogram.lights_off, night.hypnogram.lights_on
        found.append(Reference(columns, int(group), stages, scorers, start, excerpt, lights))
    return found


def is_excerpt(hypnograms: Iterable[Hypnogram]) -> bool:
    """Tell whether people checked only a part of the night."""
    return not any(np.array_equal(vouched_for(each), each.stages) for each in hypnograms)


def subject_confusions(
    outcomes: Iterable[Outcome], groups: Sequence[int], classes: int
) -> NDArray[np.int64]:
    """Return a matrix for each of ``groups``, shape (groups, classes, classes)."""
    rows = {group: row for row, group in enumerate(groups)}
    matrices = np.zeros((len(rows), classes, classes), dtype=np.int64)
    for outcome in outcomes:
        matrices[rows[outcome.reference.group]] += outcome.confusion
    return matrices


def subject_acs(outcomes: Iterable[Outcome], groups: Sequence[int]) -> NDArray[np.float64]:
    """Return the mean ACS of the nights of each of ``groups``, NaN where it has none."""
    found = pd.DataFrame([(each.reference.group, each.acs) for each in outcomes])
    return found.groupby(0)[1].mean().reindex(groups).to_numpy()


def check_classes(own: int, classes: int, name: str = "The model") -> None:
    """Refuse to judge a model on more classes than it has."""
    if own < classes:
        raise SleepzooError(
            f"{name} tells {own} classes apart, so it cannot be judged on {classes}. "
            f"Pass classes={own}."
        )


class Needs(NamedTuple):
    """The channels that one model must find in a night."""

    montages: Sequence[Montage]
    channels: ChannelChoice


def usable_nights(
    source: Any, needs: Sequence[Needs], *, skip_bad: bool, progress: bool
) -> Dataset:
    """Load a dataset, and refuse or leave out the nights that a model cannot read.

    One of several models that can read no night takes none from the others: it fails by itself.
    """
    dataset = as_dataset(source, skip_bad=skip_bad, progress=progress)
    dataset = with_channels(dataset, [need.channels for need in needs])
    if not len(dataset):
        raise SleepzooError("The dataset has no nights. Check its folder and filters.")
    problems: dict[Night, str] = {}
    lacking: list[dict[Night, str]] = [{} for _ in needs]
    for night in dataset:
        try:
            night.content_hash()
            # A file's header tells at no cost, but a simulated night would have to be drawn.
            if isinstance(night.source, Path) or not night.fingerprint:
                _check_channels(night, needs, lacking)
        except SleepzooError as error:
            problems[night] = describe(night.name, error)
    readable = len(dataset) - len(problems)
    for own in lacking:
        if len(own) < readable or len(needs) == 1:
            problems = own | problems
    kept = Dataset(night for night in dataset if night not in problems)
    settle("The dataset", list(problems.values()), sound=len(kept), skip_bad=skip_bad)
    return kept


def predict_night(stager: AnyStager, night: Night, classes: int, **options: Any) -> Prediction:
    """Stage a night as a user would, with ``options`` for ``stage``."""
    stager = stager._judged_on(classes)
    staging = stager.stage(night.recording(), **options)
    if len(staging.probabilities) != night.epochs:
        raise SleepzooError(
            f"{night.name}: the hypnogram has {night.epochs} epochs and the recording "
            f"{len(staging.probabilities)}. Fit it with Hypnogram.aligned_to."
        )
    # The variances of two stages don't add up to that of their union.
    variance = staging.variance if classes == staging.probabilities.shape[1] else None
    return Prediction(merge_probabilities(staging.probabilities, classes), variance)


@contextmanager
def notices_of(night: Night) -> Iterator[list[str]]:
    """Keep back what is said of a night, in a form that can be grouped with other nights'."""
    with collect_warnings() as notices:
        yield notices
    name = printable(night.source) if isinstance(night.source, Path) else "The recording"
    notices[:] = nameless(notices, name)


def _check_channels(night: Night, needs: Sequence[Needs], lacking: list[dict[Night, str]]) -> None:
    """Enter the night in ``lacking`` for each need that it does not meet."""
    recording = night.recording()
    for need, own in zip(needs, lacking, strict=True):
        try:
            for montage in need.montages:
                select_channels(recording, montage, need.channels)
        except SleepzooError as error:
            own[night] = describe(night.name, error)
