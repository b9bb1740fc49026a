"""A model as it enters an experiment: trained anew, fine-tuned, or as it is."""

import inspect
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from sklearn.base import BaseEstimator

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.evaluation.folds.entrant import AS_IT_IS, BASELINE, FINE_TUNED, TRAINED, Entrant
from sleepzoo.evaluation.folds.outsiders import is_estimator
from sleepzoo.evaluation.reports.predictions import check_classes
from sleepzoo.inference.load import AnyStager, ModelChoice, as_stager
from sleepzoo.inference.predict import effective_seed
from sleepzoo.inference.presets.catalog import ALIASES, list_pretrained, model_file, preset_behind
from sleepzoo.inference.storage.hub import is_address
from sleepzoo.models.registry import ZOO, get_spec, list_models
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.spec import ModelSpec
from sleepzoo.training.fine_tune import fine_tune
from sleepzoo.training.loop.options import RunOptions, split_settings
from sleepzoo.training.own_networks import as_registered, is_builder, name_of
from sleepzoo.training.train import train

MARKOV = "markov_baseline"

# An experiment sets these itself; a shared checkpoint folder would mix its folds up.
_RESERVED = ("classes", "checkpoint_dir", "skip_bad", "n_jobs", "progress")


class Contender:
    """A model with options of its own, for ``benchmark`` and the other experiments.

    Parameters
    ----------
    model : str, path, ModelSpec, Stager, Ensemble, function or estimator
        Anything that ``benchmark`` takes.
    name : str, optional
        Its name in the results.
    fine_tune : bool
        Fine-tune the weights in each fold, rather than use them as they are.
    **options
        For ``train`` or ``fine_tune``, such as ``epochs``, ``settings``, ``channels``, ``options``
        or ``layers``, and ``mc_passes``. They replace the experiment's own. An estimator takes
        ``channels`` and ``sampling_rate``.
    """

    def __init__(
        self, model: Any, *, name: str | None = None, fine_tune: bool = False, **options: Any
    ) -> None:
        self.model, self.name, self.fine_tune, self.options = model, name, fine_tune, options
        self._tuned_on: tuple[str, ...] = ()

    def __repr__(self) -> str:
        named = {"name": self.name, "fine_tune": self.fine_tune}
        shown = {key: value for key, value in named.items() if value} | self.options
        return f"Contender({self.model!r}{''.join(f', {k}={v!r}' for k, v in shown.items())})"


Model: TypeAlias = ModelChoice | ModelSpec | Contender | Callable[..., Any] | BaseEstimator


def with_options(model: Any, **options: Any) -> Contender:
    """Return a model or Contender as a new Contender, with some options replaced."""
    old = model if isinstance(model, Contender) else Contender(model)
    new = Contender(old.model, name=old.name, fine_tune=old.fine_tune, **old.options | options)
    new._tuned_on = old._tuned_on
    return new


def plan_all(models: Any, classes: int, shared: Mapping[str, Any]) -> list[Entrant]:
    """Settle one model, a list of them, or a mapping of names to them."""
    if isinstance(models, Mapping):
        plans = [make_plan(model, classes, shared, str(name)) for name, model in models.items()]
    else:
        several = isinstance(models, Iterable) and not (
            isinstance(models, str) or is_estimator(models)
        )
        plans = [make_plan(model, classes, shared) for model in (models if several else [models])]
    names = [plan.name for plan in plans]
    if not names:
        raise SleepzooError("There is no model to run. Name some from list_models().")
    if twice := [name for name in names if names.count(name) > 1]:
        raise SleepzooError(
            f"Two models are called {twice[0]!r}. Name each: {{'first': model, 'second': other}}."
        )
    _warn_of_unused(shared, plans)
    return plans


def make_plan(
    model: Any, classes: int, shared: Mapping[str, Any], name: str | None = None
) -> Entrant:
    """Settle one model. ``shared`` holds the experiment's training options."""
    class_names(classes)
    contender = with_options(model)
    own_name, mode, model = _identify(contender)
    trains, tunes = ([*_options_of(fitter), "mc_passes"] for fitter in (train, fine_tune))
    stages = ["channels", "mc_passes", "seed"]
    allowed = {TRAINED: trains, FINE_TUNED: tunes, AS_IT_IS: stages, BASELINE: []}[mode]
    if is_estimator(model):
        allowed = ["channels", "sampling_rate", "seed"]
    elif mode == AS_IT_IS and callable(model):
        allowed = []
    for option in shared:
        check_choice("A training option", option, dict.fromkeys([*trains, *tunes, "sampling_rate"]))
    for option in contender.options:
        check_choice(f"An option of {own_name} ({mode})", option, allowed)
    options = {key: value for key, value in shared.items() if key in allowed} | contender.options
    # An option at None is one left out, and finds the same stored folds.
    options = {k: v for k, v in options.items() if v is not None or k == "validation"}
    _check_values(options)
    base, changes = split_settings(options.get("settings"))
    if base == "paper" and callable(model) and "settings" not in contender.options:
        notify(f'{own_name} has no paper, so settings="paper" leaves it the default settings.')
        options["settings"] = changes
    if not options.get("mc_passes"):
        options.pop("mc_passes", None)
        if mode == AS_IT_IS:
            options.pop("seed", None)
            effective_seed(contender.options.get("seed") or 0, 0)  # A shared one decides the folds.
    if mode == TRAINED and isinstance(model, str | ModelSpec):
        get_spec(model, **options.get("options", {}))
    elif mode == AS_IT_IS and not callable(model):
        check_classes(as_stager(model).classes, classes, own_name)
    name = name or contender.name or own_name
    given = str(contender.model) if isinstance(contender.model, str | os.PathLike) else None
    follows_seed = "seed" in options and "seed" not in contender.options
    return Entrant(name, mode, model, classes, options, contender._tuned_on, given, follows_seed)


