"""Hashes of everything that decides a result, so that a stored one is never stale.

In doubt a hash differs: that costs a run, where the opposite would cost a wrong figure.
"""

import dataclasses
import functools
import hashlib
import json
import re
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sleepzoo.inference.storage.keras_files import nested_layers  # isort: skip (it quietens TensorFlow)

import joblib
import keras
import numpy as np

from sleepzoo.datasets.night import Night
from sleepzoo.inference.predict import BaseStager

_PACKAGE = Path(__file__).parents[2]
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_NOT_BEHAVIOUR = ("card", "history", "_traced", "_session")
_PLAIN = (str, bytes, int, float, complex, range, Path, np.generic, type(None))


def fingerprint(*parts: Any) -> str:
    """Hash data, nights, networks, Stagers and a user's functions by what they are and do."""
    return hashlib.sha256(repr(_Describer().describe(parts)).encode()).hexdigest()[:40]


@functools.cache
def library_fingerprint() -> str:
    """Hash the library's source, since people edit the zoo in their clone between releases."""
    files = [f for f in _PACKAGE.rglob("*.py") if f.parent.name not in ("cli", "plots")]
    return fingerprint([file.read_bytes() for file in sorted(files)])


def signals_of(night: Night) -> list[Any]:
    """Return all that a prediction of a night depends on."""
    return [night.content_hash(), night.aliases, night.mains, night.epochs]


def code_of(function: Any) -> list[Any]:
    """Return a function's own instructions, without its place in a file or the values it uses."""
    while isinstance(function, functools.partial):
        function = function.func
    return [getattr(function, "__code__", None)]


class _Describer:
    def __init__(self) -> None:
        self._open: list[int] = []

    def describe(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return repr(value)
        if id(value) in self._open:
            return f"cycle {self._open[::-1].index(id(value))}"
        self._open.append(id(value))
        described = [type(value).__name__, *map(self.describe, _parts(value))]
        self._open.pop()
        return described


def _parts(value: Any) -> Any:
    """Return the smaller things that make a value what it is."""
    if isinstance(value, np.ndarray):
        return [joblib.hash(value)]
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, Night):
        return [signals_of(value), value.person, value.votes]
    if isinstance(value, BaseStager):
        return [item for item in vars(value).items() if item[0] not in _NOT_BEHAVIOUR]
    if isinstance(value, keras.Layer):
        return _network_parts(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType | staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, type | types.FunctionType):
        return _definition_parts(value)
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))]
    try:
        return [type(value), joblib.hash(value)]
    except Exception:  # What cannot be pickled cannot be recognised again.
        return [uuid.uuid4().hex]


def _definition_parts(value: Any) -> list[Any]:
    if isinstance(value, type):
        if _is_library(value.__module__):
            return [value.__module__, value.__qualname__]
        own = [(name, member) for name, member in vars(value).items() if _is_written(name, member)]
        return [value.__bases__, own]
    cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
    if _is_library(value.__globals__.get("__name__", "")):
        return [value.__qualname__, value.__code__, getattr(value, "__wrapped__", None)]
    names = sorted(set(_names_in(value.__code__)))
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    modules = [m for m in used if isinstance(m, types.ModuleType) and not _is_library(m.__name__)]
    used += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _is_written(name: str, member: Any) -> bool:
    """Tell a class's methods and constants from what Python and Keras add to it."""
    return isinstance(member, types.FunctionType | staticmethod | classmethod) or name[0] != "_"


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _is_library(module: str) -> bool:
    """Tell code that a user does not edit between two runs from code that they may."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    top = module.partition(".")[0]
    return top == "sleepzoo" or top in sys.stdlib_module_names or file.startswith(_INSTALLED)


def _network_parts(network: keras.Layer) -> list[Any]:
    """Return a network's graph and weights, and the code of the user's own layers and functions."""
    layers = nested_layers(network)
    held = [
        (name, value)
        for layer in layers
        for name, value in vars(layer).items()
        if name[0] != "_" and name not in ("name", "build", "quantize", "compiled")
        if isinstance(value, int | float | types.FunctionType | functools.partial)
    ]
    kinds = list(dict.fromkeys(type(layer) for layer in layers))
    return [_graph(network), network.get_weights(), kinds, held]


def _graph(network: keras.Layer) -> str:
    """Return the configuration as text, without the names that Keras numbers within a session."""
    try:
        text = json.dumps(network.get_config(), default=repr)
    except Exception:  # A layer without get_config.
        return uuid.uuid4().hex
    text = re.sub(r'"shared_object_id": \d+|"code": "[^"]*"', "", text)
    numbers = {name: str(at) for at, name in enumerate(re.findall(r'"name": ("[^"]*")', text))}
    # A name stands after its key, or first in a reference to a node: ["dense_3", 0, 0].
    places = r'(?<="name": )"[^"]*"|(?<=\[)"[^"]*"(?=, \d+, \d+\])'
    return re.sub(places, lambda found: numbers.get(found[0], found[0]), text)
