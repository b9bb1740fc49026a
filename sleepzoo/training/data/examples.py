"""Prepared nights with the labels that training or validation may use."""

import dataclasses
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.hypnogram import checked_only
from sleepzoo.core.stages import UNSCORED
from sleepzoo.datasets.night import Night
from sleepzoo.metrics.scorers import merged_consensus
from sleepzoo.preprocessing.recipe import Prepared, Recipe


@dataclasses.dataclass(frozen=True)
class Example:
    """A night, its features, and a label for each epoch: -1 where the epoch must not count."""

    night: Night
    prepared: Prepared
    labels: NDArray[np.int8]
    degraded: tuple[Prepared, ...] = ()  # The features of copies with faults.

    @classmethod
    def of(cls, night: Night, prepared: Prepared, classes: int) -> "Example":
        """Label every epoch that is both scored and usable."""
        night = as_checked(night)
        return cls(night, prepared, merged_consensus(night.votes, classes)).only(prepared.usable)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Marks the epochs that have a label."""
        return self.labels != UNSCORED

    def only(self, mask: NDArray[np.bool_]) -> "Example":
        """Return the night without the labels outside ``mask``."""
        labels = np.where(mask, self.labels, UNSCORED).astype(np.int8)
        return dataclasses.replace(self, labels=labels)

    def standardised(self, fitted: Recipe) -> "Example":
        """Return the night as ``fitted`` prepares it, without a second copy in the cache."""
        prepared, *degraded = (
            dataclasses.replace(each, features=cast("Any", _Standardised(each.features, fitted)))
            for each in (self.prepared, *self.degraded)
        )
        return dataclasses.replace(self, prepared=prepared, degraded=tuple(degraded))


class _Standardised:
    """Features to which a recipe's training-set statistics are applied as epochs are read."""

    def __init__(self, features: NDArray[np.float32], fitted: Recipe) -> None:
        self._features, self._fitted, self.shape = features, fitted, features.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, epochs: NDArray[np.intp] | slice) -> NDArray[np.float32]:
        return self._fitted.apply_statistics(self._features[epochs])


def is_model_labelled(night: Night) -> bool:
    """Tell whether all of a night's stages are a model's, which no person has checked."""
    return all(h.checked is not None and not h.checked.any() for h in night.hypnograms.values())


def as_checked(night: Night) -> Night:
    """Return a corrected night with the stages that a person set or confirmed, and no others."""
    if is_model_labelled(night) or all(h.checked is None for h in night.hypnograms.values()):
        return night
    hypnograms = {scorer: checked_only(each) for scorer, each in night.hypnograms.items()}
    return dataclasses.replace(night, hypnograms=hypnograms)


def all_labels(examples: Sequence[Example]) -> NDArray[np.int8]:
    """Return the labels of all nights, end to end."""
    return np.concatenate([example.labels for example in examples])
