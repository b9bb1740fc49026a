"""Simulated polysomnograms, for pretraining, examples and tests.

Accuracy on simulated nights is no evidence of accuracy on real ones.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
