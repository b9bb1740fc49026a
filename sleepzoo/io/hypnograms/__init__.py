"""Hypnogram files: one module for each format, and one way from there to epochs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
