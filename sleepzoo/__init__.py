"""sleepzoo: a Keras model zoo for automatic sleep staging."""

import lazy_loader

from sleepzoo.core.support.tensorflow_start import prepare_environment as _prepare_environment
from sleepzoo.core.version import VERSION

__version__ = VERSION

_prepare_environment()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
