"""The two published ways to judge scorers and models against a panel of scorers."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import hypnogram_of
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.core.support.validation import check_choice
from sleepzoo.metrics import scorers
from sleepzoo.metrics.agreement import Agreement, confusion_matrix, kappa
from sleepzoo.metrics.pairs import as_probabilities, check_same_length, most_likely, stage_sequence

if TYPE_CHECKING:
    import pandas as pd

PROTOCOLS = ("fiorillo", "dreem")


def panel_reference(
    votes: ArrayLike, *, protocol: str = "dreem", scorer: int | None = None, trim: bool = True
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Return the stages that one scorer, or a model, is judged against, and each epoch's weight.

    Parameters
    ----------
    votes : array of int, shape (scorers, epochs)
    protocol : {"dreem", "fiorillo"}
        ``"fiorillo"`` judges everyone against the majority of all scorers, which flatters a
        scorer because he votes in it. ``"dreem"`` judges a scorer against the others and a model
        against all but the least reliable, gives a tie to the most reliable voter whatever he
        chose, and weights an epoch by the share of voters behind its stage.
    scorer : int, optional
        The row of the scorer who is judged. None for a model.
    trim : bool
        Keep only the span that all scorers scored. False keeps every epoch that has a vote, as
        Fiorillo et al. do for IS-RC.

    Returns
    -------
    stages, weights : arrays, shape (epochs,)
        The stages are -1 where an epoch is not kept.
    """
    check_choice("protocol", protocol, PROTOCOLS)
    codes = scorers.as_votes(votes)
    if len(codes) < 2:
        raise SleepzooError("A panel needs at least two scorers of the same night, not one.")
    check_choice("scorer", scorer, [None, *range(len(codes))])
    if protocol == "fiorillo":
        majority, weights = scorers.majority_consensus(codes), np.ones(codes.shape[1])
    else:
        majority, weights = _dreem_reference(codes, scorer)
    span = scorers.common_span(codes) if trim else slice(None)
    stages = np.full_like(majority, UNSCORED)
    stages[span] = majority[span]
    return stages, weights


