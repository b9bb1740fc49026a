"""One night scored by several people: their reliability and their consensus.

``votes`` is always an array of stage codes of shape (scorers, epochs). A scorer who left an epoch
unscored (-1) casts no vote in its consensus.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, hypnogram_of
from sleepzoo.core.stages import STAGE_NAMES, UNSCORED, as_stages, merge_stages
from sleepzoo.metrics.pairs import as_probabilities, check_same_length, ratio, stage_sequence


def as_votes(votes: ArrayLike, classes: int | None = None) -> NDArray[np.int8]:
    """Return votes as int8 of shape (scorers, epochs), or say what is wrong with them.

    Rows that know their class set are merged into ``classes``, or else into the fewest among them.
    """
    if isinstance(votes, list | tuple) and (known := [*filter(None, map(hypnogram_of, votes))]):
        classes = classes or min(each.classes for each in known)
        votes = [stage_sequence(row, classes) for row in votes]
    try:
        codes = np.asarray(votes)
    except ValueError:
        raise SleepzooError(
            "The scorers' hypnograms have unequal lengths. Align them by their start times "
            "first, with Hypnogram.aligned_to."
        ) from None
    if codes.ndim != 2 or not len(codes):
        raise SleepzooError(f"Votes must have the shape (scorers, epochs), not {codes.shape}.")
    return as_stages(codes, classes or 5)


def merged_votes(votes: ArrayLike, classes: int) -> NDArray[np.int8]:
    """Return votes in a set of ``classes``. Bare codes are those of the five stages."""
    if isinstance(votes, list | tuple) and any(map(hypnogram_of, votes)):
        return as_votes([hypnogram_of(row) or Hypnogram(row) for row in votes], classes)
    return merge_stages(as_votes(votes), classes)


def vote_counts(votes: ArrayLike, classes: int = 5) -> NDArray[np.int64]:
    """Return the number of votes for each class, shape (epochs, classes)."""
    return (as_votes(votes, classes)[..., None] == np.arange(classes)).sum(axis=0)


def soft_consensus(votes: ArrayLike, classes: int = 5) -> NDArray[np.float32]:
    """Return each class's share of the votes cast, shape (epochs, classes).

    The row of an epoch that nobody scored is all zeros.
    """
    counts = vote_counts(votes, classes)
    return (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)).astype(np.float32)


def soft_agreement(votes: ArrayLike, *, trim: bool = True) -> NDArray[np.float64]:
    """Return each scorer's reliability from 0 to 1, shape (scorers,).

    On each epoch it is the other scorers' votes for his stage, over their votes for their
    favourite, averaged over the `common_span`, or without ``trim`` over every epoch that has a
    vote. As in Dreem's definition, skipping an epoch that others scored counts as a vote of its
    own kind. It is NaN for a scorer who shares no epoch.
    """
    codes = as_votes(votes)
    codes = codes[:, common_span(codes)] if trim else codes
    codes = codes[:, ~unclassified_epochs(codes)]
    present = (codes != UNSCORED).any(axis=1)
    reliabilities = np.full(len(codes), np.nan)
    if present.sum() > 1:
        own = codes[present, :, None] == np.arange(UNSCORED, len(STAGE_NAMES))
        others = own.sum(axis=0) - own
        reliabilities[present] = ((others * own).sum(axis=2) / others.max(axis=2)).mean(axis=1)
    return reliabilities


def rank_scorers(votes: ArrayLike) -> NDArray[np.intp]:
    """Return the scorers' indices, the highest soft agreement first. Equals keep their order."""
    return np.argsort(-soft_agreement(votes), kind="stable")


def majority_consensus(votes: ArrayLike) -> NDArray[np.int8]:
    """Return each epoch's most voted stage, shape (epochs,), or -1 where nobody voted.

    A tie goes to the most reliable of the scorers who voted for one of the tied stages.
    """
    ranked = as_votes(votes)[rank_scorers(votes)]
    epochs = np.arange(ranked.shape[1])
    backing = np.where(ranked == UNSCORED, 0, vote_counts(ranked)[epochs, ranked])
    return ranked[backing.argmax(axis=0), epochs]


def merged_consensus(votes: ArrayLike, classes: int) -> NDArray[np.int8]:
    """Return the majority of five-stage votes in a set of ``classes``, shape (epochs,).

    Merging comes first: W, W, N1, N2 and REM are three votes for sleep.
    """
    merged = merged_votes(votes, classes)
    return merged[0] if len(merged) == 1 else majority_consensus(merged)


def unclassified_epochs(votes: ArrayLike) -> NDArray[np.bool_]:
    """Mark the epochs that no scorer classified, shape (epochs,)."""
    return np.all(as_votes(votes) == UNSCORED, axis=0)


def common_span(votes: ArrayLike) -> slice:
    """Return the epochs from the latest scorer's first stage to the earliest one's last.

    A scorer who scored nothing does not count.
    """
    scored = [np.flatnonzero(own != UNSCORED) for own in as_votes(votes)]
    first = max((epochs[0] for epochs in scored if epochs.size), default=0)
    last = min((epochs[-1] for epochs in scored if epochs.size), default=-1)
    return slice(int(first), int(max(first, last + 1)))


def averaged_cosine_similarity(votes: ArrayLike, probabilities: ArrayLike) -> float:
    """Return the mean cosine between the soft consensus and (epochs, classes) probabilities.

    This is the ACS of one night. Epochs without a vote or without probabilities are ignored.
    """
    predicted = as_probabilities(probabilities)
    consensus = soft_consensus(votes, predicted.shape[1])
    check_same_length(len(consensus), len(predicted))
    lengths = np.linalg.norm(consensus, axis=1) * np.linalg.norm(predicted, axis=1)
    cosines = ratio((consensus * predicted).sum(axis=1), lengths)
    return float(ratio(np.nansum(cosines), np.isfinite(cosines).sum()))
