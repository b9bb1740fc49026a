"""Seeded splits that keep a person, and every copy of a recording, on one side."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.datasets.cache.file_hashes import hash_ahead
from sleepzoo.datasets.night import Night

Mask = NDArray[np.bool_]
Folds = int | Iterable[Iterable[str]]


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


def fold_masks(nights: Sequence[Night], folds: Folds, seed: int) -> list[Mask]:
    """Mark each fold's test nights. Folds that are drawn differ by one subject at most."""
    if isinstance(folds, Iterable):
        return _listed_folds(nights, folds)
    check_count("The number of folds", folds, minimum=2)
    groups, order = _shuffled_groups(nights, seed)
    if folds > len(order):
        way_out = f"Use {len(order)} folds or fewer." if len(order) > 1 else "Add more people."
        raise SleepzooError(
            f"{folds} folds need {folds} subjects, and this dataset has "
            f"{_count(nights, order)}. {way_out}"
        )
    return [np.isin(groups, part) for part in np.array_split(order, folds)]


def _listed_folds(nights: Sequence[Night], folds: Iterable[Iterable[str]]) -> list[Mask]:
    """Mark the nights of each fold's test subjects, and refuse folds that would leak."""
    listed = list(folds)
    if not listed or not all(map(_is_list, [folds, *listed])):
        raise SleepzooError(
            "folds must be a number, or a list with each fold's test subjects, as in "
            "[['s1', 's2'], ['s3']]. One fixed split is [['s1', 's2']]."
        )
    groups = group_nights(nights)
    tested = np.zeros(len(nights), bool)
    masks = []
    for number, subjects in enumerate(listed):
        mask = np.zeros(len(nights), bool)
        for subject in subjects:
            mask |= _nights_of(nights, str(subject))
        if mask.all() or not mask.any():
            raise SleepzooError(
                f"Fold {number} tests {'every' if mask.any() else 'no'} subject. List at least "
                "one, and leave at least one to train on."
            )
        if twice := np.flatnonzero(mask & tested).tolist():
            raise SleepzooError(
                f"The subject {nights[twice[0]].subject!r} is tested in fold {number} and in "
                "an earlier one, and would count twice. List each subject once."
            )
        if leaking := np.flatnonzero(np.isin(groups, groups[mask]) & ~mask).tolist():
            trained = leaking[0]
            held = nights[int(np.argmax(mask & (groups == groups[trained])))]
            raise SleepzooError(
                f"Fold {number} tests {held.subject!r} and trains on {nights[trained].subject!r}, "
                "who are linked by a copy of one recording. List them in the same fold, or remove "
                "the copy."
            )
        tested |= mask
        masks.append(mask)
    return masks


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _nights_of(nights: Sequence[Night], subject: str) -> Mask:
    """Mark the nights of a subject, named by an id or by ``database/id``."""
    wanted = subject.strip().casefold()
    people = {n.person for n in nights if wanted in (n.person[1], "/".join(n.person))}
    if not people:
        check_choice("A test subject", subject, sorted({night.subject for night in nights}))
    if len(people) > 1:
        names = " or ".join(sorted(repr("/".join(person)) for person in people))
        raise SleepzooError(f"Several databases have a subject {subject!r}. Write {names}.")
    return np.array([night.person in people for night in nights])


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
