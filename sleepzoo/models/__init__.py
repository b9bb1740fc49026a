"""The zoo: a builder for each architecture, and the registry that names them.

Importing this package does not load TensorFlow, but makes it start quietly whenever it is loaded.
"""

import lazy_loader

from sleepzoo.models.quiet_start import silence_tensorflow_start

silence_tensorflow_start()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
