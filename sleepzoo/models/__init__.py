"""The zoo: a builder for each architecture, and the registry that names them.

Importing this package does not load TensorFlow, but makes it start quietly whenever it is loaded.
"""

from sleepzoo.core.lazy import lazy_exports
from sleepzoo.models.quiet_start import silence_tensorflow_start

silence_tensorflow_start()

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "alvarez_2021": ["cnn", "cnn_lstm"],
        "checks": ["check_network"],
        "registry": ["build_model", "get_spec", "list_models", "register_model"],
        "settings": ["TrainingSettings"],
        "spec": ["ModelSpec"],
        "structure": ["split_network"],
    },
)
