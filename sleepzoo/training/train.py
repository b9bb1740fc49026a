"""Training a new network."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import keras

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.load import Nights
from sleepzoo.inference.card import Card
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.keras_files import from_state, to_state
from sleepzoo.models.checks import check_network
from sleepzoo.models.paper_settings import DEFAULT
from sleepzoo.models.registry import get_spec
from sleepzoo.models.spec import ModelSpec
from sleepzoo.models.zoo import ZOO
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.fit import (
    RunOptions,
    SettingsChoice,
    choose_settings,
    describe_run,
    fit,
)
from sleepzoo.training.loop.seeds import seeded


def train(
    model: str | ModelSpec | keras.Model,
    dataset: Nights,
    *,
    epochs: int | None = None,
    seed: int = 0,
    settings: SettingsChoice = None,
    validation: float | Nights | None = 0.2,
    classes: int | None = None,
    channels: ChannelChoice = None,
    recipe: Recipe | None = None,
    options: Mapping[str, Any] | None = None,
    checkpoint_dir: PathLike | None = None,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
) -> Stager:
    """Train a network on scored nights. With only a few nights, ``fine_tune`` does better.

    Parameters
    ----------
    model : str, ModelSpec or keras.Model
        A name from ``list_models()``, or your own network, which needs ``recipe``. A copy of it
        is trained.
    dataset : Dataset or path
        The nights, or a folder or manifest for ``load_dataset``.
    epochs : int, optional
        The largest number of passes over the data, in place of that in the settings.
    seed : int
        Decides the starting weights, the split, the order of batches, augmentation and dropout.
    settings : TrainingSettings, mapping or "paper", optional
        By default, settings that suit small data, or those that your model was registered with.
        A mapping changes some of them. ``"paper"`` is the schedule of the architecture's authors.
    validation : float, Dataset, path or None
        The share of subjects to hold out (of time, if there is only one), or other subjects'
        nights. None trains on everything and keeps the last weights.
    classes : {2, 3, 4, 5}, optional
        By default 5, or as many as your own network gives.
    channels : str, sequence of str, or mapping of label to kind, optional
        The channels to use. The network is built for as many as you name, and the result looks
        for the same ones when it stages.
    recipe : Recipe, optional
        The preprocessing, in place of the architecture's own.
    options : mapping, optional
        For the architecture's builder.
    checkpoint_dir : path, optional
        Where the run keeps its state. The same call goes on from there if it was interrupted.
    callbacks : sequence of keras.callbacks.Callback
    skip_bad : bool
        Leave out, with a notice, the nights that cannot be used. Otherwise one error lists them.
    n_jobs : int
        Nights prepared at once.
    progress : bool

    Returns
    -------
    Stager
        With the run's ``history``, and its validation figures in ``card.validation``.
    """
    run = RunOptions(seed, checkpoint_dir, callbacks, progress)
    if classes is not None:
        class_names(classes)
    if not isinstance(recipe, Recipe | None):
        raise SleepzooError(f"recipe must be a Recipe, not {recipe!r}.")
    source = Source(dataset, validation, channels, skip_bad, n_jobs, progress)
    options = dict(options or {})
    if isinstance(model, keras.Model):
        chosen = choose_settings(settings, epochs, default=DEFAULT, paper=None)
        recipe = source.fit_montage(_check_own(model, recipe, options))
        check_network(model, recipe)
        network, name = from_state(to_state(model)), model.name
    else:
        spec = _spec_of(model, options)
        default = DEFAULT if spec.name in ZOO else spec.settings
        chosen = choose_settings(settings, epochs, default=default, paper=spec.settings)
        recipe, classes = source.fit_montage(recipe or spec.recipe), classes or 5
        with seeded(seed):
            network = dataclasses.replace(spec, recipe=recipe).build(classes=classes)
        name = spec.name
    recipe, holdout = source.prepare(
        recipe, check_network(network, recipe, classes=classes), seed, chosen.degrade > 0
    )
    card = Card(
        name=f"{name}.trained",
        architecture=name,
        origin="trained",
        settings={**chosen.to_dict(), "options": _storable(options)},
        seed=int(seed),
    )
    stager = Stager(network, recipe, card)
    figures = fit(stager, holdout, chosen, run, f"Training {name}")
    stager.card = dataclasses.replace(stager.card, **describe_run(holdout, figures))
    return stager


def _storable(value: Any) -> Any:
    """Return builder options as JSON data. Of anything else only the type's name is kept."""
    if isinstance(value, Mapping):
        return {str(name): _storable(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(each) for each in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def _spec_of(model: object, options: Mapping[str, Any]) -> ModelSpec:
    if not isinstance(model, str | ModelSpec):
        raise SleepzooError(
            f"train takes an architecture's name or a keras.Model, not a {type(model).__name__}. "
            "To go on from trained weights, use fine_tune."
        )
    return get_spec(model, **options)


def _check_own(network: keras.Model, recipe: Recipe | None, options: Mapping[str, Any]) -> Recipe:
    if recipe is None:
        raise SleepzooError(
            f"The network {network.name} needs recipe=, which says what it is fed. To borrow a "
            "zoo model's, pass sz.models.get_spec(name).recipe."
        )
    if options:
        raise SleepzooError("options are for a builder, and this network is already built.")
    return recipe