def _dreem_reference(
    codes: NDArray[np.int8], scorer: int | None
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    ranking = scorers.rank_scorers(codes)
    ranking = ranking[(codes[ranking] != UNSCORED).any(axis=1)]
    if len(ranking) < 2:
        return np.full_like(codes[0], UNSCORED), np.ones(codes.shape[1])
    voters = codes[ranking[:-1] if scorer is None else ranking[ranking != scorer]]
    # In Dreem's protocol "unscored" is a vote like any other.
    backing = (voters[:, None] == voters[None]).sum(axis=1)
    most = backing.max(axis=0)
    tied = (backing == most).sum(axis=0) > most
    choice = np.where(tied, 0, backing.argmax(axis=0)), np.arange(codes.shape[1])
    return voters[choice], backing[choice] / len(voters)


def scorer_table(
    nights: Sequence[Mapping[str, ArrayLike]],
    models: Mapping[str, Sequence[ArrayLike]] | None = None,
    *,
    protocol: str = "dreem",
    classes: int = 5,
    trim: bool = True,
) -> "pd.DataFrame":
    """Judge scorers and models against the panel, in one table.

    Each result is computed per night and then averaged. As in both papers, a stage that a night
    lacks has an F1 of 0 there, and an epoch that the panel scored and the one judged did not is
    an error.

    Parameters
    ----------
    nights : sequence of mappings
        For each night, each scorer's name and stages, shape (epochs,).
    models : mapping, optional
        For each model's name, its prediction of each night: stages of shape (epochs,), or
        probabilities of shape (epochs, classes), which also give the ``acs`` column.
    protocol, trim
        See `panel_reference`.

    Returns
    -------
    pandas.DataFrame
        A row for each scorer and model: ``kind``, ``nights``, ``soft_agreement``, ``accuracy``,
        ``macro_f1``, ``kappa``, ``weighted_f1``, an F1 for each stage, ``acs``, and ``acs_sd``,
        its standard deviation over the nights (divisor n).
    """
    import pandas as pd

    models = models or {}
    _check_panel(nights, models)
    rows = []
    for index, night in enumerate(nights):
        votes = scorers.as_votes([stage_sequence(own, classes) for own in night.values()])
        reliabilities = scorers.soft_agreement(votes, trim=trim)
        for row, name in enumerate(night):
            reference = panel_reference(votes, protocol=protocol, scorer=row, trim=trim)
            figures = _figures(*reference, votes[row], classes)
            identity = {"name": name, "kind": "scorer", "soft_agreement": reliabilities[row]}
            rows.append({**identity, **figures})
        reference = panel_reference(votes, protocol=protocol, trim=trim)
        for name, predictions in models.items():
            stages, similarity = _model_night(predictions[index], votes, classes, trim)
            figures = _figures(*reference, stages, classes)
            rows.append({"name": name, "kind": "model", **figures, "acs": similarity})

    groups = pd.DataFrame(rows).groupby(["name", "kind"], sort=False)
    table = groups.mean()
    table.insert(0, "nights", groups["accuracy"].count())
    if models:
        table["acs_sd"] = groups["acs"].std(ddof=0)
    return table.reset_index("kind").sort_values("kind", ascending=False, kind="stable")


def pairwise_kappa(
    nights: Sequence[Mapping[str, ArrayLike]], *, classes: int = 5
) -> "pd.DataFrame":
    """Return Cohen's kappa between each two scorers, as a table of scorers by scorers.

    ``nights`` is as in `scorer_table`. Kappa is taken on the epochs that both scored, and averaged
    over the nights. It is NaN on the diagonal, and for two scorers who share no night.
    """
    import pandas as pd

    _check_panel(nights, {})
    names = list(dict.fromkeys(name for night in nights for name in night))
    table = pd.DataFrame(np.nan, pd.Index(names, name="scorer"), names)
    for a, b in itertools.combinations(names, 2):
        kappas = [kappa(night[a], night[b], classes) for night in nights if {a, b} <= set(night)]
        table.loc[a, b] = table.loc[b, a] = pd.Series(kappas, dtype=float).mean()
    return table


def _check_panel(nights: Sequence[Any], models: Mapping[str, Sequence[ArrayLike]]) -> None:
    if not len(nights) or not all(isinstance(night, Mapping) for night in nights):
        raise SleepzooError("nights must be a list with one {scorer: stages} mapping per night.")
    for name, predictions in models.items():
        if len(predictions) != len(nights):
            raise SleepzooError(
                f"{name} has {len(predictions)} predictions for {len(nights)} nights. "
                "Give one array for each night."
            )


def _model_night(
    prediction: ArrayLike, votes: NDArray[np.int8], classes: int, trim: bool
) -> tuple[NDArray[np.int8], float]:
    stages = getattr(hypnogram_of(prediction) or prediction, "stages", prediction)
    values = np.asarray(stages)
    check_same_length(votes.shape[1], len(values))
    if values.ndim == 1:
        return stage_sequence(prediction, classes), np.nan
    probabilities = as_probabilities(values)
    span = scorers.common_span(votes) if trim else slice(None)
    similarity = scorers.averaged_cosine_similarity(votes[:, span], probabilities[span])
    return most_likely(probabilities), similarity


def _figures(
    reference: NDArray[np.int8],
    weights: NDArray[np.float64],
    judged: NDArray[np.int8],
    classes: int,
) -> dict[str, float]:
    counts = np.zeros((classes + 1, classes + 1))
    if np.any(judged != UNSCORED):  # Otherwise this scorer took no part in the night.
        skipped = (judged == UNSCORED) & (reference != UNSCORED)
        counts[:-1, :-1] = confusion_matrix(reference, judged, classes, weights=weights)
        counts[:-1, -1] = np.bincount(reference[skipped], weights[skipped], classes)
    found = Agreement(counts)
    f1 = (np.nan_to_num(found.f1) if found.epochs else found.f1)[:-1]
    return {
        "accuracy": found.accuracy,
        "macro_f1": f1.mean(),
        "kappa": found.kappa,
        "weighted_f1": found.weighted_f1,
        **{f"f1_{name}": value for name, value in zip(class_names(classes), f1, strict=True)},
    }
