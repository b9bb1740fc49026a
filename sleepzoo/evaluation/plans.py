"""A model with all its options settled, ready to be fitted on any nights."""

import dataclasses
import uuid
from collections.abc import Mapping
from typing import Any

from sleepzoo.core.channels.montage import ANY_CHANNELS
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.folds.fingerprints import code_of, fingerprint, library_fingerprint
from sleepzoo.evaluation.predicting import Needs
from sleepzoo.inference.predict import BaseStager
from sleepzoo.inference.stage import as_stager
from sleepzoo.models.registry import get_spec
from sleepzoo.training.fine_tune import fine_tune
from sleepzoo.training.loop.seeds import seeded
from sleepzoo.training.train import train

TRAINED, FINE_TUNED, AS_IT_IS, BASELINE = "trained", "fine-tuned", "as it is", "baseline"


@dataclasses.dataclass(frozen=True)
class Plan:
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
        return fitter(self.model, nights, classes=self.classes, progress=False, **self.options)

    def key(self) -> str:
        """Hash all that decides its results, but the nights."""
        model = self._architecture() if self.mode == TRAINED else self.weights
        described = (self.mode, model, self.classes, sorted(self.options.items()))
        return fingerprint(library_fingerprint(), *described)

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
        return [network, code_of(spec.builder), spec.recipe, spec.settings]
