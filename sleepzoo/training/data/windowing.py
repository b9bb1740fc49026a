"""How a network is fed: the epochs of one sample, and which of them it scores."""

import dataclasses

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.structure import split_network
from sleepzoo.preprocessing.recipe import Recipe

_WINDOWS_PER_BATCH = 32
_RUN_WINDOWS_PER_BATCH = 64
_SEQUENCE_EPOCHS_PER_BATCH = 256
_LEAST_SEQUENCES_PER_BATCH = 8


@dataclasses.dataclass(frozen=True)
class Windowing:
    """A sample is ``length`` consecutive epochs, of which ``scored`` from ``first`` on are scored.

    A training epoch takes a sample for every ``stride`` labelled epochs, in batches. A sample
    that is a *run* holds several overlapping windows of the network's own length.
    """

    length: int
    first: int
    scored: int
    stride: float
    batch_size: int
    is_run: bool = False

    @classmethod
    def choose(
        cls, network: keras.Model, recipe: Recipe, settings: TrainingSettings, longest_night: int
    ) -> "Windowing":
        """Return the cheapest way to feed this network."""
        context, size = recipe.context, settings.batch_size
        if len(network.outputs[0].shape) == 3:
            takes_any_length = network.outputs[0].shape[1] is None
            length = min(context, longest_night) if takes_any_length else context
            every_epoch = settings.views is None or settings.oversample
            stride = 1 if every_epoch else max(1, length / (settings.views or 1))
            usual = max(_LEAST_SEQUENCES_PER_BATCH, _SEQUENCE_EPOCHS_PER_BATCH // length)
            return cls(length, 0, length, stride, size or usual)
        # Oversampling picks windows one by one, so they have no neighbours to share with.
        shares = context > 1 and settings.run_length > 1 and not settings.oversample
        if not shares or split_network(network) is None:
            return cls(context, recipe.target_index, 1, 1, size or _WINDOWS_PER_BATCH)
        size = size or _RUN_WINDOWS_PER_BATCH
        run = min(settings.run_length, size)
        return cls(run + context - 1, recipe.target_index, run, run, size // run, is_run=True)

    def place(self, anchor: int, night_epochs: int) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Return the epochs of the sample around ``anchor``, and which scored ones really exist.

        As in staging, a night's first and last epoch are repeated where a window sticks out.
        """
        start = max(0, min(anchor - self.scored // 2, night_epochs - self.scored))
        epochs = np.arange(self.length) + start - self.first
        inside = np.minimum(np.maximum(epochs, 0), night_epochs - 1)
        return inside, np.arange(self.scored) + start < night_epochs
