"""What a hyperparameter search found."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError
from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import Sheet, counted
from sleepzoo.metrics.agreement import METRICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sleepzoo.evaluation.contenders import Contender

SCORES = (*METRICS, "acs")
_SHOWN_TRIALS = 10
_DIGITS = 3  # Scores that print alike are tied.


class Trial(NamedTuple):
    """One choice of values, and its results over all folds. They are NaN if a fold failed.

    ``spread`` is the standard deviation over the folds of the search's metric (of kappa for "acs").
    """

    values: dict[str, Any]
    scores: dict[str, float]
    error: str | None = None
    spread: float = math.nan

    @classmethod
    def of(cls, values: dict[str, Any], results: BenchmarkResults, metric: str) -> "Trial":
        """Summarise the benchmark of one trial."""
        if results.failures:
            names = (*SCORES, "ece", "kappa_sd", "parameters")
            return cls(values, dict.fromkeys(names, math.nan), results.failures[0][2])
        (report,) = results.reports.values()
        similarities = [each.acs for each in report.outcomes]
        folds = results.folds()
        scores = {"acs": pd.Series(similarities).mean(), "ece": report.calibration()["ece"]}
        scores |= {"kappa_sd": folds["kappa"].std(), "parameters": folds["parameters"].max()}
        spread = folds[metric if metric in METRICS else "kappa"].std()
        return cls(values, report.summary() | scores, spread=spread)


def ranking(trials: Sequence[Trial], metric: str) -> list[int]:
    """Return the trials' positions: the best first, and failed ones last.

    As in Yan et al., a tie goes to the lower variability, and then to the smaller network.
    """
    keys = [
        [
            each.scores["parameters"],
            round(each.spread, _DIGITS),
            -round(each.scores[metric], _DIGITS),
        ]
        for each in trials
    ]
    return np.lexsort(np.transpose(keys)).tolist()


def best_trial(trials: Sequence[Trial], metric: str) -> Trial:
    """Return the winner, or say why there is none."""
    best = trials[ranking(trials, metric)[0]]
    if math.isnan(best.scores[metric]):
        reason = next(filter(None, (each.error for each in trials)), f"{metric} is undefined.")
        raise SleepzooError(f"No trial has a score. The first reason: {reason}")
    return best


class SearchResults(Sheet):
    """What ``search`` returns.

    Attributes
    ----------
    best : dict
        The winner's values.
    options : dict
        The same, with the search's other options, as arguments for ``train`` or ``fine_tune``.
    contender : Contender
        The winner, for ``benchmark``, which warns if it is given the nights of the search.
    report : Report or None
        The winner, trained on all subjects of the search and judged on the test subjects. This
        is the number to publish.
    notes : list of str
    """

    def __init__(
        self,
        model: str,
        trials: Sequence[Trial],
        metric: str,
        contender: "Contender",
        report: Report | None,
        notes: Iterable[str],
    ) -> None:
        self._model, self._trials, self._metric = model, list(trials), metric
        self.best, self.options = dict(best_trial(trials, metric).values), dict(contender.options)
        self.contender, self.report = contender, report
        self.notes = [*notes, "The best trial's own score flatters it, as it was chosen by it."]
        if errors := [each.error for each in trials if each.error]:
            self.notes.append(f"{len(errors)} of {len(trials)} trials failed. {errors[0]}")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each trial, the best first: its values, numbers and error.

        ``kappa_sd`` is the spread of kappa over the folds.
        """
        rows = [{**each.values, **each.scores, "error": each.error} for each in self._trials]
        table = pd.DataFrame(rows).astype({"parameters": "Int64"}).rename_axis("trial")
        return table.iloc[ranking(self._trials, self._metric)]

    def plot(self) -> "Figure":
        """Draw the scores of the best trials."""
        scores = self.to_frame()[self._metric].head(2 * _SHOWN_TRIALS)
        names = [f"trial {number}" for number in scores.index]
        return plots.plot_leaderboard(names, scores, metric=self._metric, title=self._model)

    def _title(self) -> str:
        return f"Search for {self._model}: {counted(len(self._trials), 'trial')}, by {self._metric}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        hidden = [name for name in (*SCORES, "error") if name not in ("kappa", self._metric)]
        tables = {"The best trials": self.to_frame().drop(columns=hidden).head(_SHOWN_TRIALS)}
        if self.report:
            heading = f"The winner on {counted(self.report.subjects, 'test subject')}"
            tables[heading] = self.report._overall()[["pooled", "low", "high"]]
        return tables

    def _contents(self) -> dict[str, Any]:
        return {
            "model": self._model,
            "metric": self._metric,
            "best": self.best,
            "trials": self.to_frame(),
            "report": self.report and self.report.to_dict(),
        }
