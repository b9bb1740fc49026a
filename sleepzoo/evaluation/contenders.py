"""A model as it enters an experiment: trained anew, fine-tuned, or as it is."""

import dataclasses
import inspect
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sleepzoo.core.channel_labels import KINDS
from sleepzoo.core.channels import Montage, Slot
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.validation import check_choice, check_count
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.fingerprints import code_of, fingerprint, library_fingerprint
from sleepzoo.evaluation.predicting import Needs
from sleepzoo.inference.base import BaseStager
from sleepzoo.inference.presets import list_pretrained, model_file
from sleepzoo.inference.resolve import as_stager
from sleepzoo.inference.stager import Stager
from sleepzoo.models.registry import get_spec, list_models
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.spec import ModelSpec
from sleepzoo.models.zoo import ZOO
from sleepzoo.training.fine_tuning import fine_tune
from sleepzoo.training.from_scratch import train
from sleepzoo.training.seeds import seeded

MARKOV = "markov_baseline"
TRAINED, FINE_TUNED, AS_IT_IS, BASELINE = "trained", "fine-tuned", "as it is", "baseline"

_ANY_CHANNELS = Montage(tuple(map(Slot, KINDS)), flexible=True)
# An experiment sets these itself; a shared checkpoint folder would mix its folds up.
_RESERVED = ("classes", "checkpoint_dir", "skip_bad", "n_jobs", "progress")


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
        or ``layers``. They replace the experiment's own.
    """

    def __init__(
        self, model: Any, *, name: str | None = None, fine_tune: bool = False, **options: Any
    ) -> None:
        self.model, self.name, self.fine_tune, self.options = model, name, fine_tune, options

    def __repr__(self) -> str:
        named = {"name": self.name, "fine_tune": self.fine_tune}
        shown = {key: value for key, value in named.items() if value} | self.options
        return f"Contender({', '.join([repr(self.model), *(f'{k}={v!r}' for k, v in shown.items())])})"


@dataclasses.dataclass(frozen=True)
class Plan:
    """A contender with all its options settled. It pickles, so a worker needs no registry."""

    name: str
    mode: str
    model: Any
    classes: int
    options: Mapping[str, Any]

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
            return Needs([_ANY_CHANNELS], channels)
        return Needs([(recipe or self.model.recipe).montage], channels)

    def fit(self, nights: Dataset) -> BaseStager:
        """Return the model that ``nights`` make of it."""
        if self.mode == AS_IT_IS:
            return as_stager(self.model)
        fitter: Any = train if self.mode == TRAINED else fine_tune
        return fitter(self.model, nights, classes=self.classes, progress=False, **self.options)

    def key(self) -> str:
        """Hash all that decides its results, but the nights."""
        model = self._architecture() if self.mode == TRAINED else self.weights
        described = (self.mode, model, self.classes, sorted(self.options.items()))
        return fingerprint(library_fingerprint(), *described)

    def _architecture(self) -> Any:
        spec = get_spec(self.model, **(self.options.get("options") or {}))
        if self.model.name in ZOO and fingerprint(self.model) == fingerprint(get_spec(spec.name)):
            return spec
        # A user's builder may draw on anything, so it is known by the network that it builds.
        try:
            with seeded(0):
                network = spec.build(classes=self.classes)
        except Exception:  # Each fold will report this.
            return uuid.uuid4().hex
        return [network, code_of(spec.builder), spec.recipe, spec.settings]


def plan_all(models: Any, classes: int, shared: Mapping[str, Any]) -> list[Plan]:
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


def make_plan(model: Any, classes: int, shared: Mapping[str, Any], name: str | None = None) -> Plan:
    """Settle one model. ``shared`` holds the experiment's training options."""
    class_names(classes)
    contender = model if isinstance(model, Contender) else Contender(model)
    own_name, mode, model = _identify(contender)
    trains, tunes = _options_of(train), _options_of(fine_tune)
    allowed = {TRAINED: trains, FINE_TUNED: tunes, AS_IT_IS: ["channels"], BASELINE: []}[mode]
    for option in shared:
        check_choice("A training option", option, dict.fromkeys([*trains, *tunes]))
    for option in contender.options:
        check_choice(f"An option of {own_name} ({mode})", option, allowed)
    options = {key: value for key, value in shared.items() if key in allowed} | contender.options
    _check_values(options)
    return Plan(name or contender.name or own_name, mode, model, classes, options)


def _identify(contender: Contender) -> tuple[str, str, Any]:
    model = contender.model
    named = isinstance(model, str)
    if isinstance(model, ModelSpec) or (named and model in [*list_models(), MARKOV]):
        if contender.fine_tune:
            raise SleepzooError(f"{model} has no weights to fine-tune. Name a preset or a file.")
        if model == MARKOV:
            return MARKOV, BASELINE, None
        return get_spec(model).name, TRAINED, get_spec(model)
    if hasattr(model, "trainable_weights"):
        raise SleepzooError(
            "Each fold needs a fresh network, so give its builder to register_model and pass that "
            "name. To judge a trained network as it is, pass Stager(network, recipe)."
        )
    if named and "." not in model and not os.path.lexists(model):
        check_choice("The model", model, [*list_models(), MARKOV, *list_pretrained()])
    stager = as_stager(model)
    name = stager.card.name
    if not isinstance(model, BaseStager):
        file = model_file(model)
        name, model = (file.stem, Path(file).resolve()) if file else (model, model)
    if not contender.fine_tune:
        return name, AS_IT_IS, model
    if not isinstance(stager, Stager):
        raise SleepzooError(f"{name} cannot be fine-tuned: only a single Keras network can.")
    return f"{name} (fine-tuned)", FINE_TUNED, model


def _options_of(fitter: Any) -> list[str]:
    parameters = inspect.signature(fitter).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in _RESERVED]


def _check_values(options: Mapping[str, Any]) -> None:
    """Refuse now what every fold would refuse."""
    if options.get("epochs") is not None:
        check_count("epochs", options["epochs"])
    if isinstance(options.get("settings"), Mapping):
        TrainingSettings().replace(**options["settings"])
    if not isinstance(options.get("validation"), int | float | None):
        raise SleepzooError(
            "In an experiment, validation is a share of each fold's training subjects, or None. "
            "Nights of your own could be in a test fold too."
        )
