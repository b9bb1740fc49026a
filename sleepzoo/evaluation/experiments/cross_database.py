"""Alvarez-Estevez's three experiments: local, across databases, and the ensemble of the others."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import as_dataset
from sleepzoo.evaluation.benchmark import plan_notes
from sleepzoo.evaluation.contenders import learning_plan
from sleepzoo.evaluation.experiments.cross_database_results import CrossDatabaseResults
from sleepzoo.evaluation.experiments.local_parts import Local, local_run, stage_parts
from sleepzoo.evaluation.folds.entrant import Entrant
from sleepzoo.evaluation.folds.running import Store, require_success, run_all
from sleepzoo.evaluation.reports.predictions import Outcome, references, usable_nights
from sleepzoo.evaluation.reports.report import Report

_BIASED = (
    "Each night's epochs were divided among training, validation and test, so the local scores "
    "are too good for a new subject. Those on other databases are not affected."
)


def cross_database(
    model: Any,
    databases: Any,
    *,
    test: float = 0.2,
    split: str = "subjects",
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
    split : {"subjects", "epochs"}
        "epochs" draws the test and validation parts from the epochs of every night, as the 2021
        paper does. The local scores are then too good, and a note says so.
    seed, classes, store, skip_bad, n_jobs, progress, **training
        As in ``benchmark``.

    Returns
    -------
    CrossDatabaseResults
        With the local ``models`` and their ``ensemble()``.
    """
    check_choice("split", split, ("subjects", "epochs"))
    plan = learning_plan(model, classes, {"seed": seed, **training})
    sites = {
        name: usable_nights(nights, [plan.needs], skip_bad=skip_bad, progress=progress)
        for name, nights in _load(databases, skip_bad, progress).items()
    }
    return across(plan, sites, test, split, seed, store=store, n_jobs=n_jobs, progress=progress)


def across(
    plan: Entrant, sites: dict[str, Dataset], test: float, split: str, seed: int, **how: Any
) -> CrossDatabaseResults:
    """Run the experiments on one or more loaded databases. ``how`` is for ``run_all``."""
    _check_apart(sites)
    notes = plan_notes(plan, sum(sites.values(), Dataset()))
    if split == "epochs":
        notes.append(_BIASED)
    runs, targets = [], []
    for name, nights in sites.items():
        try:
            run = local_run(plan, nights, test, split, seed)
        except SleepzooError as error:
            raise SleepzooError(f"{name}: {error}") from None
        targets.append(sites | {name: run.test})
        own = dataclasses.replace(run.plan, name=f"{plan.name} from {name}")
        runs.append(run._replace(plan=own, test=sum(targets[-1].values(), Dataset())))
    results = run_all(runs, description="Databases", keep_models=True, **how)
    require_success(results)

    reports, trained, epochs = {}, {}, {}
    for source, run, target, result in zip(sites, runs, targets, results, strict=True):
        if result.error or result.model is None:
            notes.append(f"{run.plan.name} failed, and is in no ensemble. {result.error}")
            continue
        trained[source] = Local(run, result.model, sites[source])
        epochs[source] = max(result.history.get("pass", [0]))
        staged = dict(zip(run.test, result.probabilities, strict=True))
        for name, nights in target.items():
            pairs = zip(references(nights, plan.classes), nights, strict=True)
            if outcomes := [Outcome(reference, staged[night]) for reference, night in pairs]:
                kind = f"tested on {name}"
                reports[source, name] = Report(outcomes, model=run.plan.name, kind=kind)
    parts = functools.partial(stage_parts, trained, **how)
    if split == "epochs":  # The held-out epochs lie in the training nights.
        found = parts()
        reports |= {(name, name): found[name, "test"] for name in trained}
        parts = functools.partial(dict, found)
    models = {name: local.model for name, local in trained.items()}
    return CrossDatabaseResults(
        plan.name, list(sites), reports, notes, models=models, training_epochs=epochs, parts=parts
    )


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
