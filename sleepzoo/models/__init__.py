"""The zoo: a builder for each architecture, and the registry that names them.

Importing this package loads Keras and registers our layers, so that Keras can open saved models.
"""

import importlib
import os
import pkgutil
import sys

import lazy_loader

from sleepzoo.core.errors import SleepzooError

_keras = sys.modules.get("keras")
_backend = _keras.config.backend() if _keras else os.environ.get("KERAS_BACKEND") or "tensorflow"
if _backend != "tensorflow":
    raise SleepzooError(
        f"Keras is set to the {_backend} backend, and sleepzoo needs TensorFlow. "
        "Set KERAS_BACKEND=tensorflow before Python starts."
    )

for _layer in pkgutil.iter_modules([f"{__path__[0]}/layers"]):
    importlib.import_module(f"{__name__}.layers.{_layer.name}")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
