"""The tables of a report, each from a list of outcomes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.core.support.validation import check_choice
from sleepzoo.evaluation.reports.predictions import Outcome
from sleepzoo.metrics.agreement import Agreement
from sleepzoo.metrics.calibration import doubtful_epochs, expected_calibration_error
from sleepzoo.metrics.pairs import ratio, scored_probabilities


def stage_table(agreement: Agreement) -> pd.DataFrame:
    """Return each stage's epochs in the reference, precision, recall and F1."""
    columns = {name: getattr(agreement, name) for name in ("precision", "recall", "f1")}
    index = pd.Index(class_names(len(agreement.confusion)), name="stage")
    return pd.DataFrame({"epochs": agreement.confusion.sum(axis=1), **columns}, index=index)


def night_table(outcomes: Sequence[Outcome], classes: int) -> pd.DataFrame:
    """Return a row of numbers for each night, followed by the night's metadata."""
    rows = []
    for outcome in outcomes:
        found, columns = Agreement(outcome.confusion), outcome.reference.columns
        row = {name: columns[name] for name in ("night", "subject", "database")}
        row |= {"epochs": int(found.epochs), "unscored": outcome.unscored, **found.summary()}
        row |= {f"f1_{name}": f1 for name, f1 in zip(class_names(classes), found.f1, strict=True)}
        rows.append(row | {name: value for name, value in columns.items() if name not in row})
    return pd.DataFrame(rows)


def subgroups(
    outcomes: Sequence[Outcome], column: str, bins: Sequence[float] | None
) -> dict[Any, list[Outcome]]:
    """Part the outcomes by a column's value, or by the bin that it falls in."""
    table = pd.DataFrame([outcome.reference.columns for outcome in outcomes])
    check_choice("The column", column, table.columns)
    values = table[column]
    if bins is not None:
        try:
            values = pd.cut(pd.to_numeric(values), list(bins), right=False)
        except (TypeError, ValueError) as error:
            raise SleepzooError(
                f"{column!r} cannot be put in bins: {error}. The column must hold numbers, and "
                "bins must be rising edges such as [0, 5, 15, 30, float('inf')]."
            ) from None
    parts = values.dropna().groupby(values.dropna(), observed=True).groups
    found = {(key if bins is None else str(key)): list(rows) for key, rows in parts.items()}
    if values.isna().any():
        rest = "unknown" if bins is None else "unknown or outside"
        found[rest] = list(values.index[values.isna()])
    return {key: [outcomes[row] for row in rows] for key, rows in found.items()}


def pooled_probabilities(
    outcomes: Sequence[Outcome],
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Return the reference and the probabilities of every epoch that both sides scored."""
    _check_probabilities(outcomes)
    return scored_probabilities(
        np.concatenate([outcome.reference.stages for outcome in outcomes]),
        np.concatenate([outcome.probabilities for outcome in outcomes]),
    )


def calibration_figures(outcomes: Sequence[Outcome], bins: int) -> dict[str, float]:
    """Return the pooled confidence and ECE, and the gap between the nights' means."""
    stages, probabilities = pooled_probabilities(outcomes)
    nights = [pooled_probabilities([outcome]) for outcome in outcomes if outcome.confusion.any()]
    gaps = [np.mean((p.argmax(axis=1) == actual) - p.max(axis=1)) for actual, p in nights]
    return {
        "confidence": float(ratio(probabilities.max(axis=1).sum(), len(stages))),
        "ece": expected_calibration_error(stages, probabilities, bins=bins),
        "gap": float(abs(ratio(sum(gaps), len(gaps)))),
    }


def review_figures(outcomes: Sequence[Outcome], fraction: float, by: str) -> dict[str, float]:
    """Return what a review of each night's most doubtful epochs would catch, and leave."""
    check_choice("by", by, ("confidence", "variance"))
    _check_probabilities(outcomes)
    everything = Agreement(sum(outcome.confusion for outcome in outcomes))
    picked = Agreement(sum(each.only(reviewed(each, fraction, by)).confusion for each in outcomes))
    rest = Agreement(everything.confusion - picked.confusion)
    caught, errors = (each.epochs - np.trace(each.confusion) for each in (picked, everything))
    return {
        "epochs": int(picked.epochs),
        "wrong": float(1 - picked.accuracy),
        "errors_caught": float(ratio(caught, errors)),
        "kappa_of_rest": float(rest.kappa),
        "accuracy_of_rest": float(rest.accuracy),
        "macro_f1_of_rest": float(rest.macro_f1),
        "weighted_f1_of_rest": float(rest.weighted_f1),
    }


def reviewed(outcome: Outcome, fraction: float, by: str) -> NDArray[np.bool_]:
    """Mark the night's most doubtful epochs, of those that both sides scored."""
    values = -outcome.probabilities if by == "confidence" else outcome.variance
    if values is None:
        raise SleepzooError("A review by variance needs Monte Carlo dropout: pass mc_passes=30.")
    doubt = values[np.arange(len(values)), outcome.predicted]
    compared = (outcome.predicted != UNSCORED) & (outcome.reference.stages != UNSCORED)
    chosen = np.zeros(len(doubt), dtype=bool)
    chosen[doubtful_epochs(np.where(compared, doubt, np.nan), fraction)] = True
    return chosen


def _check_probabilities(outcomes: Sequence[Outcome]) -> None:
    if outcomes[0].stages_only:
        raise SleepzooError(
            "Hypnograms hold no probabilities, so they have no calibration and no doubtful "
            "epochs. For those, measure a model with evaluate."
        )
