"""Staging scored nights, and finding beforehand those that cannot be staged."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sleepzoo.core.channels.selection import ChannelChoice, Montage, select_channels
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import as_dataset
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.notices import nameless
from sleepzoo.datasets.problems import describe, held_notices, settle
from sleepzoo.evaluation.reports.predictions import Prediction, merge_probabilities
from sleepzoo.inference.predict import BaseStager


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


def predict_night(stager: BaseStager, night: Night, classes: int, **options: Any) -> Prediction:
    """Stage a night as a user would, with ``options`` for ``stage``."""
    staging = stager.stage(night.recording(), **options)
    if len(staging.probabilities) != night.epochs:
        raise SleepzooError(
            f"{night.name}: the hypnogram has {night.epochs} epochs and the recording "
            f"{len(staging.probabilities)}. Fit it with Hypnogram.aligned_to."
        )
    # The variances of two stages don't add up to that of their union.
    variance = staging.variance if classes == stager.classes else None
    return Prediction(merge_probabilities(staging.probabilities, classes), variance)


@contextmanager
def notices_of(night: Night) -> Iterator[list[str]]:
    """Keep back what is said of a night, in a form that can be grouped with other nights'."""
    with held_notices() as notices:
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