def learning_plan(model: Any, classes: int, shared: Mapping[str, Any]) -> Entrant:
    """Settle the one model of an experiment that is about training."""
    plan = make_plan(model, classes, shared)
    if plan.mode not in (TRAINED, FINE_TUNED):
        raise SleepzooError(
            f"This experiment trains its model, and {plan.name} would stay as it is. Name an "
            "architecture, or pass weights as Contender(model, fine_tune=True)."
        )
    _warn_of_unused(shared, [plan])
    return plan


def _identify(contender: Contender) -> tuple[str, str, Any]:
    model = as_registered(contender.model)
    named = isinstance(model, str)
    if isinstance(model, ModelSpec) or (named and model in [*list_models(), MARKOV]):
        if contender.fine_tune:
            raise SleepzooError(f"{model} has no weights to fine-tune. Name a preset or a file.")
        if model == MARKOV:
            return MARKOV, BASELINE, None
        # A zoo name stays a name, because some of its options change its recipe too.
        spec = get_spec(model)
        return spec.name, TRAINED, model if named and model in ZOO else spec
    if hasattr(model, "trainable_weights") and not isinstance(model, type):
        raise SleepzooError(
            "Each fold needs a fresh network, so pass a function that builds and returns it. To "
            "judge a trained network as it is, pass Stager(network, recipe)."
        )
    if callable(model) or is_estimator(model):
        return name_of(model), _mode_of_outsider(contender), model
    if named and "." not in model and not (os.path.lexists(model) or is_address(model)):
        check_choice("The model", model, [*list_models(), MARKOV, *ALIASES, *list_pretrained()])
    stager = as_stager(model)
    name = stager.card.name
    if is_address(model):  # Every fold gets this commit, whatever is uploaded meanwhile.
        name, model = str(model), model_file(model)
    elif not isinstance(model, AnyStager):
        file = model_file(model)
        name, model = (file.stem, Path(file).resolve()) if file else (preset_behind(model),) * 2
    if contender.fine_tune:
        return f"{name} (fine-tuned)", FINE_TUNED, model
    return name, AS_IT_IS, model


def _mode_of_outsider(contender: Contender) -> str:
    model, name = contender.model, name_of(contender.model)
    if contender.fine_tune:
        raise SleepzooError(f"{name} has no weights to fine-tune. Name a preset or a file.")
    if isinstance(model, type) and is_estimator(model):
        raise SleepzooError(f"{name} is a class. Pass an estimator, as in {name}().")
    if is_estimator(model) or is_builder(model, contender.options.get("options")):
        return TRAINED
    try:
        inspect.signature(model).bind("recording")
    except TypeError as error:
        raise SleepzooError(
            f"{name} cannot be called ({error}). A function takes no argument and returns a Keras "
            "model, or takes a Recording and returns stages."
        ) from None
    return AS_IT_IS


def _warn_of_unused(shared: Mapping[str, Any], plans: list[Entrant]) -> None:
    taken = {"seed", "verbose", *(option for plan in plans for option in plan.options)}
    given = (name for name, value in shared.items() if value is not None and value not in (0, {}))
    if unused := [f"{name}=" for name in given if name not in taken]:
        models = ", ".join(f"{plan.name} ({plan.mode})" for plan in plans)
        notify(
            f"No effect, as none of the models takes it: {', '.join(unused)}. They are {models}."
        )


def _options_of(fitter: Any) -> list[str]:
    parameters = inspect.signature(fitter).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in _RESERVED]


def _check_values(options: Mapping[str, Any]) -> None:
    """Refuse now what every fold would refuse."""
    check_count("epochs", options.get("epochs", 1))
    check_count("mc_passes", options.get("mc_passes") or 2, minimum=2)
    keywords = {name: options.get(name) for name in ("batch_size", "learning_rate")}
    own: dict[str, Any] = {name: options.get(name) for name in ("verbose", "loss", "optimizer")}
    TrainingSettings().replace(**RunOptions(keywords=keywords, **own).keywords)
    split_settings(options.get("settings"))
    if not isinstance(options.get("options", {}), Mapping):
        raise SleepzooError(f"options must map names to values, not be {options['options']!r}.")
    if not isinstance(options.get("validation"), numbers.Real | None):
        raise SleepzooError(
            "In an experiment, validation is a share of each fold's training subjects, or None. "
            "Nights of your own could be in a test fold too."
        )
