"""A contender with its options settled: how it is fitted, and how it is recognised again."""

import dataclasses
import functools
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sleepzoo.core.channels.montage import ANY_CHANNELS
from sleepzoo.core.errors import collect_warnings
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.folds.outsiders import Outsider, fit_estimator, is_estimator, wrap_function
from sleepzoo.evaluation.reports.predictions import Needs
from sleepzoo.inference.ensemble.channels import needed_montages
from sleepzoo.inference.load import AnyStager, as_stager
from sleepzoo.inference.storage.fingerprints import fingerprint
from sleepzoo.models.registry import get_spec
from sleepzoo.models.spec import ModelSpec
from sleepzoo.training.fine_tune import fine_tune
from sleepzoo.training.loop.seeds import seeded
from sleepzoo.training.own_networks import build_own
from sleepzoo.training.train import train

TRAINED, FINE_TUNED, AS_IT_IS, BASELINE = "trained", "fine-tuned", "as it is", "baseline"


@dataclasses.dataclass(frozen=True)
class Entrant:
    """What a worker needs to run a model. A user's builder travels in it, so no registry is.

    ``tuned_on`` holds the hashes of the nights on which a search chose the options. ``given`` is
    the alias or path by which the user chose its weights. ``follows_seed`` says that it takes the
    experiment's seed, so that another seed would give other results.
    """

    name: str
    mode: str
    model: Any
    classes: int
    options: Mapping[str, Any]
    tuned_on: tuple[str, ...] = ()
    given: str | None = None
    follows_seed: bool = False

    def repeats(self, seeds: Sequence[int]) -> list["Entrant"]:
        """Return a copy for each seed, or itself alone if it does not follow the seed."""
        if not self.follows_seed:
            return [self]
        return [dataclasses.replace(self, options={**self.options, "seed": s}) for s in seeds]

    @property
    def weights(self) -> AnyStager | None:
        """The weights that it starts from."""
        has_weights = self.mode in (FINE_TUNED, AS_IT_IS) and not callable(self.model)
        return as_stager(self.model) if has_weights else None

    @property
    def needs(self) -> Needs:
        """The channels that it must find in a night."""
        channels, recipe = self.options.get("channels"), self.options.get("recipe")
        if self.weights is not None:
            return Needs(needed_montages(self.weights.recipes), channels)
        if self.mode != TRAINED:
            return Needs([], None)
        if recipe is None and channels is None and isinstance(self.model, str | ModelSpec):
            recipe = get_spec(self.model).recipe
        return Needs([ANY_CHANNELS if recipe is None else recipe.montage], channels)

    def fit(self, nights: Dataset) -> AnyStager | Outsider:
        """Return the model that ``nights`` make of it."""
        if self.mode == AS_IT_IS:
            return self.weights or wrap_function(self.model, self.classes)
        if is_estimator(self.model):
            return fit_estimator(self.model, nights, self.classes, **self.options)
        fitter: Any = train if self.mode == TRAINED else fine_tune
        options = {name: value for name, value in self.options.items() if name != "mc_passes"}
        return fitter(self.model, nights, classes=self.classes, progress=False, **options)

    def key(self, nights: Dataset) -> str:
        """Hash all that decides its results, but the nights."""
        options = sorted(item for item in self.options.items() if item[0] != "verbose")
        try:
            return fingerprint(_library(), self.mode, self._identity(nights), self.classes, options)
        except Exception:  # A user's code failed, which each fold will report.
            return uuid.uuid4().hex

    def _identity(self, nights: Dataset) -> object:
        """A user's function may draw on anything, so it is also known by what it returns."""
        model = self.model
        if self.weights is not None:
            return self.weights
        if isinstance(model, str) or is_estimator(model):  # _library() describes the zoo's own.
            return model
        if self.mode == AS_IT_IS:
            code = fingerprint(model)  # Before it runs, and perhaps fills a cache of its own.
            with collect_warnings():
                return [code, wrap_function(model, self.classes).predict(nights[0])]
        if isinstance(model, ModelSpec):
            spec = get_spec(model, **(self.options.get("options") or {}))
            with seeded(0):
                built = [spec.build(classes=self.classes), spec.recipe, spec.settings]
            model = spec.builder
        else:
            how = {k: v for k, v in self.options.items() if k in ("channels", "recipe", "options")}
            network = build_own(model, seed=0, classes=self.classes, **how)
            built = [network, *(getattr(network, name, None) for name in ("loss", "optimizer"))]
        return [built, getattr(getattr(model, "func", model), "__code__", None)]


@functools.cache
def _library() -> str:
    """Hash the library's source, since people edit the zoo in their clone between releases."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"))
    return fingerprint([file for file in files if file.parent.name not in ("cli", "plots")])
