"""The zoo: a builder for each architecture, and the registry that names them.

Importing this package does not load TensorFlow, but makes it start quietly whenever it is loaded.
"""

from sleepzoo.core.lazy import lazy_exports
from sleepzoo.models.quiet_start import silence_tensorflow_start

silence_tensorflow_start()

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "alvarez_2020": ["base_cnn"],
        "alvarez_2021": ["cnn", "cnn_lstm"],
        "any_montage": ["any_montage_net"],
        "checks": ["check_network"],
        "deep_sleep_net": ["deep_sleep_net_lite"],
        "layers.long_conv": ["LongConv"],
        "layers.per_epoch": ["PerEpoch"],
        "registry": ["build_model", "get_spec", "list_models", "register_model"],
        "robust_sleep": ["robust_sleep_net"],
        "settings": ["TrainingSettings"],
        "simple_sleep": ["simple_sleep_net"],
        "spec": ["ModelSpec"],
        "structure": ["split_network"],
        "yan_2021": ["se_cnn_lstm"],
        "zhang_2019": ["spectrogram_cnn_lstm"],
    },
)
