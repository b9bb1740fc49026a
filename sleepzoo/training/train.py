"""Training a new network."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import keras

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.load import Nights
from sleepzoo.inference.card import Card
from sleepzoo.inference.stager import Stager
from sleepzoo.models.checks import check_network
from sleepzoo.models.registry import ZOO, get_spec, list_models
from sleepzoo.models.settings import DEFAULT
from sleepzoo.models.spec import ModelSpec
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.fit import describe_run, fit
from sleepzoo.training.loop.keras_objects import LossChoice
from sleepzoo.training.loop.options import RunOptions, SettingsChoice, split_settings
from sleepzoo.training.loop.seeds import seeded
from sleepzoo.training.own_networks import (
    OwnModel,
    as_registered,
    name_of,
    own_copy,
    ready_to_train,
)
from sleepzoo.training.paper_settings import paper_of


def train(
    model: str | ModelSpec | OwnModel,
    dataset: Nights,
    *,
    epochs: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    loss: LossChoice = None,
    optimizer: str | keras.Optimizer | None = None,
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
    verbose: int | str | None = None,
) -> Stager:
    """Train a network on scored nights. With only a few nights, ``fine_tune`` does better.

    Parameters
    ----------
    model : str, ModelSpec, function or keras.Model
        A name from ``list_models()``, a function that returns a Keras model, or a model, of which
        a copy is trained. Without ``recipe`` it takes (samples, channels) or (epochs, samples,
        channels), and the rate and context follow from that. It gives logits or probabilities.
        A subclassed model needs ``recipe``.
    dataset : Dataset or path
        The nights, or a folder or manifest for ``load_dataset``.
    epochs : int, optional
        The most training epochs, that is turns through the data.
    batch_size : int, optional
        Windows in a step.
    learning_rate : float, optional
        The peak of the schedule.
    loss : str, function or keras.Loss, optional
        In place of the cross-entropy. It gets ``y_true`` and ``y_pred`` as (epochs, classes).
    optimizer : str or keras.Optimizer, optional
        A copy of an object is used, with its own learning rate or schedule.
    seed : int
        Decides new weights, the split, the order of batches, augmentation and dropout.
    settings : TrainingSettings, mapping or "paper", optional
        By default, settings that suit small data, or those that your model was registered with.
        A mapping changes some of them. ``"paper"`` is the authors' schedule, penalties and dropout,
        and ``{"base": "paper", ...}`` changes some of that.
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
        Arguments for the architecture's builder, or for your function.
    checkpoint_dir : path, optional
        Where the run keeps its state. The same call goes on from there if it was interrupted.
    callbacks : sequence of keras.callbacks.Callback
        They see the network, and the columns of the history as their logs.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be used. Otherwise one error lists them.
    n_jobs : int
        Nights prepared at once.
    progress : bool
        Show progress bars.
    verbose : {0, 1, 2}, optional
        As in Keras, in place of ``progress``: nothing, bars, or a line for each training epoch.

    Returns
    -------
    Stager
        With the run's ``history``, and its validation results in ``card.validation``.

    Examples
    --------
    >>> stager = sz.train("any_montage_net", "my_lab/", epochs=1, verbose=0)
    >>> stager.history["pass"]
    [1.0]
    """
    keywords = {"epochs": epochs, "batch_size": batch_size, "learning_rate": learning_rate}
    run = RunOptions(seed, checkpoint_dir, callbacks, progress, verbose, loss, optimizer, keywords)
    if classes is not None:
        class_names(classes)
    if not isinstance(recipe, Recipe | None):
        raise SleepzooError(f"recipe must be a Recipe, not {recipe!r}.")
    source = Source(dataset, validation, channels, skip_bad, n_jobs, run.progress)
    if not isinstance(options, Mapping | None):
        raise SleepzooError(f"options must map names to values, not be {options!r}.")
    model, options = as_registered(model), dict(options or {})
    if isinstance(model, keras.Model) or (callable(model) and not hasattr(model, "get_params")):
        how = {"classes": classes, "channels": channels, "recipe": recipe, "options": options}
        network, compiled = own_copy(model, seed=seed, **how)
        name = network.name if isinstance(model, keras.Model) else name_of(model)
        if compiled and recipe is not None and isinstance(model, keras.Model):
            notify(f"What {name} was compiled with is not used. Pass loss= and optimizer=.")
            compiled = {}
        chosen, run = _as_compiled(run, compiled, name).settle(settings, DEFAULT, None)
        network, recipe = ready_to_train(network, recipe, source, name, seed)
        if name in list_models() and not isinstance(model, keras.Model):
            name = f"own_{name}"  # Or fine-tuning would take it for that architecture.
    else:
        spec = _spec_of(model, options)
        default = DEFAULT if spec.name in ZOO else spec.settings
        paper, paper_options = paper_of(spec, checkpoint_dir)
        if split_settings(settings)[0] == "paper":
            bound = getattr(spec.builder, "keywords", {})  # The user's own options come first.
            added = {name: value for name, value in paper_options.items() if name not in bound}
            spec, options = spec.bind(added), options | added
        chosen, run = run.settle(settings, default, paper)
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
        settings={**chosen.to_dict(), **run.on_card(), "options": _storable(options)},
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
            f"train takes an architecture's name, a keras.Model or a function that returns one, "
            f"not a {type(model).__name__}. To go on from trained weights, use fine_tune."
        )
    return get_spec(model, **options)


def _as_compiled(run: RunOptions, compiled: Mapping[str, Any], name: str) -> RunOptions:
    """Take the loss and the optimizer that a network was compiled with, unless others are given."""
    given = {"loss": run.loss, "optimizer": run.optimizer or run.keywords.get("optimizer")}
    taken = {what: each for what, each in compiled.items() if given[what] is None}
    if taken:
        notify(f"{name} trains with the {' and '.join(taken)} that it was compiled with.")
    return dataclasses.replace(run, **taken)
