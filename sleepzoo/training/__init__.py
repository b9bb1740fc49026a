"""Training a network on scored nights, and fine-tuning a pretrained one."""

import lazy_loader

import sleepzoo.models  # noqa: F401 (it keeps TensorFlow's start quiet)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
