"""The zoo: a builder for each architecture, and the registry that names them.

Importing this package does not load TensorFlow, but makes it start quietly whenever it is loaded.
"""

from sleepzoo.core.lazy import lazy_exports
from sleepzoo.models.quiet_start import silence_tensorflow_start

silence_tensorflow_start()

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "architectures.base_cnn": ["base_cnn"],
        "architectures.cnn_lstm": ["cnn", "cnn_lstm"],
        "architectures.any_montage_net": ["any_montage_net"],
        "checks": ["check_network"],
        "architectures.deep_sleep_net_lite": ["deep_sleep_net_lite"],
        "layers.long_conv": ["LongConv"],
        "layers.per_epoch": ["PerEpoch"],
        "registry": ["build_model", "get_spec", "list_models", "register_model"],
        "architectures.robust_sleep_net": ["robust_sleep_net"],
        "settings": ["TrainingSettings"],
        "architectures.simple_sleep_net": ["simple_sleep_net"],
        "spec": ["ModelSpec"],
        "structure": ["split_network"],
        "architectures.se_cnn_lstm": ["se_cnn_lstm"],
        "architectures.spectrogram_cnn_lstm": ["spectrogram_cnn_lstm"],
    },
)
