"""What models from several databases made of each other's nights."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.support.validation import check_choice
from sleepzoo.evaluation.reports.predictions import Outcome
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import Sheet
from sleepzoo.inference.ensemble.combiners import RULES, combine_members
from sleepzoo.inference.ensemble.ensemble import Ensemble
from sleepzoo.inference.load import AnyStager, ModelChoice, as_stager
from sleepzoo.metrics.agreement import METRICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By database and part: "training", "validation", "test" or "whole".
Parts = dict[tuple[str, str], Report]


class CrossDatabaseResults(Sheet):
    """What ``cross_database`` returns.

    Attributes
    ----------
    databases : list of str
    reports : dict of (trained on, tested on) to Report
        Where both are one database, the report is of its held-out part alone.
    ensembles : dict of (rule, tested on) to Report
        Of the other databases' models, by "vote", "mean" and "naive_bayes". The last learns how
        a member errs from the held-out part of that member's own database.
    notes : list of str
    """

    def __init__(
        self,
        model: str,
        databases: Sequence[str],
        reports: Mapping[tuple[str, str], Report],
        notes: Iterable[str],
        *,
        models: Mapping[str, ModelChoice] | None = None,
        training_epochs: Mapping[str, float] | None = None,
        parts: Callable[[], Parts] = dict,
    ) -> None:
        self._models, self._training_epochs = dict(models or {}), dict(training_epochs or {})
        self._stage_parts = parts
        self._model, self.databases, self.reports = model, list(databases), dict(reports)
        self.notes = list(notes)
        self.ensembles: dict[tuple[str, str], Report] = {}
        for target in self.databases:
            members = [source for source, tested in reports if source != tested == target]
            for rule in RULES if members else ():
                self.ensembles[rule, target] = self._ensemble(members, target, rule)

    @property
    def models(self) -> dict[str, AnyStager]:
        """Each database's local model, ready for ``sz.stage`` and ``save``."""
        return {name: as_stager(model) for name, model in self._models.items()}

    def ensemble(self, without: str | None = None) -> Ensemble:
        """Return the majority vote of the local models, or of all but one database's."""
        check_choice("without", without, [None, *self.databases])
        return Ensemble({name: model for name, model in self._models.items() if name != without})

    def matrix(self, metric: str = "kappa", *, diagonal: str = "test") -> pd.DataFrame:
        """Return the score of each database's model (rows) on each database (columns).

        On its own database a model is scored on the held-out part. ``diagonal="whole"`` scores it
        on all of it, as the papers do. That includes its training data, and is labelled as biased.
        """
        check_choice("diagonal", diagonal, ("test", "whole"))
        names, reports, label = self.databases, self.reports, "trained on"
        if diagonal == "whole":
            reports = reports | {(name, name): self._parts[name, "whole"] for name in self._models}
            label += " (the diagonal is biased)"
        rows = [[_score(reports.get((a, b)), metric) for b in names] for a in names]
        return pd.DataFrame(rows, pd.Index(names, name=label), names)

    def parts(self, metric: str = "kappa") -> pd.DataFrame:
        """Return each local model's ``training_epochs``, and its score on each part of its data.

        The parts are ``training``, ``validation`` and ``test``. The first call stages them.
        """
        table = pd.DataFrame({"training_epochs": self._training_epochs}, index=self.databases)
        for part in ("training", "validation", "test"):
            table[part] = [_score(self._parts.get((name, part)), metric) for name in self.databases]
        return table.rename_axis("database")

    def averages(self, metric: str = "kappa") -> dict[str, float]:
        """Return the ``local``, ``external`` and ``ensemble`` (vote) scores over all databases.

        Their differences follow: ``external_minus_local``, ``ensemble_minus_local`` and
        ``ensemble_minus_external``.
        """
        means = self.to_frame(metric)[["local", "external_mean", "vote"]].mean(skipna=False)
        local, external, ensemble = map(float, means)
        return {
            "local": local,
            "external": external,
            "ensemble": ensemble,
            "external_minus_local": external - local,
            "ensemble_minus_local": ensemble - local,
            "ensemble_minus_external": ensemble - external,
        }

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

    @functools.cached_property
    def _parts(self) -> Parts:
        return self._stage_parts()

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
            "Kappa of each model on each database (its own: the held-out part)": self.matrix(),
            "Kappa of the local model, the others alone, and their ensembles": self.to_frame(),
            "Kappa over all databases": pd.DataFrame([self.averages()]),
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
            "averages": self.averages(),
            "reports": rows("trained_on", self.reports),
            "ensembles": rows("rule", self.ensembles),
        }


def _score(report: Report | None, metric: str) -> float:
    check_choice("metric", metric, METRICS)
    return math.nan if report is None else report.summary()[metric]
