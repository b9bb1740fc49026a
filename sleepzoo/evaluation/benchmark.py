"""Subject-wise cross-validation of several models on the same folds."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.validation import check_count
from sleepzoo.datasets.corrections import reference_notes
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import Nights
from sleepzoo.datasets.protocols import departures, protocol_of, usual_folds
from sleepzoo.datasets.splits import Folds
from sleepzoo.evaluation.contenders import Model, plan_all
from sleepzoo.evaluation.folds.entrant import AS_IT_IS, BASELINE, Entrant
from sleepzoo.evaluation.folds.running import Run, RunResult, Store, require_success, run_all
from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults
from sleepzoo.evaluation.reports.overlap import overlap_notes, seen_nights, some_nights
from sleepzoo.evaluation.reports.predictions import Reference, references, usable_nights
from sleepzoo.evaluation.reports.standings import COSTS, Standing
from sleepzoo.inference.load import load_stager
from sleepzoo.inference.presets.catalog import ALIASES

Splits = Sequence[tuple[Dataset, Dataset]]
_Arguments = ParamSpec("_Arguments")


def _usual_folds_unless_given(
    function: Callable[_Arguments, BenchmarkResults],
) -> Callable[_Arguments, BenchmarkResults]:
    """Tell ``folds=5`` from no ``folds``, since only the latter gives way to a protocol's."""

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> BenchmarkResults:
        options.setdefault("folds", None)
        return function(*arguments, **options)

    return call


@_usual_folds_unless_given
def benchmark(
    models: Model | Iterable[Model] | Mapping[str, Model],
    dataset: Nights,
    *,
    folds: Folds | None = 5,
    seed: int = 0,
    seeds: Iterable[int] | None = None,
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
        The scored nights, or a folder or manifest, or a standard protocol such as
        ``"sleep_edf_20"``, on which the leaderboard quotes the published scores.
    folds : int, or list of lists of str
        The number of folds, from 2 to the number of subjects. Or each fold's test subjects, as in
        ``[["s1", "s2"], ["s3"]]``: a fold trains on all others, and one list is a fixed split.
        Left out or None, it is a standard protocol's own number, and 5 for other nights.
    seed : int
        Decides the folds and, without ``seeds``, seeds each run.
    seeds : list of int, optional
        Train once with each of these, on the same folds. The leaderboard then gives the mean and
        the standard deviation over the seeds, and the tests use each subject's mean.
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
    seeds = [seed] if seeds is None else _checked_seeds(seeds)
    plans = plan_all(models, classes, {"seed": seed, "mc_passes": mc_passes, **training})
    needs = [plan.needs for plan in plans]
    nights = usable_nights(dataset, needs, skip_bad=skip_bad, progress=progress)
    splits = nights.folds(usual_folds(nights) if folds is None else folds, seed=seed)
    tested = _tested(nights, splits)
    notes = {plan.name: plan_notes(plan, tested) for plan in plans}
    followed, remarks = _against_protocol(nights, splits, classes)
    remarks += reference_notes(tested)
    if untested := len(nights) - len(tested):
        remarks.append(f"No fold tests {untested} of the {len(nights)} nights. They only train.")
    plans = [repeat for plan in plans for repeat in plan.repeats(seeds)]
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
    collected = collect(plans, nights, splits, results, notes)
    found = BenchmarkResults(*collected, notes=remarks, protocol=followed)
    for run, result in zip(runs, results, strict=True) if keep_models else ():
        model = result.model
        is_saved = isinstance(model, Path) and run.plan.mode != AS_IT_IS
        found.models.setdefault(run.plan.name, []).append(load_stager(model) if is_saved else model)
    return found


def _against_protocol(
    nights: Dataset, splits: Splits, classes: int
) -> tuple[str | None, list[str]]:
    """Return the protocol that is followed in full, or else a note on why none of it compares."""
    protocol = protocol_of(nights)
    if protocol is None:
        return None, []
    reasons = departures(protocol, nights)
    if len(splits) != protocol.folds:
        reasons.append(f"its {protocol.folds} folds are replaced by {len(splits)}")
    if len(_tested(nights, splits)) < len(nights):
        reasons.append("some nights are never tested")
    if classes != 5:
        reasons.append(f"its 5 stages are merged into {classes}")
    if not reasons:
        return protocol.name, []
    note = (
        f"These results are not comparable with the published scores on {protocol.name}: "
        f"{'; '.join(reasons)}."
    )
    notify(note)  # Now, and not only after hours of training.
    return None, [note]


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    for seed in listed:
        check_count("Each of seeds", seed, minimum=0)
    if not listed or len(set(listed)) < len(listed):
        raise SleepzooError(f"seeds must list different numbers, as in [0, 1, 2], not {seeds!r}.")
    return [int(seed) for seed in listed]


def _tested(nights: Dataset, splits: Splits) -> Dataset:
    tested = {night for _, test in splits for night in test}
    return nights.filter(tested.__contains__)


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
    if plan.given in ALIASES and str(plan.model) not in plan.name:  # An alias moves with releases.
        notes.append(f"{plan.name} comes from the preset {plan.model}.")
    if plan.weights is not None and plan.weights.card.source:
        notes.append(f"{plan.name} comes from {plan.weights.card.source}.")
    return notes


def collect(
    plans: Sequence[Entrant],
    nights: Dataset,
    splits: Splits,
    results: Sequence[RunResult],
    notes: Mapping[str, list[str]] | None = None,
) -> tuple[list[Reference], list[int], list[Standing]]:
    """Return the arguments of BenchmarkResults. ``results`` come plan by plan, split by split."""
    nights = _tested(nights, splits)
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
        entries.append(
            Standing(
                plan.name,
                plan.mode,
                rows,
                staged,
                notes[plan.name] if notes else [],
                variances,
                histories=[dict(each.history) for each in own],
                seed=plan.options.get("seed"),
                given=plan.given,
            )
        )
    folds = [fold_of[at] for at in range(len(nights))]
    return references(nights, plans[0].classes), folds, entries
