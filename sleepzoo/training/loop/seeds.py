"""The randomness inside a network, tied to a run's seed."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace

import keras
import numpy as np

from sleepzoo.models.keras_internals import seed_states, swap_seed_source

_building = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make the layers built in the block start from weights that depend on ``seed`` alone."""
    # Keras initialisers draw their seeds from Python's shared generator. So do the user and other
    # threads, such as a Dask worker's, so seeding that one would not be enough.
    with _building:
        own, thread = random.Random(int(seed)), threading.get_ident()

        def randint(low: int, high: int) -> int:
            return (own if threading.get_ident() == thread else random).randint(low, high)

        shared = swap_seed_source(SimpleNamespace(randint=randint))
        try:
            yield
        finally:
            swap_seed_source(shared)


def seed_dropout(network: keras.Model, seed: int) -> None:
    """Restart every random layer of the network, wherever it was built."""
    rng = np.random.default_rng([seed, 2])
    for state in seed_states(network):
        state.assign(np.array([rng.integers(2**31 - 1), 0], dtype=state.dtype))
