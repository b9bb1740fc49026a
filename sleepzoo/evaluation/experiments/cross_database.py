"""Alvarez-Estevez's three experiments: local, across databases, and the ensemble of the others."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import as_dataset
from sleepzoo.evaluation.benchmark import plan_notes
from sleepzoo.evaluation.contenders import learning_plan
from sleepzoo.evaluation.database_results import CrossDatabaseResults
from sleepzoo.evaluation.folds.running import Run, Store, require_success, run_all
from sleepzoo.evaluation.predicting import usable_nights
from sleepzoo.evaluation.reports.predictions import Outcome, references
from sleepzoo.evaluation.reports.report import Report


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
