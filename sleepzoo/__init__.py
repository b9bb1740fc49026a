"""sleepzoo: a Keras model zoo for automatic sleep staging."""

import lazy_loader

from sleepzoo.core.version import VERSION

__version__ = VERSION

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
