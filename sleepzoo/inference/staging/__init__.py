"""A staged night, and what can be made of it."""

# Pickled results name the class by this path.
from sleepzoo.inference.staging.staging import Staging as Staging
