"""Subject-wise cross-validation of several models on the same folds."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sleepzoo.core.errors import notify
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import Nights
from sleepzoo.evaluation.contenders import Model, plan_all
from sleepzoo.evaluation.folds.entrant import AS_IT_IS, BASELINE, Entrant
from sleepzoo.evaluation.folds.running import Run, RunResult, Store, require_success, run_all
from sleepzoo.evaluation.reports.leaderboard import COSTS, BenchmarkResults, Standing
from sleepzoo.evaluation.reports.overlap import overlap_notes, seen_nights, some_nights
from sleepzoo.evaluation.reports.predictions import Reference, references, usable_nights
from sleepzoo.inference.load import load_stager

Splits = Sequence[tuple[Dataset, Dataset]]


def benchmark(
    models: Model | Iterable[Model] | Mapping[str, Model],
    dataset: Nights,
    *,
    folds: int = 5,
    seed: int = 0,
    classes: int = 5,
    mc_passes: int = 0,
    keep_models: bool = False,
    store: Store = True,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    **training: Any,
) -> BenchmarkResults:
    """Compare models by k-fold cross-validation that never splits a subject.

    Parameters
    ----------
    models : list, or mapping of names to models
        Trained in each fold: an architecture's name, a function that returns a Keras model (as in
        ``train``), a scikit-learn estimator (cloned, on raw epochs), or ``Contender(preset,
        fine_tune=True)``. Used as it is: a preset, saved file, Stager or Ensemble, or a function
        from a Recording to stages or probabilities (epochs, classes). ``"markov_baseline"`` is
        Zhang's baseline, which reads the reference and no signal.
    dataset : Dataset or path
        The scored nights, or a folder or manifest.
    folds : int
        At least 2, and at most the number of subjects.
    seed : int
        Decides the folds, and seeds each run.
    classes : {2, 3, 4, 5}
        The stages to tell apart: W and sleep; W, NREM and REM; N1 with N2; or all five.
    mc_passes : int
        Stage the test nights with so many draws of Monte Carlo dropout, for ``Report.review``.
    keep_models : bool
        Keep each fold's model in the results' ``models``, and as a file in the store.
    store : bool or path
        Where finished folds are kept; True is ``folds`` under ``SLEEPZOO_HOME``. A fold is reused
        only if its nights, labels, options, model and the library's code are all unchanged.
    skip_bad : bool
        Leave out, for all models, the nights that one of them cannot read.
    n_jobs : int
        Folds run at once, through joblib.
    progress : bool
        Show progress bars.
    **training
        For ``train`` and ``fine_tune``, such as ``epochs``, ``settings`` or ``channels``.
        Validation nights come from a fold's training subjects.

    Returns
    -------
    BenchmarkResults
        A fold that fails is listed in its ``failures``. If all fail, an error is raised.

    Examples
    --------
    >>> results = sz.benchmark(["default", "markov_baseline"], "my_lab/", folds=2, progress=False)
    >>> results.leaderboard()["folds"].tolist()
    [2, 2]
    >>> results.comparisons()["subjects"].tolist()
    [6]
    >>> results.save("results.npz")
    """
    plans = plan_all(models, classes, {"seed": seed, "mc_passes": mc_passes, **training})
    needs = [plan.needs for plan in plans]
    nights = usable_nights(dataset, needs, skip_bad=skip_bad, progress=progress)
    splits = nights.folds(folds, seed=seed)
    notes = [plan_notes(plan, nights) for plan in plans]
    runs = [Run(plan, *split) for plan in plans for split in splits]
    results = run_all(
        runs,
        store=store,
        n_jobs=n_jobs,
        description="Folds",
        progress=progress,
        keep_models=keep_models,
    )
    require_success(results)
    found = BenchmarkResults(*collect(plans, nights, splits, results, notes))
    for run, result in zip(runs, results, strict=True) if keep_models else ():
        model = result.model
        is_saved = isinstance(model, Path) and run.plan.mode != AS_IT_IS
        found.models.setdefault(run.plan.name, []).append(load_stager(model) if is_saved else model)
    return found


def plan_notes(plan: Entrant, nights: Dataset) -> list[str]:
    """Return what qualifies a model's numbers, and say now if its weights have seen the nights."""
    if plan.mode == BASELINE:
        return [f"{plan.name} is told the reference stage of the epoch before each."]
    notes = [] if plan.weights is None else overlap_notes(plan.weights, nights)
    seen, same_person = seen_nights(nights, plan.tuned_on)
    if seen.any():
        notes.append(
            f"The options of {plan.name} were chosen on the subjects of "
            f"{some_nights(nights, seen | same_person)}, so its numbers there are too good."
        )
    for note in notes:
        notify(note)
    return notes


def collect(
    plans: Sequence[Entrant],
    nights: Dataset,
    splits: Splits,
    results: Sequence[RunResult],
    notes: Sequence[list[str]] | None = None,
) -> tuple[list[Reference], list[int], list[Standing]]:
    """Return the arguments of BenchmarkResults. ``results`` come plan by plan, split by split."""
    sides = [set(test) for _, test in splits]
    tested = [[at for at, night in enumerate(nights) if night in side] for side in sides]
    fold_of = {at: fold for fold, positions in enumerate(tested) for at in positions}
    entries = []
    for number, plan in enumerate(plans):
        own = results[number * len(splits) : (number + 1) * len(splits)]
        staged: dict[int, np.ndarray] = {}
        variances: dict[int, np.ndarray] = {}
        for positions, result in zip(tested, own, strict=True):  # A failed fold has neither.
            staged.update(zip(positions, result.probabilities, strict=False))
            variances.update(zip(positions, result.variances, strict=False))
        rows = [{name: getattr(result, name) for name in (*COSTS, "error")} for result in own]
        said, histories = notes[number] if notes else [], [dict(each.history) for each in own]
        entries.append(Standing(plan.name, plan.mode, rows, staged, said, variances, histories))
    folds = [fold_of[at] for at in range(len(nights))]
    return references(nights, plans[0].classes), folds, entries
