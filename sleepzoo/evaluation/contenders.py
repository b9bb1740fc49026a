"""A model as it enters an experiment: trained anew, fine-tuned, or as it is."""

import dataclasses
import functools
import inspect
import numbers
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sleepzoo.core.channels.montage import ANY_CHANNELS
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.reports.predictions import Needs, check_classes
from sleepzoo.inference.load import ModelChoice, as_stager
from sleepzoo.inference.predict import BaseStager
from sleepzoo.inference.presets.catalog import ALIASES, list_pretrained, model_file, preset_behind
from sleepzoo.inference.storage.fingerprints import fingerprint
from sleepzoo.models.registry import get_spec, list_models
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.spec import ModelSpec
from sleepzoo.models.zoo import ZOO
from sleepzoo.training.fine_tune import fine_tune
from sleepzoo.training.loop.seeds import seeded
from sleepzoo.training.train import train

MARKOV = "markov_baseline"

# An experiment sets these itself; a shared checkpoint folder would mix its folds up.
_RESERVED = ("classes", "checkpoint_dir", "skip_bad", "n_jobs", "progress")
TRAINED, FINE_TUNED, AS_IT_IS, BASELINE = "trained", "fine-tuned", "as it is", "baseline"


@dataclasses.dataclass(frozen=True)
class Entrant:
    """What a worker needs to run a model. A user's builder travels in it, so no registry is.

    ``tuned_on`` holds the hashes of the nights on which a search chose the options.
    """

    name: str
    mode: str
    model: Any
    classes: int
    options: Mapping[str, Any]
    tuned_on: tuple[str, ...] = ()

    @property
    def weights(self) -> BaseStager | None:
        """The weights that it starts from."""
        return as_stager(self.model) if self.mode in (FINE_TUNED, AS_IT_IS) else None

    @property
    def needs(self) -> Needs:
        """The channels that it must find in a night."""
        channels = self.options.get("channels")
        if self.weights is not None:
            return Needs([recipe.montage for recipe in self.weights.recipes], channels)
        if self.mode == BASELINE:
            return Needs([], None)
        recipe = self.options.get("recipe")
        if recipe is None and channels is not None:
            return Needs([ANY_CHANNELS], channels)
        return Needs([(recipe or get_spec(self.model).recipe).montage], channels)

    def fit(self, nights: Dataset) -> BaseStager:
        """Return the model that ``nights`` make of it."""
        if self.mode == AS_IT_IS:
            return as_stager(self.model)
        fitter: Any = train if self.mode == TRAINED else fine_tune
        options = {name: value for name, value in self.options.items() if name != "mc_passes"}
        return fitter(self.model, nights, classes=self.classes, progress=False, **options)

    def key(self) -> str:
        """Hash all that decides its results, but the nights."""
        model = self._architecture() if self.mode == TRAINED else self.weights
        described = (self.mode, model, self.classes, sorted(self.options.items()))
        return fingerprint(_library(), *described)

    def _architecture(self) -> Any:
        if isinstance(self.model, str):  # The zoo's own, which the library's source describes.
            return self.model
        spec = get_spec(self.model, **(self.options.get("options") or {}))
        # A user's builder may draw on anything, so it is known by the network that it builds.
        try:
            with seeded(0):
                network = spec.build(classes=self.classes)
        except Exception:  # Each fold will report this.
            return uuid.uuid4().hex
        builder = getattr(spec.builder, "func", spec.builder)
        return [network, getattr(builder, "__code__", None), spec.recipe, spec.settings]


