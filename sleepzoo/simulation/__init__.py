"""Simulated polysomnograms, for pretraining, examples and tests.

Accuracy on simulated nights is no evidence of accuracy on real ones.
"""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "nights": ["simulate_cohort", "simulate_night"],
        "person": ["Person"],
        "site": ["Site"],
        "varied": ["simulate_varied_cohort"],
    },
)
