"""What the registry knows about one architecture."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import keras

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.subclassed import declares_input, on_input
from sleepzoo.preprocessing.recipe import Recipe

Builder = Callable[..., keras.Model]

CENTRAL_EEG = Montage((Slot("eeg", ("C4-M1",), required=True),))


@dataclasses.dataclass(frozen=True)
class ModelSpec:
    """An architecture: how to build it, what it is fed, and how its paper trains it.

    Attributes
    ----------
    name : str
    builder : callable
        ``builder(channels=, classes=, **options)`` returns a ``keras.Model``.
    recipe : Recipe
        Turns a recording into the network's input.
    settings : TrainingSettings
    description : str
    """

    name: str
    builder: Builder
    recipe: Recipe
    settings: TrainingSettings
    description: str = ""

    def build(self, *, channels: int | None = None, classes: int = 5) -> keras.Model:
        """Return a new network, by default with as many channels as the recipe gives."""
        class_names(classes)
        montage = self.recipe.montage
        if channels is not None:
            check_count("channels", channels)
        elif not montage.flexible:
            channels = len(montage.slots)
        network = self.builder(channels=channels, classes=classes)
        if isinstance(network, keras.Model) and not declares_input(network):
            return on_input(network, (self.recipe.context, channels, *self.recipe.feature_shape))
        return network

    def bind(self, options: Mapping[str, Any], of_recipe: Collection[str] = ()) -> "ModelSpec":
        """Return a copy whose builder is always called with ``options``, but for ``of_recipe``."""
        options = {name: value for name, value in options.items() if name not in of_recipe}
        if not options:
            return self
        parameters = inspect.signature(self.builder).parameters
        if all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
            allowed = [name for name in parameters if name not in ("channels", "classes")]
            if not allowed:
                raise SleepzooError(f"{self.name} has no options. Leave out {', '.join(options)}.")
            for option in options:
                check_choice(f"An option of {self.name}", option, [*allowed, *of_recipe])
        return dataclasses.replace(self, builder=functools.partial(self.builder, **options))


class Architecture(NamedTuple):
    """One of the zoo's own. Its ``recipe`` function takes the options that change the input.

    ``paper_options`` go to the builder under ``settings="paper"``, where its defaults differ from
    the authors' code.
    """

    name: str
    builder: Builder
    recipe: Callable[..., Recipe]
    settings: TrainingSettings
    description: str
    paper_options: Mapping[str, Any] = {}

    def spec(self, options: Mapping[str, Any]) -> ModelSpec:
        """Return it with ``options`` bound, and the recipe that they call for."""
        of_recipe = inspect.signature(self.recipe).parameters
        if "sequence_length" in options:
            check_count("sequence_length", options["sequence_length"])
        recipe = self.recipe(**{name: options[name] for name in of_recipe if name in options})
        spec = ModelSpec(self.name, self.builder, recipe, self.settings, self.description)
        of_builder = inspect.signature(self.builder).parameters
        return spec.bind(options, [name for name in of_recipe if name not in of_builder])
