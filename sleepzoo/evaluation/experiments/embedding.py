"""Yan's view into a network: the t-SNE of one layer's output, by stage."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo import plots
from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import UNSCORED
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.datasets.load import as_dataset
from sleepzoo.inference.load import ModelChoice, as_stager
from sleepzoo.inference.runtime.keras_runner import flat_inputs
from sleepzoo.inference.stager import Stager
from sleepzoo.metrics.scorers import merged_consensus
from sleepzoo.models.layers.blocks import FromBlocks
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.preprocessing.recipe import Prepared
from sleepzoo.preprocessing.windows import window_indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH = 32
_FEWEST_EPOCHS = 5
_PCA_DIMENSIONS = 50
_PERPLEXITY = 30


@dataclass(frozen=True, eq=False)
class Embedding:
    """What ``embed_layer`` returns.

    Attributes
    ----------
    title : str
    classes : int
    points : float32 array, shape (epochs, 2)
    stages : int8 array, shape (epochs,)
        The scorers' stages.
    features : float32 array, shape (epochs, values)
        The layer's output.
    """

    title: str
    classes: int
    points: NDArray[np.float32] = field(repr=False)
    stages: NDArray[np.int8] = field(repr=False)
    features: NDArray[np.float32] = field(repr=False)

    def plot(self) -> "Figure":
        """Draw the epochs, coloured by stage."""
        return plots.plot_embedding(
            self.points, self.stages, classes=self.classes, title=self.title
        )


def embed_layer(
    model: ModelChoice,
    dataset: Any,
    *,
    layer: str | None = None,
    max_epochs: int = 2000,
    channels: ChannelChoice = None,
    seed: int = 0,
    progress: bool = True,
) -> Embedding:
    """Place scored epochs in a plane by the t-SNE of a layer's output.

    Parameters
    ----------
    model : str, path or Stager
    dataset : Dataset, Night or path
    layer : str, optional
        A layer of the network or of its epoch encoder. By default, what the last layer reads.
    max_epochs : int
        A random sample of this size stands for a larger dataset.
    channels, seed, progress

    Returns
    -------
    Embedding
    """
    check_count("max_epochs", max_epochs, minimum=_FEWEST_EPOCHS)
    check_count("seed", seed, minimum=0)
    nights, stager = as_dataset(dataset, progress=progress), as_stager(model)
    if not isinstance(stager, Stager) or not stager._has_keras():
        raise SleepzooError(f"{stager.card.name} is not one Keras network. Pass a single Stager.")
    probe = _Probe(stager, layer)
    scored = [(n, e) for n in nights for e in np.flatnonzero((n.votes != UNSCORED).any(axis=0))]
    sample = [
        scored[at] for at in np.random.default_rng(seed).permutation(len(scored))[:max_epochs]
    ]
    features, stages = [], []
    for night in track(nights, "Reading the layer", enabled=progress):
        if epochs := sorted(epoch for owner, epoch in sample if owner is night):
            prepared = stager.recipe.prepare(night.recording(), channels)
            usable = np.compress(prepared.usable[epochs], epochs)
            features += probe.read(prepared, usable)
            stages += merged_consensus(night.votes, stager.classes)[usable].tolist()
    if len(stages) < _FEWEST_EPOCHS:
        raise SleepzooError(f"Only {len(stages)} epochs are scored and have a signal. Add nights.")
    if len({batch.shape[1] for batch in features}) > 1:
        raise SleepzooError(
            f"The output of {layer} depends on a night's number of channels. Name them with "
            "channels=, or choose a later layer."
        )
    values = np.concatenate(features)
    title = f"{stager.card.name}: {layer or 'input of the last layer'}"
    return Embedding(title, stager.classes, _tsne(values, seed), np.array(stages, np.int8), values)


class _Probe:
    """A network cut short at a layer."""

    def __init__(self, stager: Stager, name: str | None) -> None:
        network, self._recipe = stager._network(), stager.recipe
        encoders = [each.encoder for each in network.layers if isinstance(each, PerEpoch)]
        owners = {each.name: owner for owner in (*encoders, network) for each in owner.layers}
        if name is None:
            owner, tensor = network, network.layers[-1].input
        else:
            check_choice("The layer", name, owners)
            owner, tensor = owners[name], owners[name].get_layer(name).output
        tensor = keras.tree.flatten(tensor)[0]
        if tensor.shape[0] is not None and tensor.shape[-1] is None:  # The batch comes last.
            tensor = FromBlocks()(tensor)
        self._cut = keras.Model(owner.inputs, tensor)
        self._takes_windows = owner is network
        after_encoder = name is not None and isinstance(owner.get_layer(name), PerEpoch)
        self._per_epoch = self._takes_windows and (after_encoder or network.outputs[0].ndim == 3)

    def read(self, prepared: Prepared, epochs: NDArray[np.intp]) -> list[NDArray[np.float32]]:
        """Return the layer's output for usable epochs, in batches (epochs, values)."""
        usable, target = np.flatnonzero(prepared.usable), self._recipe.target_index
        places = np.searchsorted(usable, epochs)
        windows = usable[window_indices(len(usable), self._recipe.context, target, places)]
        batches = []
        for start in range(0, len(windows), _BATCH):
            rows = windows[start : start + _BATCH]
            signals = prepared.features[rows if self._takes_windows else rows[:, target]]
            inputs = flat_inputs(self._cut, signals, rows.astype(np.float32))
            output = keras.ops.convert_to_numpy(self._cut(inputs)).astype(np.float32)
            if self._per_epoch and output.shape[:2] == rows.shape:
                output = output[:, target]
            batches.append(output.reshape(len(rows), -1))
        return batches


def _tsne(features: NDArray[np.float32], seed: int) -> NDArray[np.float32]:
    from sklearn.decomposition import PCA
    from sklearn.manifold import TSNE

    if not np.ptp(features, axis=0).any():
        raise SleepzooError("The layer gives the same output for every epoch. Choose another.")
    if min(features.shape) > _PCA_DIMENSIONS:
        features = PCA(_PCA_DIMENSIONS, random_state=seed).fit_transform(features)
    perplexity = min(_PERPLEXITY, (len(features) - 1) / 3)
    start = "pca" if features.shape[1] > 1 else "random"
    return TSNE(perplexity=perplexity, init=start, random_state=seed).fit_transform(features)
