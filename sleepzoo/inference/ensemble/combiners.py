"""Rules that join several models' probabilities. Plain arrays, and no TensorFlow."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.inference.runtime.decoding import softmax
from sleepzoo.metrics.agreement import compare
from sleepzoo.metrics.pairs import most_likely

if TYPE_CHECKING:
    import pandas as pd

RULES = ("vote", "mean", "naive_bayes")
_MOST_SUBSETS = 2**14


@dataclass(frozen=True, eq=False)
class MemberPredictions:
    """What each member of an ensemble said of some scored nights, joined end to end.

    Attributes
    ----------
    names : tuple of str
    probabilities : float32 array, shape (members, epochs, classes)
    reference : int8 array, shape (epochs,)
        The nights' own stages, in the members' class set.
    hashes, databases : tuple of str
        Which nights these were.
    """

    names: tuple[str, ...]
    probabilities: NDArray[np.float32] = field(repr=False)
    reference: NDArray[np.int8] = field(repr=False)
    hashes: tuple[str, ...] = field(default=(), repr=False)
    databases: tuple[str, ...] = ()


def combine_members(
    probabilities: NDArray, rule: str = "vote", confusions: NDArray | None = None
) -> NDArray[np.float32]:
    """Join probabilities (members, ..., classes) into (..., classes).

    A member abstains where its row is NaN; where all do, the result is NaN. ``confusions``
    (members, reference stage, member's stage) holds the counts that "naive_bayes" needs.
    """
    check_choice("combine", rule, RULES)
    classes = probabilities.shape[-1]
    votes = most_likely(probabilities)[..., None] == np.arange(classes)
    voters = votes.sum(axis=(0, -1))[..., None]
    joined = np.nansum(probabilities, axis=0, dtype=np.float64) / np.maximum(voters, 1)
    if rule == "vote":
        # The mean probability is worth one vote shared among the stages: it can only break ties.
        joined = (votes.sum(axis=0) + joined) / (voters + 1)
    elif rule == "naive_bayes":
        joined = _naive_bayes(votes, confusions)
    return np.where(voters > 0, joined, np.nan).astype(np.float32)


def _naive_bayes(votes: NDArray[np.bool_], confusions: NDArray | None) -> NDArray:
    if confusions is None:
        raise SleepzooError(
            "The Naive-Bayes rule must first learn how each member errs. "
            "Use ensemble.fit(nights), with scored nights that no member was trained on."
        )
    counts = confusions + 1.0  # so that a mistake never seen does not rule a stage out
    likelihood = counts / counts.sum(axis=2, keepdims=True)
    evidence = np.einsum("m...v,msv->...s", votes, np.log(likelihood))
    return softmax(np.log(counts.sum(axis=(0, 2))) + evidence)


def search_subsets(
    stored: MemberPredictions,
    rule: str,
    confusions: NDArray | None = None,
    max_size: int | None = None,
) -> "pd.DataFrame":
    """Score every subset of members: the best kappa first, and the smaller subset in a tie."""
    import pandas as pd

    members, _, classes = stored.probabilities.shape
    rows = []
    for subset in _subsets(members, members if max_size is None else max_size):
        chosen = None if confusions is None else confusions[subset]
        stages = most_likely(combine_members(stored.probabilities[subset], rule, chosen))
        agreement = compare(stored.reference, stages, classes)
        names = tuple(stored.names[index] for index in subset)
        rows.append((names, len(names), agreement.kappa, agreement.accuracy, agreement.macro_f1))
    table = pd.DataFrame(rows, columns=["members", "size", "kappa", "accuracy", "macro_f1"])
    return table.sort_values("kappa", ascending=False, kind="stable", ignore_index=True)


def _subsets(members: int, max_size: int) -> Sequence[list[int]]:
    check_count("max_size", max_size)
    sizes = range(1, min(members, max_size) + 1)
    every = (list(s) for size in sizes for s in itertools.combinations(range(members), size))
    subsets = list(itertools.islice(every, _MOST_SUBSETS + 1))
    if len(subsets) > _MOST_SUBSETS:
        raise SleepzooError(
            f"{members} members have more than {_MOST_SUBSETS:,} subsets. Lower max_size."
        )
    return subsets
