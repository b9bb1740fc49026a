"""The zoo: a builder for each architecture, and the registry that names them.

Importing this package loads Keras and registers our layers, so that Keras can open saved models.
"""

import importlib
import pkgutil

import lazy_loader

from sleepzoo.core.errors import SleepzooError

_BACKENDS = ("tensorflow", "jax", "torch")
_CHOOSE = f"set KERAS_BACKEND to one of {', '.join(_BACKENDS)} before Python starts."

try:
    _backend = importlib.import_module("keras").config.backend()
except ModuleNotFoundError as _error:
    _missing = (_error.name or "keras").partition(".")[0]
    raise SleepzooError(
        f"Keras cannot start without {_missing}. Run `pip install {_missing}`, or {_CHOOSE}"
    ) from None
except ValueError as _error:
    raise SleepzooError(f"Keras cannot start: {_error} To mend it, {_CHOOSE}") from None
if _backend not in _BACKENDS:
    raise SleepzooError(f"Keras is set to its {_backend} back end. For sleepzoo, {_CHOOSE}")

for _layer in pkgutil.iter_modules([f"{__path__[0]}/layers"]):
    importlib.import_module(f"{__name__}.layers.{_layer.name}")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
