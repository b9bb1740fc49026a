"""Architectures by name: the zoo's own, and those that users add."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable
from typing import Any, TypeVar

import keras

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice
from sleepzoo.models import architectures
from sleepzoo.models.settings import DEFAULT, TrainingSettings
from sleepzoo.models.spec import Architecture, Builder, ModelSpec
from sleepzoo.preprocessing.recipe import Recipe

AnyBuilder = TypeVar("AnyBuilder", bound=Builder)

ZOO: dict[str, Architecture] = {
    each.name: each
    for file in pkgutil.iter_modules(architectures.__path__, f"{architectures.__name__}.")
    for each in importlib.import_module(file.name).ARCHITECTURES
}
_registered: dict[str, ModelSpec] = {}


def list_models() -> list[str]:
    """Return the name of every architecture: the zoo's, then those from ``register_model``.

    Examples
    --------
    >>> "u_sleep" in sz.list_models()
    True
    """
    return [*ZOO, *_registered]


def get_spec(model: str | ModelSpec, **options: Any) -> ModelSpec:
    """Return an architecture's builder, recipe and training settings.

    Parameters
    ----------
    model : str or ModelSpec
        A name from ``list_models()``.
    **options
        Bound to the builder. Where an option of a zoo name changes the input, as
        ``sequence_length`` does, the recipe changes with it.
    """
    if isinstance(model, ModelSpec):
        return model.bind(options)
    if not isinstance(model, str):
        raise SleepzooError(
            f"Expected the name of an architecture, not a {type(model).__name__}. "
            "Add your own builder with register_model, and pass its name."
        )
    if "." in model and model.partition(".")[0] in list_models():
        raise SleepzooError(
            f"{model!r} names weights, not an architecture. Load them with load_pretrained, "
            f"fine-tune them, or build {model.partition('.')[0]!r}."
        )
    check_choice("The architecture", model, list_models())
    return ZOO[model].spec(options) if model in ZOO else _registered[model].bind(options)


def build_model(
    name: str | ModelSpec, *, channels: int | None = None, classes: int = 5, **options: Any
) -> keras.Model:
    """Return an untrained network.

    Parameters
    ----------
    name : str or ModelSpec
        A name from ``list_models()``.
    channels : int, optional
        The number of input channels. By default, as many as the architecture's recipe gives.
    classes : {2, 3, 4, 5}
        The stages to tell apart: W and sleep; W, NREM and REM; N1 with N2; or all five.
    **options
        The builder's own options.

    Returns
    -------
    keras.Model
        Maps (batch, context, channels, *features) to probabilities (batch, classes), or to
        (batch, context, classes) if it scores every epoch of the window.

    Examples
    --------
    >>> network = sz.build_model("se_cnn_lstm", channels=3, classes=4)
    >>> network.input_shape, network.output_shape
    ((None, 1, 3, 3750), (None, 4))
    """
    return get_spec(name, **options).build(channels=channels, classes=classes)


def register_model(
    name: str, *, recipe: Recipe | str, settings: TrainingSettings | None = None
) -> Callable[[AnyBuilder], AnyBuilder]:
    """Return a decorator that adds ``builder(channels, classes)`` to the zoo under ``name``.

    Registering a name again replaces the earlier builder, so a notebook cell can be run again.

    Parameters
    ----------
    name : str
        Letters, digits, "_" and "-". It cannot be one of the zoo's own names.
    recipe : Recipe or str
        What the network is fed, or the name of an architecture whose recipe it borrows. The input
        is (batch, recipe.context, channels, *recipe.feature_shape).
    settings : TrainingSettings, optional
        What ``train`` uses by default, and for ``settings="paper"``.

    Examples
    --------
    >>> import keras
    >>> @sz.register_model("linear", recipe=sz.Recipe(sampling_rate=100))
    ... def linear(channels, classes=5):
    ...     epochs = keras.Input((1, channels, 3000))
    ...     scores = keras.layers.Dense(classes, "softmax")(keras.layers.Flatten()(epochs))
    ...     return keras.Model(epochs, scores)
    >>> sz.build_model("linear").count_params()
    15005
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]*", name):
        raise SleepzooError(
            f"A model's name is made of letters, digits, '_' and '-', so it cannot be {name!r}. "
            "Write @register_model('my_net', recipe=...)."
        )
    if name in ZOO:
        raise SleepzooError(f"{name!r} is a model of the zoo. Choose another, such as 'my_{name}'.")
    fed = get_spec(recipe).recipe if isinstance(recipe, str) else recipe
    if not isinstance(fed, Recipe):
        raise SleepzooError(f"recipe must be a Recipe or an architecture's name, not {recipe!r}.")
    if not isinstance(settings, TrainingSettings | None):
        raise SleepzooError(f"settings must be TrainingSettings, not {settings!r}.")

    def register(builder: AnyBuilder) -> AnyBuilder:
        _check_builder(name, builder)
        description = (inspect.getdoc(builder) or "").partition("\n")[0]
        _registered[name] = ModelSpec(name, builder, fed, settings or DEFAULT, description)
        return builder

    return register


def _check_builder(name: str, builder: Builder) -> None:
    advice = "Register a function builder(channels, classes=5) that returns a new keras.Model."
    if hasattr(builder, "trainable_weights"):
        raise SleepzooError(f"{name} is a network, not a builder. {advice}")
    try:
        inspect.signature(builder).bind(channels=1, classes=5)
    except TypeError as error:
        raise SleepzooError(f"The builder of {name} cannot be called: {error}. {advice}") from None
