"""What the registry knows about one architecture."""

import dataclasses
import functools
import importlib
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.preprocessing.recipe import Recipe

if TYPE_CHECKING:
    import keras

Builder = Callable[..., "keras.Model"]


@dataclasses.dataclass(frozen=True)
class LateBuilder:
    """A builder named by its module, so that listing the zoo does not load TensorFlow."""

    module: str
    function: str

    def load(self) -> Builder:
        return getattr(
            importlib.import_module(f"sleepzoo.models.architectures.{self.module}"), self.function
        )

    def __call__(self, *args: Any, **options: Any) -> "keras.Model":
        return self.load()(*args, **options)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.load())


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

    def build(self, *, channels: int | None = None, classes: int = 5) -> "keras.Model":
        """Return a new network, by default with as many channels as the recipe gives."""
        class_names(classes)
        montage = self.recipe.montage
        if channels is not None:
            check_count("channels", channels)
        elif not montage.flexible:
            channels = len(montage.slots)
        return self.builder(channels=channels, classes=classes)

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
