"""Alvarez-Estevez's three experiments: local, across databases, and the ensemble of the others."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import as_dataset
from sleepzoo.evaluation.benchmark import plan_notes
from sleepzoo.evaluation.contenders import learning_plan
from sleepzoo.evaluation.folds.running import Run, Store, require_success, run_all
from sleepzoo.evaluation.reports.predictions import Outcome, references, usable_nights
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


def cross_database(
    model: Any,
    databases: Any,
    *,
    test: float = 0.2,
    seed: int = 0,
    classes: int = 5,
    store: Store = True,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    **training: Any,
) -> CrossDatabaseResults:
    """Train one model on each database, and see how far it travels.

    Each model is tested (1) on held-out subjects of its own database and (2) on the whole of
    every other. Each database is then staged by (3) the ensemble of the models of the others.

    Parameters
    ----------
    model : str, ModelSpec or Contender
        An architecture, or ``Contender(preset, fine_tune=True)``.
    databases : list of folders, mapping of names to folders or Datasets, or one Dataset
        One Dataset or manifest is parted by its ``database`` column. A person or recording that
        is in two databases is refused. Folders number their subjects separately.
    test : float or int
        The share or number of each database's subjects that is held out.
    seed, classes, store, skip_bad, n_jobs, progress, **training
        As in ``benchmark``.

    Returns
    -------
    CrossDatabaseResults
    """
    plan = learning_plan(model, classes, {"seed": seed, **training})
    sites = {
        name: usable_nights(nights, [plan.needs], skip_bad=skip_bad, progress=progress)
        for name, nights in _load(databases, skip_bad, progress).items()
    }
    _check_apart(sites)
    notes = plan_notes(plan, sum(sites.values(), Dataset()))
    runs, targets = [], []
    for name, nights in sites.items():
        try:
            learnt, held = nights.split(test, seed=seed)
        except SleepzooError as error:
            raise SleepzooError(f"{name}: {error}") from None
        targets.append(sites | {name: held})
        own = dataclasses.replace(plan, name=f"{plan.name} from {name}")
        runs.append(Run(own, learnt, sum(targets[-1].values(), Dataset())))
    results = run_all(runs, store=store, n_jobs=n_jobs, description="Databases", progress=progress)
    require_success(results)

    reports = {}
    for source, run, target, result in zip(sites, runs, targets, results, strict=True):
        if result.error:
            notes.append(f"{run.plan.name} failed, and is in no ensemble. {result.error}")
            continue
        staged = dict(zip(run.test, result.probabilities, strict=True))
        for name, nights in target.items():
            pairs = zip(references(nights, classes), nights, strict=True)
            outcomes = [Outcome(reference, staged[night]) for reference, night in pairs]
            reports[source, name] = Report(outcomes, model=run.plan.name, kind=f"tested on {name}")
    return CrossDatabaseResults(plan.name, list(sites), reports, notes)


def _load(databases: Any, skip_bad: bool, progress: bool) -> dict[str, Dataset]:
    if isinstance(databases, Dataset | str | os.PathLike):
        whole = as_dataset(databases, skip_bad=skip_bad, progress=progress)
        if unknown := [night.name for night in whole if not night.database]:
            raise SleepzooError(
                f"The database of {unknown[0]} is unknown. Pass a folder or Dataset for each "
                "database, as in {'first': nights, 'second': others}."
            )
        names = dict.fromkeys(night.database for night in whole)
        databases = {name: whole[[night.database == name for night in whole]] for name in names}
    elif not isinstance(databases, Mapping):
        databases = _named(databases)
    if len(databases) < 2:
        raise SleepzooError(f"The experiments need two or more databases, not {len(databases)}.")
    sites, owners = {}, dict[str, str]()
    for name, source in ((str(name), source) for name, source in databases.items()):
        nights = as_dataset(source, skip_bad=skip_bad, progress=progress)
        if isinstance(source, str | os.PathLike):
            ids = [night.person[1] for night in nights if not night.person[0]]
            if shared := [each for each in ids if owners.setdefault(each, name) != name]:
                notify(
                    f"{owners[shared[0]]} and {name} both have a subject {shared[0]!r}, taken as "
                    "two people. If they are one, keep that person in one folder."
                )
            nights = Dataset(dataclasses.replace(n, database=n.database or name) for n in nights)
        sites[name] = nights
    return sites


def _named(databases: Iterable[Any]) -> dict[str, Any]:
    """Name each folder by itself, or by its whole path where that would not tell them apart."""
    folders = list(databases)
    if not all(isinstance(folder, str | os.PathLike) for folder in folders):
        raise SleepzooError("Name each Dataset, as in {'first': nights, 'second': others}.")
    names = [Path(folder).resolve().name for folder in folders]
    return dict(zip(names if len(set(names)) == len(names) else folders, folders, strict=True))


def _check_apart(sites: Mapping[str, Dataset]) -> None:
    for first, second in itertools.combinations(sites, 2):
        if len(shared := sites[first].overlap(sites[second])):
            raise SleepzooError(
                f"{shared[0].name} in {first} shares its subject or its signals with a night in "
                f"{second}. Keep each person in one database. If only the ids are alike, pass the "
                "folders, or give the nights a database column."
            )
