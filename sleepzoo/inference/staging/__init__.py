"""A staged night, and what can be made of it."""

# Pickled results name the class by this path.
from sleepzoo.inference.staging.staging import Staging as Staging
from sleepzoo.metrics.pairs import most_likely as likeliest  # noqa: F401
