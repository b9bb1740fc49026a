"""The one hash of a model's identity, by which stored folds, checkpoints and nights are reused.

In doubt a hash differs: that costs a run, where the opposite would cost a wrong result.
"""

import dataclasses
import hashlib
import json
import re
import sys
import types
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import keras

_PLAIN = (str, bytes, int, float, complex, np.generic, np.ufunc, types.NoneType, types.EllipsisType)


def fingerprint(*parts: object) -> str:
    """Hash data, files, networks, Stagers, estimators and functions by what they are and do."""
    seen: dict[int, tuple[object, bytes]] = {}  # Holds each value, so that its id stays its own.

    def digest(value: object, depth: int) -> bytes:
        if isinstance(value, _PLAIN):
            return hashlib.sha256(value if type(value) is bytes else repr(value).encode()).digest()
        if id(value) not in seen:
            seen[id(value)] = value, b"cycle %d" % depth
            inner = b"".join(digest(part, depth + 1) for part in _parts(value))
            seen[id(value)] = value, hashlib.sha256(type(value).__name__.encode() + inner).digest()
        return seen[id(value)][1]

    try:
        return digest(parts, 0).hex()[:40]
    except Exception:  # What cannot be taken apart cannot be recognised again.
        return uuid.uuid4().hex


def design_fingerprint(network: "keras.Layer") -> str:
    """Hash all of a network but its weights."""
    try:
        return fingerprint(design_of(network))
    except (NotImplementedError, TypeError, ValueError):  # A user's layer has no configuration.
        return uuid.uuid4().hex


def design_of(network: "keras.Layer") -> list[object]:
    """Return all of a network but its weights: its graph, and the code of the user's own parts."""
    from sleepzoo.models.keras_internals import nested_layers

    layers = nested_layers(network)
    held = [
        (name, value)
        for layer in layers
        for name, value in vars(layer).items()
        if name[0] != "_" and name not in ("build", "quantize", "compiled", "stop_training")
        if isinstance(value, int | float | types.FunctionType) or hasattr(value, "func")
    ]
    rules = (rule for weight in network.weights for rule in (weight.regularizer, weight.constraint))
    held += [("rule", rule) for rule in rules if rule and not _is_library(rule.__module__)]
    text = json.dumps(network.get_config(), default=repr)
    text = re.sub(r'(, )?"shared_object_id": \d+|"code": "[^"]*"', "", text)
    # Keras numbers names within a session. One stands after its key, or in ["dense_3", 0, 0].
    numbers = {name: str(at) for at, name in enumerate(re.findall(r'"name": ("[^"]*")', text))}
    places = r'(?<="name": )"[^"]*"|(?<=\[)"[^"]*"(?=, \d+, \d+\])'
    graph = re.sub(places, lambda found: numbers.get(found[0], found[0]), text)
    return [graph, [type(layer) for layer in layers], held]


def _parts(value: Any) -> Iterable[object]:
    """Return the smaller things that make a value what it is."""
    if isinstance(value, type | types.FunctionType | types.ModuleType):
        return _definition(value)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, np.ndarray):
        return [
            str(value.dtype),
            value.shape,
            value.tobytes() if value.dtype != "O" else [*value.flat],
        ]
    if isinstance(value, Mapping | list | tuple):
        return value.items() if isinstance(value, Mapping) else value
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, Path):
        return [value.read_bytes() if value.is_file() else str(value)]
    if hasattr(value, "_behaviour"):  # A Stager or an Ensemble.
        return value._behaviour()
    if hasattr(value, "trainable_weights"):
        return [design_of(value), value.get_weights()]
    if hasattr(value, "get_config") and hasattr(value, "_obj_type"):  # A Keras loss or optimizer.
        state = value.get_config() if hasattr(value, "apply_gradients") else vars(value)
        return [type(value), [item for item in state.items() if item[0] != "name"]]
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))]
    if inner := getattr(value, "__wrapped__", None) or getattr(value, "fget", None):
        return [inner, getattr(value, "__self__", None)]
    return [type(value), value.__reduce_ex__(4)]  # What pickle would store.


def _definition(value: Any) -> list[object]:
    """Know a library's code by its name and version, and the user's own by all that it uses."""
    is_module = isinstance(value, types.ModuleType)
    module = value.__name__ if is_module else value.__module__ or ""
    closure: Any = getattr(value, "__closure__", None) or ()
    cells = [cell.cell_contents for cell in closure if not repr(cell).endswith(": empty>")]
    if is_module or _is_library(module):
        top = module.partition(".")[0]
        version = getattr(sys.modules.get(top), "__version__", "")
        version = "" if top in ("sleepzoo", "keras") else version  # Checkpoints outlive these.
        return [module, getattr(value, "__qualname__", ""), version, cells]
    if isinstance(value, type):
        members = vars(value).items()
        return [value.__bases__, [m for m in members if m[0][0] != "_" or _is_code(m[1])]]
    names = sorted(_names_in(value.__code__))
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    for each in used:  # It grows, to reach what is used as ``package.module.function``.
        if isinstance(each, types.ModuleType) and not _is_library(each.__name__):
            found = (vars(each)[name] for name in names if name in vars(each))
            used += [new for new in found if not any(new is old for old in used)]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _is_code(member: object) -> bool:
    return isinstance(member, types.FunctionType | staticmethod | classmethod)


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_library(module: str) -> bool:
    """Tell code that a user does not edit between two runs from code that they may."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    top = module.partition(".")[0]
    is_installed = re.search(r"(site|dist)-packages", file) is not None
    return top == "sleepzoo" or top in sys.stdlib_module_names or is_installed
