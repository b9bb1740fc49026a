"""What a saved network's configuration may name, so that loading one never runs its code."""

from typing import Any

import keras

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable

_DATA = {"__keras_tensor__", "__tuple__", "__slice__", "__ellipsis__", "__numpy__", "__tensor__"}
_CLASSES = {
    ("keras", "DTypePolicy"),
    ("keras", "Sequential"),
    ("keras.src.models.functional", "Functional"),
}
_MODULES = {
    *(f"keras.{name}" for name in ("constraints", "initializers", "layers", "regularizers")),
    *(f"keras.src.ops.{name}" for name in ("core", "linalg", "math", "nn", "numpy")),
}
# Keras's own layers that call code or open a file that their configuration names.
_REFUSED = {
    "FlaxLayer",
    "IntegerLookup",
    "JaxLayer",
    "Lambda",
    "StringLookup",
    "TFSMLayer",
    "TextVectorization",
    "TorchModuleWrapper",
}


def check_config(config: Any) -> None:
    """Refuse a configuration that names anything but plain Keras parts and registered objects."""
    if isinstance(config, dict):
        if "class_name" in config and not _is_allowed(config):
            _refuse(config)
        config = list(config.values())
    if isinstance(config, list):
        for item in config:
            check_config(item)


def _is_allowed(entry: dict[str, Any]) -> bool:
    name, module = entry["class_name"], entry.get("module")
    registered = keras.saving.get_custom_objects()
    if name == "function":
        is_activation = (
            entry["config"] in dir(keras.activations) and "serial" not in entry["config"]
        )
        is_builtin = module in ("builtins", "keras.activations") and is_activation
        return is_builtin or entry["config"] in registered
    if name.startswith("__"):  # Keras acts on these names before it looks at anything else
        return name in _DATA
    if name in _REFUSED:
        return False
    is_builtin = module in _MODULES or (module, name) in _CLASSES
    return is_builtin or entry.get("registered_name") in registered


def _refuse(entry: dict[str, Any]) -> None:
    name = entry["config"] if entry["class_name"] == "function" else entry["class_name"]
    if name in _REFUSED or name == "__lambda__":
        raise SleepzooError(
            f"The network has a {name} layer, which can run code or open files, and a saved "
            "model may do neither. Write it as a keras.Layer subclass, registered with "
            "@keras.saving.register_keras_serializable()."
        )
    raise SleepzooError(
        f"The network uses '{printable(name)[:80]}', which is neither a plain Keras part nor "
        "registered. A saved model holds no code: define it with "
        "@keras.saving.register_keras_serializable() before you save or load the model. On the "
        "command line, pass the Python file that does so with --register."
    )