class Contender:
    """A model with options of its own, for ``benchmark`` and the other experiments.

    Parameters
    ----------
    model : str, path, ModelSpec, Stager or Ensemble
        An architecture, which is trained in each fold, or weights: a preset, file or object.
    name : str, optional
        Its name in the results.
    fine_tune : bool
        Fine-tune the weights in each fold, rather than use them as they are.
    **options
        For ``train`` or ``fine_tune``, such as ``epochs``, ``settings``, ``channels``, ``options``
        or ``layers``, and ``mc_passes``. They replace the experiment's own.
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


Model = ModelChoice | ModelSpec | Contender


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
        several = isinstance(models, Iterable) and not isinstance(models, str)
        plans = [make_plan(model, classes, shared) for model in (models if several else [models])]
    names = [plan.name for plan in plans]
    if not names:
        raise SleepzooError("There is no model to run. Name some from list_models().")
    if twice := [name for name in names if names.count(name) > 1]:
        raise SleepzooError(
            f"Two models are called {twice[0]!r}. Name each: {{'first': model, 'second': other}}."
        )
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
    for option in shared:
        check_choice("A training option", option, dict.fromkeys([*trains, *tunes]))
    for option in contender.options:
        check_choice(f"An option of {own_name} ({mode})", option, allowed)
    options = {key: value for key, value in shared.items() if key in allowed} | contender.options
    # An option at None is one left out, and finds the same stored folds.
    options = {k: v for k, v in options.items() if v is not None or k == "validation"}
    _check_values(options)
    if not options.get("mc_passes"):
        options.pop("mc_passes", None)
        if mode == AS_IT_IS:
            options.pop("seed", None)
    if mode == TRAINED:
        get_spec(model, **options.get("options", {}))
    elif mode == AS_IT_IS:
        check_classes(as_stager(model).classes, classes, own_name)
    name = name or contender.name or own_name
    return Entrant(name, mode, model, classes, options, contender._tuned_on)


def learning_plan(model: Any, classes: int, shared: Mapping[str, Any]) -> Entrant:
    """Settle the one model of an experiment that is about training."""
    plan = make_plan(model, classes, shared)
    if plan.mode not in (TRAINED, FINE_TUNED):
        raise SleepzooError(
            f"This experiment trains its model, and {plan.name} would stay as it is. Name an "
            "architecture, or pass weights as Contender(model, fine_tune=True)."
        )
    return plan


def _identify(contender: Contender) -> tuple[str, str, Any]:
    model = contender.model
    named = isinstance(model, str)
    if isinstance(model, ModelSpec) or (named and model in [*list_models(), MARKOV]):
        if contender.fine_tune:
            raise SleepzooError(f"{model} has no weights to fine-tune. Name a preset or a file.")
        if model == MARKOV:
            return MARKOV, BASELINE, None
        # A zoo name stays a name, because some of its options change its recipe too.
        spec = get_spec(model)
        return spec.name, TRAINED, model if named and model in ZOO else spec
    if hasattr(model, "trainable_weights") or inspect.isfunction(model):
        raise SleepzooError(
            "Each fold needs a fresh network, so give its builder to register_model and pass that "
            "name. To judge a trained network as it is, pass Stager(network, recipe)."
        )
    if named and "." not in model and not os.path.lexists(model):
        check_choice("The model", model, [*list_models(), MARKOV, *ALIASES, *list_pretrained()])
    stager = as_stager(model)
    name = stager.card.name
    if not isinstance(model, BaseStager):
        file = model_file(model)
        name, model = (file.stem, Path(file).resolve()) if file else (preset_behind(model),) * 2
    if contender.fine_tune:
        return f"{name} (fine-tuned)", FINE_TUNED, model
    return name, AS_IT_IS, model


@functools.cache
def _library() -> str:
    """Hash the library's source, since people edit the zoo in their clone between releases."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return fingerprint([file for file in files if file.parent.name not in ("cli", "plots")])


def _options_of(fitter: Any) -> list[str]:
    parameters = inspect.signature(fitter).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in _RESERVED]


def _check_values(options: Mapping[str, Any]) -> None:
    """Refuse now what every fold would refuse."""
    check_count("epochs", options.get("epochs", 1))
    check_count("mc_passes", options.get("mc_passes") or 2, minimum=2)
    if isinstance(options.get("settings"), Mapping):
        TrainingSettings().replace(**options["settings"])
    if not isinstance(options.get("validation"), numbers.Real | None):
        raise SleepzooError(
            "In an experiment, validation is a share of each fold's training subjects, or None. "
            "Nights of your own could be in a test fold too."
        )
