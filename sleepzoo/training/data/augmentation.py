"""Random changes to a night (a lab's faults) and to a sample (its channels, gain and sign)."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sleepzoo.core.recording import Recording
from sleepzoo.datasets.night import Night
from sleepzoo.inference.storage.fingerprints import fingerprint
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.simulation import faults

# A copy has one to three faults, so a few nights need several copies each to show most of them.
_COPIES_IN_ALL = 24
_MOST_COPIES = 8


def degraded_copies(nights: Sequence[Night], seed: int) -> list[list[Night]]:
    """Return copies of each night with faults, which are added when the signals are read."""
    count = min(math.ceil(_COPIES_IN_ALL / len(nights)), _MOST_COPIES)
    simulator = fingerprint(Path(faults.__file__))

    def copy(night: Night, number: int) -> Night:
        own_seed = int(
            fingerprint(night.content_hash(), night.first_epoch, int(seed), number)[:15], 16
        )
        source = functools.partial(_degraded, night, own_seed)
        return dataclasses.replace(
            night,
            source=source,
            first_epoch=None,
            fingerprint=fingerprint(simulator, own_seed, night.epochs),
        )

    return [[copy(night, number) for number in range(count)] for night in nights]


def _degraded(night: Night, seed: int) -> Recording:
    return faults.degrade(night.recording(), seed)


def draw_channel_count(most: int, settings: TrainingSettings, rng: Generator) -> int:
    """Return the number of channels for one batch of a flexible montage, from 1 to ``most``."""
    if rng.random() < settings.single_channel:
        return 1
    rule, counts = settings.channel_counts, np.arange(1, most + 1)
    if rule == "all":
        return most
    if isinstance(rule, tuple):
        odds = np.array(rule)
    else:
        odds = 1 / counts if rule == "few" else np.ones(most)
    return min(most, 1 + int(rng.choice(len(odds), p=odds / odds.sum())))


def pick_channels(
    live: NDArray[np.bool_],
    kinds: Sequence[str],
    count: int,
    settings: TrainingSettings,
    rng: Generator,
) -> NDArray[np.intp]:
    """Return ``count`` channels in random order, for a flexible montage.

    ``live`` (epochs, channels) marks where there is signal. A night that has too few channels
    with any repeats them.
    """
    epochs = live.sum(axis=0).tolist()
    essential = _essential_channel(epochs, kinds, settings, rng)
    others = [channel for channel, some in enumerate(epochs) if some and channel != essential]
    rng.shuffle(others)
    chosen = ([essential, *others] * count)[:count]
    rng.shuffle(chosen)
    return np.array(chosen, dtype=np.intp)


def drop_channels(
    live: NDArray[np.bool_], kinds: Sequence[str], settings: TrainingSettings, rng: Generator
) -> NDArray[np.intp]:
    """Return the channels that a window of a fixed montage loses: often none, and never all."""
    alone, some = rng.random(2) < (settings.single_channel, settings.channel_dropout)
    if len(kinds) == 1 or not (alone or some):
        return np.empty(0, dtype=np.intp)
    essential = _essential_channel(live.sum(axis=0).tolist(), kinds, settings, rng)
    others = np.delete(np.arange(len(kinds)), essential)
    return others if alone else rng.permutation(others)[: rng.integers(1, len(kinds))]


def draw_gains(
    channels: int, inverted: bool, settings: TrainingSettings, rng: Generator
) -> NDArray[np.float32]:
    """Return a factor for each channel. They share a sign, which keeps the two EOGs opposed."""
    sign = -1 if inverted != (rng.random() < settings.sign_flip) else 1
    return (sign * settings.gain ** rng.uniform(-1, 1, channels)).astype(np.float32)


def _essential_channel(
    epochs: list[int], kinds: Sequence[str], settings: TrainingSettings, rng: Generator
) -> int:
    """Draw a channel from which the sample can be staged alone, given each one's live epochs."""
    sound = [channel for channel, count in enumerate(epochs) if 2 * count >= max(epochs)]
    wanted = ("eeg", "eog") if rng.random() < settings.eeg_share else ("eog", "eeg")
    by_kind = ([channel for channel in sound if kinds[channel] == kind] for kind in wanted)
    candidates = next(filter(None, by_kind), sound)
    return candidates[rng.integers(len(candidates))]
