"""Training a network on scored nights, and fine-tuning a pretrained one."""

import lazy_loader

import sleepzoo.models  # noqa: F401 (it checks the backend before Keras loads)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
