"""Scored nights as a ``keras.utils.PyDataset``, for a user's own ``model.fit``."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.datasets.load import Nights
from sleepzoo.inference.load import as_stager
from sleepzoo.inference.plain_networks import InputAxes, adapt_network, plain_axes
from sleepzoo.inference.presets.catalog import ALIASES
from sleepzoo.inference.stager import Stager
from sleepzoo.models.checks import check_network
from sleepzoo.models.registry import get_spec
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.spec import ModelSpec
from sleepzoo.models.subclassed import with_input
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.training.data.batches import Batches
from sleepzoo.training.data.nights import Source
from sleepzoo.training.data.windowing import Windowing
from sleepzoo.training.own_networks import OwnModel, build_own, infer_recipe

_UNCHANGED = TrainingSettings(gain=1.0, channel_dropout=0.0, channel_counts="all")
_DATA_SETTINGS = (
    *("views", "steps_per_pass", "class_weights", "oversample", "smoothing", "smoothing_target"),
    *("gain", "sign_flip", "channel_dropout", "single_channel", "eeg_share", "degrade"),
)


def batches(
    dataset: Nights,
    model: str | ModelSpec | Stager | OwnModel,
    *,
    batch_size: int = 32,
    one_hot: bool | None = None,
    classes: int | None = None,
    channels: ChannelChoice = None,
    recipe: Recipe | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
) -> "NightBatches":
    """Return batches of scored epochs for ``model.fit``, read from the cache as they are needed.

    Parameters
    ----------
    dataset : Dataset or path
        The nights, or a folder or manifest.
    model : str, Stager, keras.Model or function
        What is to be fed: an architecture, a preset, or your own network as in ``train``.
    batch_size : int
        Windows in a batch. A window never spans two nights.
    one_hot : bool, optional
        Give ``y`` as rows of probabilities, and not as stage codes. By default only with
        ``smoothing``, or for a model that is compiled with a loss that is not sparse.
    classes : {2, 3, 4, 5}, optional
        By default as many as the model gives, or 5.
    channels : str, sequence of str, or mapping of label to kind, optional
        The channels to use.
    recipe : Recipe, optional
        In place of the model's own. For validation nights, pass the training batches' ``recipe``.
    settings : mapping, optional
        Training settings about the data, such as ``gain`` or ``class_weights``. By default
        nothing is augmented.
    seed : int
        Decides the order, which is new in each training epoch.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be used.
    n_jobs : int
        Nights prepared at once.
    progress : bool
        Show progress bars.

    Returns
    -------
    keras.utils.PyDataset
        Its items are ``(x, y)``, with ``x`` in the shape of the model's input. Sample weights come
        third if there are class weights, or if the model scores whole windows, which may hold
        unscored epochs. ``sz.Stager(model, batches.recipe)`` stages with the fitted model.

    Examples
    --------
    >>> x, y = sz.training.batches("my_lab/", "cnn_lstm_5", batch_size=8, progress=False)[0]
    >>> x.shape, y.shape
    ((8, 5, 4, 3000), (8,))
    """
    check_count("seed", seed, minimum=0)
    check_count("batch_size", batch_size)
    if not isinstance(settings, Mapping | None) or not isinstance(recipe, Recipe | None):
        raise SleepzooError(
            "settings must be a mapping such as {'gain': 1.25}, and recipe a Recipe."
        )
    for name in settings or ():
        check_choice("A setting of the batches", name, _DATA_SETTINGS)
    chosen = _UNCHANGED.replace(**(settings or {}), batch_size=batch_size, run_length=1)
    if chosen.smoothing and one_hot is False:
        raise SleepzooError("Stage codes cannot be smoothed. Leave out one_hot=False.")
    source = Source(dataset, None, channels, skip_bad, n_jobs, progress, learns_unchecked=False)
    network, recipe = _network(model, source, recipe, classes)
    if one_hot is None:
        one_hot = chosen.smoothing > 0 or _wants_rows(getattr(network, "loss", None))
    network = with_input(network, recipe)
    axes, network = plain_axes(network, recipe), adapt_network(network, recipe)
    classes = check_network(network, recipe, classes=classes)
    recipe, holdout = source.prepare(recipe, classes, seed, chosen.degrade > 0)
    longest = max(int(example.prepared.usable.sum()) for example in holdout.training)
    windowing = Windowing.choose(network, recipe, chosen, longest)
    cut = Batches(holdout.training, recipe, windowing, chosen, classes=classes, seed=seed)
    return NightBatches(cut, recipe, network, axes, one_hot, chosen)


class NightBatches(keras.utils.PyDataset):
    """What ``batches`` returns. ``recipe`` is what prepared the nights."""

    def __init__(
        self,
        cut: Batches,
        recipe: Recipe,
        network: keras.Model,
        axes: InputAxes | None,
        one_hot: bool,
        settings: TrainingSettings,
    ) -> None:
        super().__init__()
        self.recipe, self._cut, self._axes, self._one_hot = recipe, cut, axes, one_hot
        self._takes_position = len(network.inputs) > 1
        self._scores_all = len(network.outputs[0].shape) == 3
        self._weighted = self._scores_all or settings.class_weights != "none"
        self._windows = (settings.steps_per_pass or 0) * cut.size or cut.round_size
        self._training_epoch = 0

    def __len__(self) -> int:
        return math.ceil(self._windows / self._cut.size)

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        first = range(0, self._windows, self._cut.size)[index]
        start = self._training_epoch * self._windows + first
        count = min(self._cut.size, self._windows - first)
        batch = self._cut.cut(start, count, start, every_channel=True)
        x: Any = self._axes.arrange(batch.epochs) if self._axes else batch.epochs
        y: Any = batch.targets if self._one_hot else batch.targets.argmax(axis=-1)
        weights = batch.weights * np.float32(np.count_nonzero(batch.weights))
        if not self._scores_all:
            y, weights = y[:, 0], weights[:, 0]
        if self._takes_position:
            x = (x, batch.position)
        return (x, y, weights) if self._weighted else (x, y)

    def on_epoch_end(self) -> None:
        """Go on to a new order."""
        self._training_epoch += 1


def _network(
    model: Any, source: Source, recipe: Recipe | None, classes: int | None
) -> tuple[keras.Model, Recipe]:
    if isinstance(model, ModelSpec) or (
        isinstance(model, str) and "." not in model and model not in ALIASES
    ):
        spec = get_spec(model)
        recipe = source.fit_montage(recipe or spec.recipe)
        return dataclasses.replace(spec, recipe=recipe).build(classes=classes or 5), recipe
    if not callable(model):
        stager = as_stager(model)
        if not isinstance(stager, Stager) or not stager._has_keras():
            raise SleepzooError(f"{stager.card.name} is not one Keras network. Choose one that is.")
        return stager._network(), source.fit_montage(recipe or stager.recipe)
    if not isinstance(model, keras.Model):
        model = build_own(model, seed=0, classes=classes, channels=source.channels, recipe=recipe)
    return model, infer_recipe(model, source) if recipe is None else source.fit_montage(recipe)


def _wants_rows(loss: Any) -> bool:
    name = loss if isinstance(loss, str) else getattr(loss, "__name__", type(loss).__name__)
    return loss is not None and "sparse" not in name.lower()
