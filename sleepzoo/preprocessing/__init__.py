"""Filters, scaling and spectrograms on plain arrays, and the recipes that compose them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
