"""Staging scored nights, and finding beforehand those that cannot be staged."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sleepzoo.core.channels import ChannelChoice, Montage, select_channels
from sleepzoo.core.errors import SleepzooError
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.loading import as_dataset
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.problems import describe, settle
from sleepzoo.evaluation.outcomes import Prediction, merge_probabilities
from sleepzoo.inference.base import BaseStager


class Needs(NamedTuple):
    """The channels that one model must find in a night."""

    montages: Sequence[Montage]
    channels: ChannelChoice


def usable_nights(
    source: Any, needs: Sequence[Needs] = (), *, skip_bad: bool = False, progress: bool = True
) -> Dataset:
    """Load a dataset, and refuse or leave out the nights that a model cannot read.

    A model that can read none of them takes no night from the others: it fails by itself later.
    """
    dataset = as_dataset(source, skip_bad=skip_bad, progress=progress)
    if not len(dataset):
        raise SleepzooError("The dataset has no nights. Check its folder and filters.")
    problems = {night: found for night in dataset if (found := _problem(night, None))}
    readable = [night for night in dataset if night not in problems]
    for need in needs:
        lacking = {night: found for night in readable if (found := _problem(night, need))}
        if len(lacking) < len(readable):
            problems = lacking | problems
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


def _problem(night: Night, need: Needs | None) -> str | None:
    try:
        if need is None:
            night.content_hash()
        elif isinstance(night.source, Path):  # A file's header tells at no cost.
            for montage in need.montages:
                select_channels(night.recording(), montage, need.channels)
    except SleepzooError as error:
        return describe(night.name, error)
    return None
