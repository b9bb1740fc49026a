"""Zhang's learning curve: how agreement grows with the number of training subjects."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import UNSCORED
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.benchmark import collect, plan_notes
from sleepzoo.evaluation.contenders import learning_plan
from sleepzoo.evaluation.folds.running import Run, Store, require_success, run_all
from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults
from sleepzoo.evaluation.reports.predictions import usable_nights
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import Sheet, counted
from sleepzoo.metrics.agreement import METRICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LearningCurve(Sheet):
    """What ``learning_curve`` returns.

    Attributes
    ----------
    reports : dict of int to Report
        By the number of training subjects, each over all folds.
    notes : list of str
    """

    def __init__(
        self, model: str, epochs: dict[int, int], results: BenchmarkResults, notes: Iterable[str]
    ) -> None:
        self._model, self._epochs, self._results = model, epochs, results
        self._names = {size: counted(size, "subject") for size in epochs}
        self.reports: dict[int, Report] = {
            size: results[name] for size, name in self._names.items() if name in results.reports
        }
        self.notes = [*notes, *results.notes]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each size: a fold's mean ``training_epochs``, and pooled numbers."""
        table = self._results.leaderboard().loc[list(self._names.values())]
        table.index = pd.Index(list(self._names), name="subjects")
        table.insert(0, "training_epochs", list(self._epochs.values()))
        return table.drop(columns=["weights", "parameters", "seconds_per_night"])

    def plot(self, metric: str = "kappa") -> "Figure":
        """Draw each fold's score against the number of training subjects."""
        check_choice("metric", metric, METRICS)
        scores = self._results.folds().pivot(index="model", columns="fold", values=metric)
        rows = scores.loc[list(self._names.values())].to_numpy()
        return plots.plot_learning_curve(list(self._names), rows, metric=metric, title=self._model)

    def _title(self) -> str:
        return f"Learning curve of {self._model}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"By training subjects (low to high: 95% over test subjects)": self.to_frame()}


def learning_curve(
    model: Any,
    dataset: Any,
    *,
    sizes: Sequence[int] | None = None,
    folds: int = 5,
    seed: int = 0,
    classes: int = 5,
    store: Store = True,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    **training: Any,
) -> LearningCurve:
    """Train on more and more of each fold's training subjects, and test on the same others.

    Parameters
    ----------
    model : str, ModelSpec or Contender
        An architecture, or ``Contender(preset, fine_tune=True)``.
    dataset : Dataset or path
    sizes : sequence of int, optional
        Numbers of subjects, those for validation included. Each set contains the smaller ones.
        By default 2, 4, 8 and so on, up to all that a fold has.
    folds, seed, classes, store, skip_bad, n_jobs, progress, **training
        As in ``benchmark``.

    Returns
    -------
    LearningCurve
    """
    plan = learning_plan(model, classes, {"seed": seed, **training})
    nights = usable_nights(dataset, [plan.needs], skip_bad=skip_bad, progress=progress)
    splits = nights.folds(folds, seed=seed)
    chosen = _sizes(sizes, min(_subjects(side) for side, _ in splits))
    notes = plan_notes(plan, nights)
    plans = [dataclasses.replace(plan, name=counted(size, "subject")) for size in chosen]
    runs, epochs = [], {}
    for size, own in zip(chosen, plans, strict=True):
        sides = [_some(side, size, seed) for side, _ in splits]
        runs += [Run(own, side, test) for side, (_, test) in zip(sides, splits, strict=True)]
        scored = sum((night.hypnogram.stages != UNSCORED).sum() for s in sides for night in s)
        epochs[size] = round(scored / len(splits))
    results = run_all(runs, store=store, n_jobs=n_jobs, description="Folds", progress=progress)
    require_success(results)
    found = BenchmarkResults(*collect(plans, nights, splits, results))
    return LearningCurve(plan.name, epochs, found, notes)


def _subjects(nights: Dataset) -> int:
    return len(set(nights.groups()))


def _some(nights: Dataset, subjects: int, seed: int) -> Dataset:
    return nights if subjects == _subjects(nights) else nights.split(subjects, seed=seed)[1]


def _sizes(sizes: Sequence[int] | None, most: int) -> list[int]:
    if sizes is None:
        return sorted({*(2**power for power in range(1, most.bit_length())), most})
    listed = list(sizes) if isinstance(sizes, Iterable) else [sizes]
    for size in listed:
        check_count("Each of sizes, a number of subjects,", size)
    if not listed or max(listed) > most:
        raise SleepzooError(
            f"sizes must be numbers from 1 to {most}, the training subjects of the smallest fold, "
            f"not {sizes!r}. More folds leave more subjects to train on."
        )
    return sorted(set(map(int, listed)))
