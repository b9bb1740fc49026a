"""Seeded splits that keep a person, and every copy of a recording, on one side."""

import numbers
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_count
from sleepzoo.datasets.cache.file_hashes import hash_ahead
from sleepzoo.datasets.night import Night

Mask = NDArray[np.bool_]


def group_nights(nights: Sequence[Night]) -> NDArray[np.intp]:
    """Number the nights from 0, giving one number to those that share a person or their signals.

    The numbers follow the subjects' names, so they don't depend on the order of the nights.
    """
    leaders = {night.person: night.person for night in nights}

    def leader(person: tuple[str, str]) -> tuple[str, str]:
        while leaders[person] != person:
            person = leaders[person]
        return person

    hash_ahead(night.source for night in nights if isinstance(night.source, Path))
    owners: dict[str, tuple[str, str]] = {}
    for night in nights:
        owner = owners.setdefault(night.content_hash(), night.person)
        first, second = sorted([leader(owner), leader(night.person)])
        leaders[second] = first
    people = [leader(night.person) for night in nights]
    number = {person: index for index, person in enumerate(sorted(set(people)))}
    return np.array([number[person] for person in people], dtype=np.intp)


def held_out(nights: Sequence[Night], test: float, seed: int) -> Mask:
    """Mark the nights of a share (a float) or a number (an int) of the subjects."""
    groups, order = _shuffled_groups(nights, seed)
    if len(order) < 2:
        raise SleepzooError(
            f"A split needs two subjects, and this dataset has {_count(nights, order)}. "
            "Add another person's night."
        )
    if isinstance(test, numbers.Integral) and not isinstance(test, bool) and 0 < test < len(order):
        count = int(test)
    elif isinstance(test, numbers.Real) and 0 < test < 1:
        count = min(max(round(test * len(order)), 1), len(order) - 1)
    else:
        raise SleepzooError(
            "test must be a share of the subjects between 0 and 1, or a whole number of them "
            f"from 1 to {len(order) - 1}, not {test!r}."
        )
    return np.isin(groups, order[:count])


def fold_masks(nights: Sequence[Night], folds: int, seed: int) -> list[Mask]:
    """Mark each fold's test nights. The folds differ by one subject at most."""
    check_count("The number of folds", folds, minimum=2)
    groups, order = _shuffled_groups(nights, seed)
    if folds > len(order):
        way_out = f"Use {len(order)} folds or fewer." if len(order) > 1 else "Add more people."
        raise SleepzooError(
            f"{folds} folds need {folds} subjects, and this dataset has "
            f"{_count(nights, order)}. {way_out}"
        )
    return [np.isin(groups, part) for part in np.array_split(order, folds)]


def _shuffled_groups(
    nights: Sequence[Night], seed: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    check_count("seed", seed, minimum=0)
    groups = group_nights(nights)
    return groups, np.random.default_rng(seed).permutation(np.unique(groups))


def _count(nights: Sequence[Night], order: NDArray[np.intp]) -> str:
    named = len({night.person for night in nights})
    if named == len(order):
        return str(named)
    return f"{len(order)} (it names {named}, but subjects who share a recording count as one)"
