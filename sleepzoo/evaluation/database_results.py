"""What the experiments across databases found."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.support.validation import check_choice
from sleepzoo.evaluation.reports.predictions import Outcome
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import Sheet
from sleepzoo.inference.ensemble.combiners import RULES, combine_members
from sleepzoo.metrics.agreement import METRICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CrossDatabaseResults(Sheet):
    """What ``cross_database`` returns.

    Attributes
    ----------
    databases : list of str
    reports : dict of (trained on, tested on) to Report
        Where both are one database, the report is of its held-out subjects alone.
    ensembles : dict of (rule, tested on) to Report
        Of the other databases' models, by "vote", "mean" and "naive_bayes". The last learns how
        a member errs from the held-out subjects of that member's own database.
    notes : list of str
    """

    def __init__(
        self,
        model: str,
        databases: Sequence[str],
        reports: Mapping[tuple[str, str], Report],
        notes: Iterable[str],
    ) -> None:
        self._model, self.databases, self.reports = model, list(databases), dict(reports)
        self.notes = list(notes)
        self.ensembles: dict[tuple[str, str], Report] = {}
        for target in self.databases:
            members = [source for source, tested in reports if source != tested == target]
            for rule in RULES if members else ():
                self.ensembles[rule, target] = self._ensemble(members, target, rule)

    def matrix(self, metric: str = "kappa") -> pd.DataFrame:
        """Return the score of each database's model (rows) on each database (columns)."""
        names = self.databases
        rows = [[_score(self.reports.get((a, b)), metric) for b in names] for a in names]
        return pd.DataFrame(rows, pd.Index(names, name="trained on"), names)

    def to_frame(self, metric: str = "kappa") -> pd.DataFrame:
        """Return a row for each database, with its scores in the three experiments.

        ``local`` is its own model. ``external_worst``, ``external_mean`` and ``external_best``
        are over the other models, each alone. The last three columns are their ensembles.
        """
        matrix = self.matrix(metric)
        external = matrix.mask(np.eye(len(matrix), dtype=bool))
        table = pd.DataFrame(
            {
                "local": np.diag(matrix),
                "external_worst": external.min(),
                "external_mean": external.mean(),
                "external_best": external.max(),
            }
        )
        for rule in RULES:
            table[rule] = [_score(self.ensembles.get((rule, n)), metric) for n in self.databases]
        return table.rename_axis("database")

    def plot(self, metric: str = "kappa") -> "Figure":
        """Draw the matrix, above the majority vote of the other databases' models."""
        scores = np.vstack([self.matrix(metric), self.to_frame(metric)["vote"]])
        rows = [*self.databases, "vote of the others"]
        return plots.plot_database_matrix(
            scores, rows, self.databases, metric=metric, title=self._model
        )

    def _ensemble(self, members: list[str], target: str, rule: str) -> Report:
        confusions = np.stack([self.reports[member, member].confusion for member in members])
        outcomes = []
        for night in zip(*(self.reports[m, target].outcomes for m in members), strict=True):
            stack = np.stack([outcome.probabilities for outcome in night])
            outcomes.append(Outcome(night[0].reference, combine_members(stack, rule, confusions)))
        return Report(outcomes, model=f"{rule} of {', '.join(members)}", kind=f"tested on {target}")

    def _title(self) -> str:
        return f"{self._model} across {len(self.databases)} databases"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Kappa of each model on each database (its own: held-out subjects)": self.matrix(),
            "Kappa of the local model, the others alone, and their ensembles": self.to_frame(),
        }

    def _contents(self) -> dict[str, Any]:
        def rows(key: str, reports: Mapping[tuple[str, str], Report]) -> list[dict[str, Any]]:
            return [
                {key: first, "tested_on": tested, **each.summary(), "intervals": each.intervals()}
                for (first, tested), each in reports.items()
            ]

        return {
            "model": self._model,
            "table": self.to_frame(),
            "reports": rows("trained_on", self.reports),
            "ensembles": rows("rule", self.ensembles),
        }


def _score(report: Report | None, metric: str) -> float:
    check_choice("metric", metric, METRICS)
    return math.nan if report is None else report.summary()[metric]
