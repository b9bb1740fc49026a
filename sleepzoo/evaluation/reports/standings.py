"""One model in a benchmark: its folds with each seed, and their mean and spread."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sleepzoo.core.stages import class_names
from sleepzoo.evaluation.reports.predictions import (
    Outcome,
    Reference,
    subject_acs,
    subject_confusions,
)
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.metrics.agreement import METRICS, Agreement
from sleepzoo.metrics.intervals import Interval, percentile_interval, resample_subjects

COSTS = ("parameters", "training_seconds", "seconds_per_night")
_DRAWS = 2000


@dataclasses.dataclass(frozen=True)
class Standing:
    """What one model did with one seed. Saved results hold these fields by name.

    ``folds`` has a row for each fold: its ``error`` or None, and its costs. ``probabilities``
    maps the position of each night that the model staged to its (epochs, classes) array.
    ``given`` is the name, alias or path by which the user chose the model.
    """

    name: str
    mode: str
    folds: list[dict[str, Any]]
    probabilities: dict[int, np.ndarray]
    notes: list[str]
    variances: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)
    histories: list[dict[str, list[float]]] = dataclasses.field(default_factory=list)
    seed: int | None = None
    given: str | None = None


class ModelRuns:
    """The standings of one model. ``reports`` has one for each seed that finished a fold."""

    def __init__(self, entries: Sequence[Standing], nights: Sequence[Reference]) -> None:
        self.entries = entries
        self._groups = sorted({night.group for night in nights})
        self.reports: dict[int | None, Report] = {}
        self.failures: list[tuple[str, int, str]] = []
        self.notes = list(entries[0].notes)
        for entry in entries:
            self._add(entry, nights)

    def label(self, entry: Standing) -> str:
        """Name the model and, if it has several, the seed."""
        return f"{entry.name} with seed {entry.seed}" if len(self.entries) > 1 else entry.name

    def row(self, metric: str, with_spread: bool) -> dict[str, Any]:
        """Return the model's row of the leaderboard."""
        scores = pd.DataFrame(list(map(_scores, self.reports.values())))
        means = dict.fromkeys(METRICS, np.nan) | scores.mean().to_dict()
        low, high = self._interval(metric)
        costs = pd.DataFrame(fold for entry in self.entries for fold in entry.folds)
        row = {
            "weights": self.entries[0].mode,
            "folds": min(sum(not fold["error"] for fold in each.folds) for each in self.entries),
            **{metric: means.pop(metric), "low": low, "high": high},
            **{name: means.pop(name) for name in METRICS if name != metric},
            **{name: costs[name].astype(float).dropna().median() for name in COSTS},
            **means,
        }
        if with_spread:
            row |= {"seeds": len(self.reports), **scores.std().add_suffix("_sd").to_dict()}
        return row

    def by_subject(self, metric: str) -> NDArray[np.float64]:
        """Return each subject's mean result over the seeds, (subjects,), NaN where it has none."""
        if metric == "acs":
            seeds = [subject_acs(each.outcomes, self._groups) for each in self.reports.values()]
        else:
            seeds = getattr(Agreement(self._confusions()), metric)
        return pd.DataFrame(seeds).mean().to_numpy()

    def _add(self, entry: Standing, nights: Sequence[Reference]) -> None:
        failed = [(entry.name, at, f["error"]) for at, f in enumerate(entry.folds) if f["error"]]
        seed = f"With seed {entry.seed}: " if len(self.entries) > 1 else ""
        self.failures += [(name, fold, seed + error) for name, fold, error in failed]
        notes = list(entry.notes)
        if failed:
            share = f"{len(failed)} of {len(entry.folds)} folds"
            notes.append(f"{self.label(entry)} failed in {share}. {failed[0][2]}")
            self.notes.append(notes[-1])
        if len(self.entries) > 1:
            notes.append(f"This is seed {entry.seed} alone. The leaderboard has the mean of all.")
        outcomes = [
            Outcome(nights[at], probabilities, entry.variances.get(at))
            for at, probabilities in sorted(entry.probabilities.items())
        ]
        if outcomes:
            report = Report(outcomes, model=entry.name, kind=entry.mode, notes=notes)
            self.reports[entry.seed] = report
            if report.unscored:
                left = f"{report.unscored:,} scored epochs unscored"
                self.notes.append(f"{self.label(entry)} left {left}.")

    def _confusions(self) -> NDArray[np.int64]:
        """Return the counts, shape (seeds, subjects, classes, classes)."""
        reports = self.reports.values()
        return np.stack([subject_confusions(r.outcomes, self._groups, r.classes) for r in reports])

    def _interval(self, metric: str) -> Interval:
        """Bound the mean over the seeds. Every seed meets the same draws of the subjects."""
        if not self.reports:
            return np.nan, np.nan
        confusions = self._confusions()
        scored = confusions[:, confusions.any(axis=(0, 2, 3))]
        drawn = [getattr(resample_subjects(each, _DRAWS, seed=0), metric) for each in scored]
        return percentile_interval(np.mean(drawn, axis=0), 0.95)


def _scores(report: Report) -> dict[str, float]:
    stages = zip(class_names(report.classes), Agreement(report.confusion).f1, strict=True)
    return report.summary() | {f"f1_{stage}": f1 for stage, f1 in stages}
