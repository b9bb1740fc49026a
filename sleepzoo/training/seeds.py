"""The randomness inside a network, tied to a run's seed."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import keras
import numpy as np


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make the layers built in the block start from weights that depend on ``seed`` alone."""
    # Keras initialisers draw their own seeds from Python's generator, which is the user's too.
    users_state = random.getstate()
    random.seed(int(seed))
    try:
        yield
    finally:
        random.setstate(users_state)


def seed_dropout(network: keras.Model, seed: int) -> None:
    """Restart every random layer of the network, wherever it was built."""
    rng = np.random.default_rng([seed, 2])
    for variable in network.variables:
        if variable.name == "seed_generator_state":
            variable.assign(np.array([rng.integers(2**31 - 1), 0], dtype=variable.dtype))
