"""What a benchmark found: a leaderboard, paired tests, and each model's report."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.core.version import VERSION
from sleepzoo.evaluation.folds.storage import open_arrays, write_arrays
from sleepzoo.evaluation.reports.predictions import (
    Outcome,
    Reference,
    subject_acs,
    subject_confusions,
)
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import Sheet, counted
from sleepzoo.metrics.agreement import METRICS, Agreement
from sleepzoo.metrics.intervals import paired_mean_tests, paired_tests
from sleepzoo.metrics.protocols import scorer_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COSTS = ("parameters", "training_seconds", "seconds_per_night")
_SHOWN_PAIRS = 15


@dataclasses.dataclass(frozen=True)
class Standing:
    """One model's part of a benchmark.

    ``folds`` has a row for each fold: its ``error`` or None, and its costs. ``probabilities``
    maps the position of each night that the model staged to its (epochs, classes) array.
    """

    name: str
    mode: str
    folds: list[dict[str, Any]]
    probabilities: dict[int, np.ndarray]
    notes: list[str]
    variances: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)
    histories: list[dict[str, list[float]]] = dataclasses.field(default_factory=list)


class BenchmarkResults(Sheet):
    """What ``benchmark`` returns. ``results[name]`` is one model's Report over all its folds.

    Attributes
    ----------
    reports : dict of str to Report
        Of the models that finished at least one fold.
    failures : list of (model, fold, message)
    notes : list of str
    histories : dict of str to list
        For each model and fold, the columns of its training ``History``.
    models : dict of str to list
        With ``keep_models=True``, each fold's model, or None if it failed. They are not saved.
    """

    _SUFFIXES = (".npz", *Sheet._SUFFIXES)

    def __init__(
        self, nights: Sequence[Reference], fold_of: Sequence[int], entries: Iterable[Standing]
    ) -> None:
        self._nights, self._fold_of, self._entries = list(nights), list(fold_of), list(entries)
        self.reports: dict[str, Report] = {}
        self.failures: list[tuple[str, int, str]] = []
        self.notes = []
        self.histories = {entry.name: entry.histories for entry in self._entries}
        self.models: dict[str, list[Any]] = {}
        for entry in self._entries:
            failed = [
                (entry.name, at, f["error"]) for at, f in enumerate(entry.folds) if f["error"]
            ]
            self.failures += failed
            outcomes = [
                Outcome(nights[at], p, entry.variances.get(at))
                for at, p in sorted(entry.probabilities.items())
            ]
            notes = list(entry.notes)
            if failed:
                share = f"{len(failed)} of {len(entry.folds)} folds"
                notes.append(f"{entry.name} failed in {share}. {failed[0][2]}")
            if outcomes:
                report = Report(outcomes, model=entry.name, kind=entry.mode, notes=notes)
                self.reports[entry.name] = report
                if report.unscored:
                    notes.append(f"{entry.name} left {report.unscored:,} scored epochs unscored.")
            self.notes += notes

    def __getitem__(self, name: str) -> Report:
        check_choice("The model", name, self.reports)
        return self.reports[name]

    def leaderboard(self, metric: str = "kappa") -> pd.DataFrame:
        """Return a row for each model, the best first, and those with failed folds last.

        ``low`` and ``high`` bound ``metric`` (95%, over subjects). ``folds`` counts those that
        finished. ``training_seconds`` is the median of a fold, and ``seconds_per_night`` the
        median time from recording to stages, scaled to 8 hours. Times are those of the run that
        stored the fold.

        Parameters
        ----------
        metric : {"kappa", "accuracy", "balanced_accuracy", "macro_f1", "weighted_f1"}
            What ranks the models.
        """
        check_choice("metric", metric, METRICS)
        rows = {}
        for entry in self._entries:
            report = self.reports.get(entry.name)
            figures = report.summary() if report else dict.fromkeys(METRICS, math.nan)
            low, high = report.intervals()[metric] if report else (math.nan, math.nan)
            costs = pd.DataFrame(entry.folds)[list(COSTS)].astype(float)
            rows[entry.name] = {
                "weights": entry.mode,
                "folds": sum(not fold["error"] for fold in entry.folds),
                **{metric: figures.pop(metric), "low": low, "high": high, **figures},
                **{name: column.dropna().median() for name, column in costs.items()},
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        table["parameters"] = table["parameters"].round().astype("Int64")
        return table.sort_values(["folds", metric], ascending=False, kind="stable")

    def to_frame(self) -> pd.DataFrame:
        """Return the leaderboard."""
        return self.leaderboard()

    def comparisons(self, metric: str = "kappa") -> pd.DataFrame:
        """Return a row for each two models: their ``difference``, its interval, and ``p``.

        The test is Wilcoxon's, over subjects, and ``p_holm`` is corrected for the number of pairs.

        Parameters
        ----------
        metric : {"kappa", "accuracy", "balanced_accuracy", "macro_f1", "weighted_f1", "acs"}
            What is compared. "acs" is the similarity to the scorers' votes.
        """
        groups = sorted({night.group for night in self._nights})
        if metric == "acs":
            scores = {name: subject_acs(r.outcomes, groups) for name, r in self.reports.items()}
            return paired_mean_tests(scores)
        ranked = [self.reports[m] for m in self.leaderboard(metric).index if m in self.reports]
        matrices = {r.model: subject_confusions(r.outcomes, groups, r.classes) for r in ranked}
        return paired_tests(matrices, metric=metric)

    def folds(self) -> pd.DataFrame:
        """Return a row for each model and fold: its test nights, numbers, costs and error."""
        rows = []
        for entry in self._entries:
            for number, fold in enumerate(entry.folds):
                tested = [at for at, own in enumerate(self._fold_of) if own == number]
                row = {"model": entry.name, "fold": number}
                row["nights"] = ", ".join(self._nights[at].name for at in tested)
                if not fold["error"]:
                    outcomes = [Outcome(self._nights[at], entry.probabilities[at]) for at in tested]
                    row |= Agreement(sum(outcome.confusion for outcome in outcomes)).summary()
                rows.append(row | fold)
        return pd.DataFrame(rows)

    def scorers(self, protocol: str = "dreem") -> pd.DataFrame:
        """Return the scorers and every model that finished, on the nights with several scorers."""
        panels = [at for at, night in enumerate(self._nights) if len(night.scorers) > 1]
        if not panels:
            raise SleepzooError("No night has two scorers. Add a second hypnogram to a night.")
        whole = [entry for entry in self._entries if set(panels) <= set(entry.probabilities)]
        models = {entry.name: [entry.probabilities[at] for at in panels] for entry in whole}
        classes = next(iter(self.reports.values())).classes
        nights = [self._nights[at].scorers for at in panels]
        return scorer_table(nights, models, protocol=protocol, classes=classes)

    def plot(self, metric: str = "kappa") -> "Figure":
        """Draw the leaderboard with its intervals."""
        table = self.leaderboard(metric).query("folds > 0")
        intervals = table[["low", "high"]].to_numpy()
        return plots.plot_leaderboard(list(table.index), table[metric], intervals, metric=metric)

    def save(self, path: PathLike) -> None:
        """Write the results. They hold stages, probabilities, names and metadata, but no signal.

        Parameters
        ----------
        path : path
            ``.npz``: everything, for ``load_benchmark``. ``.csv``: the leaderboard. ``.json`` or
            ``.html``: the tables. ``.png``, ``.pdf`` or ``.svg``: the plot.
        """
        if self._check_path(path) != ".npz":
            return super().save(path)
        arrays, nights, models = {}, [], []
        for at, (night, fold) in enumerate(zip(self._nights, self._fold_of, strict=True)):
            arrays[f"night/{at}"] = np.stack([night.stages, *night.scorers.values()])
            clock = night.start and night.start.time().isoformat()  # A date could identify.
            facts = {"columns": night.columns, "group": night.group, "fold": fold, "clock": clock}
            nights.append({**facts, "scorers": list(night.scorers)})
        for number, entry in enumerate(self._entries):
            arrays |= {f"model/{number}/{at}": each for at, each in entry.probabilities.items()}
            arrays |= {f"variance/{number}/{at}": each for at, each in entry.variances.items()}
            places = {name: list(getattr(entry, name)) for name in ("probabilities", "variances")}
            models.append(vars(entry) | places)
        header = {"library_version": VERSION, "nights": nights, "models": models}
        return write_arrays(path, "benchmark", header, arrays)

    def _title(self) -> str:
        subjects = counted(len({night.group for night in self._nights}), "subject")
        folds = counted(max(self._fold_of) + 1, "fold")
        return f"Benchmark: {counted(len(self._nights), 'night')} of {subjects}, in {folds}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        board = self.leaderboard().drop(columns=["balanced_accuracy", "weighted_f1"])
        tables = {"Leaderboard (low to high: 95% over subjects)": board}
        tests = self.comparisons()
        if len(tests) > _SHOWN_PAIRS:
            tests = tests[tests["first"] == board.index[0]]
        if len(tests):
            tables["Differences in kappa (Wilcoxon over subjects; p_holm is corrected)"] = tests
        return tables

    def _contents(self) -> dict[str, Any]:
        return {
            "leaderboard": self.leaderboard(),
            "comparisons": self.comparisons(),
            "folds": self.folds(),
            "reports": {name: report.to_dict() for name, report in self.reports.items()},
        }


def load_benchmark(path: PathLike) -> BenchmarkResults:
    """Open the ``.npz`` file that ``BenchmarkResults.save`` wrote. It needs no TensorFlow."""
    with open_arrays(path, "benchmark") as (header, arrays):
        nights = []
        for at, night in enumerate(header["nights"]):
            stages, *votes = arrays[f"night/{at}"]
            scorers = dict(zip(night["scorers"], votes, strict=True))
            start = night["clock"] and datetime.fromisoformat(f"1985-01-01T{night['clock']}")
            nights.append(Reference(night["columns"], night["group"], stages, scorers, start))
        entries = []
        for number, model in enumerate(header["models"]):
            staged = {at: arrays[f"model/{number}/{at}"] for at in model["probabilities"]}
            spread = {at: arrays[f"variance/{number}/{at}"] for at in model.get("variances", ())}
            entries.append(Standing(**model | {"probabilities": staged, "variances": spread}))
        return BenchmarkResults(nights, [night["fold"] for night in header["nights"]], entries)
