"""Prepared nights with the labels that training or validation may use."""

import dataclasses
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.hypnogram import checked_only
from sleepzoo.core.stages import UNSCORED, merge_stages
from sleepzoo.datasets.corrections import is_model_labelled, unchecked_stages
from sleepzoo.datasets.night import Night
from sleepzoo.metrics.scorers import merged_consensus
from sleepzoo.preprocessing.recipe import Prepared, Recipe

# What a model's unchecked stage counts in the loss, beside 1 for a person's.
_UNCHECKED_WEIGHT = 0.25


@dataclasses.dataclass(frozen=True)
class Example:
    """A night, its features, and a label for each epoch: -1 where the epoch must not count."""

    night: Night
    prepared: Prepared
    labels: NDArray[np.int8]
    degraded: tuple[Prepared, ...] = ()  # The features of copies with faults.
    unchecked: NDArray[np.int8] | int = UNSCORED  # A model's stages, where nobody checked them.

    @classmethod
    def of(cls, night: Night, prepared: Prepared, classes: int) -> "Example":
        """Label every epoch that is both scored and usable."""
        unchecked = np.where(prepared.usable, unchecked_stages(night), UNSCORED).astype(np.int8)
        night = as_checked(night)
        labels = merged_consensus(night.votes, classes)
        return cls(night, prepared, labels, unchecked=unchecked).only(prepared.usable)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Marks the epochs that have a label."""
        return self.labels != UNSCORED

    @property
    def model_labelled(self) -> NDArray[np.bool_]:
        """Marks the epochs whose label is a model's."""
        return self.counted & (self.unchecked != UNSCORED)

    @property
    def votes(self) -> NDArray[np.int8]:
        """The stages (scorers, epochs) behind the labels."""
        return np.where(self.model_labelled, self.unchecked, self.night.votes)

    @property
    def weights(self) -> NDArray[np.floating]:
        """How much each epoch's label counts."""
        return np.where(self.model_labelled, _UNCHECKED_WEIGHT, 1.0)

    def with_unchecked(self, classes: int) -> "Example":
        """Return the night with the model's stages as labels too, where nobody checked them.

        They hold a network in place. From the few hard epochs alone, it forgets the easy ones.
        """
        labels = np.where(self.counted, self.labels, merge_stages(self.unchecked, classes))
        return dataclasses.replace(self, labels=labels.astype(np.int8))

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


def as_checked(night: Night) -> Night:
    """Return a corrected night with the stages that a person set or confirmed, and no others."""
    if is_model_labelled(night) or all(h.checked is None for h in night.hypnograms.values()):
        return night
    hypnograms = {scorer: checked_only(each) for scorer, each in night.hypnograms.items()}
    return dataclasses.replace(night, hypnograms=hypnograms)


def all_labels(examples: Sequence[Example]) -> NDArray[np.int8]:
    """Return the labels of all nights, end to end."""
    return np.concatenate([example.labels for example in examples])
