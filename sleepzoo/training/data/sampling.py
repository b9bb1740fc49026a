"""The order in which a run visits the labelled epochs."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.stages import UNSCORED

Draw = tuple[NDArray[np.intp], NDArray[np.bool_]]


class Sampler:
    """An endless stream of epochs, in shuffled rounds, that can be entered at any point.

    A round holds every ``stride``-th labelled epoch, from a random start. With ``oversample``
    it also holds copies, which top each class up to the size of the largest.
    """

    def __init__(
        self, labels: NDArray[np.int8], *, stride: float, oversample: bool, seed: int
    ) -> None:
        self._labelled = np.flatnonzero(labels != UNSCORED)
        self._stride, self._seed = stride, seed
        classes = np.unique(labels[self._labelled]).tolist() if oversample else []
        self._members = [np.flatnonzero(labels == label) for label in classes]
        self._largest = max(map(len, self._members), default=0)
        self._originals = math.ceil(len(self._labelled) / stride)
        self.round_size = self._originals + sum(self._largest - len(m) for m in self._members)
        self._round = functools.lru_cache(maxsize=3)(self._draw_round)

    def take(self, start: int, count: int) -> Draw:
        """Return ``count`` epochs from position ``start`` on, and which of them to invert."""
        places = (divmod(at, self.round_size) for at in range(start, start + count))
        drawn = [(self._round(number), index) for number, index in places]
        return (
            np.array([epochs[index] for (epochs, _), index in drawn]),
            np.array([inverted[index] for (_, inverted), index in drawn]),
        )

    def _draw_round(self, number: int) -> Draw:
        rng = np.random.default_rng([self._seed, 0, number])
        spaced = ((np.arange(self._originals) + rng.random()) * self._stride).astype(np.intp)
        copies = [rng.choice(members, self._largest - len(members)) for members in self._members]
        epochs = np.concatenate([self._labelled[spaced % len(self._labelled)], *copies])
        inverted = (np.arange(len(epochs)) >= self._originals) & (rng.random(len(epochs)) < 0.5)
        order = rng.permutation(len(epochs))
        return epochs[order], inverted[order]
