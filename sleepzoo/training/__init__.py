"""Training a network on scored nights, and fine-tuning a pretrained one."""

import sleepzoo.models  # noqa: F401 (it keeps TensorFlow's start quiet)
from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "fine_tune": ["fine_tune"],
        "train": ["train"],
        "history": ["History"],
        "data.targets": ["soft_targets"],
    },
)
