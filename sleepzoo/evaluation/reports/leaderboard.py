"""What a benchmark found: a leaderboard, paired tests, and each model's report."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.core.version import VERSION
from sleepzoo.evaluation.folds.storage import open_arrays, write_arrays
from sleepzoo.evaluation.reports.latex import latex_table
from sleepzoo.evaluation.reports.predictions import Outcome, Reference
from sleepzoo.evaluation.reports.published import CAVEAT, quoted_scores
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.standings import COSTS, ModelRuns, Standing
from sleepzoo.evaluation.reports.tables import Sheet, counted
from sleepzoo.metrics.agreement import METRICS, Agreement
from sleepzoo.metrics.intervals import signed_rank_tests
from sleepzoo.metrics.protocols import scorer_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_PAIRS = 15
_PAPER_COLUMNS = {"accuracy": "Accuracy", "macro_f1": "Macro F1", "kappa": "Kappa"}


class BenchmarkResults(Sheet):
    """What ``benchmark`` returns. ``results[name]`` is one model's Report over all its folds.

    With several seeds that is the first seed's Report, and ``results[name, seed]`` is any seed's.

    Attributes
    ----------
    reports : dict of str to Report
        Of the models that finished at least one fold.
    failures : list of (model, fold, message)
    notes : list of str
    histories : dict of str to list
        For each model and fold, seed after seed, the columns of its training ``History``.
    models : dict of str to list
        With ``keep_models=True``, each fold's model in the same order, or None if it failed. They
        are not saved.
    """

    _SUFFIXES = (".npz", ".tex", *Sheet._SUFFIXES)

    def __init__(
        self,
        nights: Sequence[Reference],
        fold_of: Sequence[int],
        entries: Iterable[Standing],
        *,
        notes: Iterable[str] = (),
        protocol: str | None = None,
    ) -> None:
        self._nights, self._fold_of, self._entries = list(nights), list(fold_of), list(entries)
        self._own_notes = list(notes)
        self._protocol = protocol  # Only if it was followed in full.
        self._runs = {
            name: ModelRuns([each for each in self._entries if each.name == name], self._nights)
            for name in dict.fromkeys(entry.name for entry in self._entries)
        }
        self._is_repeated = len(self._entries) > len(self._runs)
        self.reports: dict[str, Report] = {}
        self.failures: list[tuple[str, int, str]] = []
        self.notes: list[str] = list(self._own_notes)
        self.histories: dict[str, list[dict[str, list[float]]]] = {}
        self.models: dict[str, list[Any]] = {}
        for name, runs in self._runs.items():
            if runs.reports:
                self.reports[name] = next(iter(runs.reports.values()))
            self.failures += runs.failures
            self.notes += runs.notes
            self.histories[name] = [each for entry in runs.entries for each in entry.histories]
        if protocol:
            self.notes.append(CAVEAT)

    def __getitem__(self, name: str | tuple[str, int]) -> Report:
        if isinstance(name, tuple):
            reports = self._runs[self[name[0]].model].reports
            if list(reports) == [None]:  # No seed changes this model.
                return reports[None]
            check_choice("The seed", name[1], reports)
            return reports[name[1]]
        if name not in self.reports:
            # If weights were entered twice, their given name means them as they are.
            known = [e for e in self._entries if e.given == name and e.name in self.reports]
            name = min(known, key=lambda entry: entry.mode != "as it is").name if known else name
        check_choice("The model", name, self.reports)
        return self.reports[name]

    def leaderboard(self, metric: str = "kappa") -> pd.DataFrame:
        """Return a row for each model, the best first, and those with failed folds last.

        The numbers pool all test epochs, and ``f1_W`` to ``f1_REM`` are each stage's F1. ``low``
        and ``high`` bound ``metric`` (95%, over subjects). ``folds`` counts those that finished.
        ``training_seconds`` is the median of a fold, and ``seconds_per_night`` the median time from
        recording to stages, scaled to 8 hours. Times are those of the run that stored the fold.

        With several ``seeds``, each number is the mean over them, and a column such as
        ``kappa_sd`` gives its standard deviation. On a whole standard protocol the published scores
        follow, with "quoted" as their ``weights``, and with their ``source``.

        Parameters
        ----------
        metric : {"kappa", "accuracy", "balanced_accuracy", "macro_f1", "weighted_f1"}
            What ranks the models.
        """
        measured = self._measured(metric)
        if self._protocol is None:
            return measured
        quoted = quoted_scores(self._protocol).astype(dict.fromkeys(_PAPER_COLUMNS, float))
        quoted = quoted.assign(weights="quoted", folds=max(self._fold_of) + 1)
        return pd.concat([measured, quoted])

    def _measured(self, metric: str = "kappa") -> pd.DataFrame:
        check_choice("metric", metric, METRICS)
        rows = {name: runs.row(metric, self._is_repeated) for name, runs in self._runs.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        table["parameters"] = table["parameters"].round().astype("Int64")
        return table.sort_values(["folds", metric], ascending=False, kind="stable")

    def to_frame(self) -> pd.DataFrame:
        """Return the leaderboard."""
        return self.leaderboard()

    def comparisons(self, metric: str = "kappa") -> pd.DataFrame:
        """Return a row for each two models, with Wilcoxon's signed-rank test over subjects.

        A subject's result is the mean over the seeds. ``difference`` is the quantity that is
        tested: the Hodges-Lehmann estimate of a subject's result with ``first`` minus that with
        ``second``. ``low`` to ``high`` is the test's 95% interval of it, and needs six subjects.
        ``p_holm`` is ``p`` corrected for the number of pairs. ``mean_difference`` is the plain mean
        over the subjects.

        Parameters
        ----------
        metric : {"kappa", "accuracy", "balanced_accuracy", "macro_f1", "weighted_f1", "acs"}
            What is compared. "acs" is the similarity to the scorers' votes.
        """
        ranked = self.reports if metric == "acs" else self._measured(metric).index
        names = [name for name in ranked if name in self.reports]
        return signed_rank_tests({name: self._runs[name].by_subject(metric) for name in names})

    def folds(self) -> pd.DataFrame:
        """Return a row for each model, seed and fold: its nights, numbers, costs and error."""
        rows = []
        for entry in self._entries:
            for number, fold in enumerate(entry.folds):
                tested = [at for at, own in enumerate(self._fold_of) if own == number]
                row = {"model": entry.name, "fold": number}
                if self._is_repeated:
                    row["seed"] = entry.seed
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
        models = {
            self._runs[e.name].label(e): [e.probabilities[at] for at in panels] for e in whole
        }
        classes = next(iter(self.reports.values())).classes
        nights = [self._nights[at].scorers for at in panels]
        return scorer_table(nights, models, protocol=protocol, classes=classes)

    def plot(self, metric: str = "kappa") -> "Figure":
        """Draw the leaderboard with its intervals."""
        table = self._measured(metric)
        table = table[table.index.isin(self.reports)]
        intervals = table[["low", "high"]].to_numpy()
        return plots.plot_leaderboard(list(table.index), table[metric], intervals, metric=metric)

    def save(self, path: PathLike) -> None:
        """Write the results. They hold stages, probabilities, names and metadata, but no signal.

        Parameters
        ----------
        path : path
            ``.npz``: everything, for ``load_benchmark``. ``.csv``: the leaderboard. ``.tex``: its
            scores as a LaTeX table, which needs booktabs. ``.json`` or ``.html``: the tables.
            ``.png``, ``.pdf`` or ``.svg``: the plot.
        """
        suffix = self._check_path(path)
        if suffix == ".npz":
            self._save_all(path)
        elif suffix == ".tex":
            with atomic_write(path) as temporary:
                temporary.write_text(self._latex(), encoding="utf-8")
        else:
            super().save(path)

    def _save_all(self, path: PathLike) -> None:
        arrays, nights, models = {}, [], []
        for at, (night, fold) in enumerate(zip(self._nights, self._fold_of, strict=True)):
            arrays[f"night/{at}"] = np.stack([night.stages, *night.scorers.values()])
            clock = night.start and night.start.time().isoformat()  # A date could identify.
            facts = {"columns": night.columns, "group": night.group, "fold": fold, "clock": clock}
            facts |= {"excerpt": night.excerpt, "lights": night.lights}
            nights.append({**facts, "scorers": list(night.scorers)})
        for number, entry in enumerate(self._entries):
            arrays |= {f"model/{number}/{at}": each for at, each in entry.probabilities.items()}
            arrays |= {f"variance/{number}/{at}": each for at, each in entry.variances.items()}
            places = {name: list(getattr(entry, name)) for name in ("probabilities", "variances")}
            models.append(vars(entry) | places)
        header = {"library_version": VERSION, "nights": nights, "models": models}
        context = {"notes": self._own_notes, "protocol": self._protocol}
        write_arrays(path, "benchmark", header | context, arrays)

    def _latex(self) -> str:
        board = self._measured()
        stages = [column for column in board if column.startswith("f1_") and column[-3:] != "_sd"]
        header = ["Model", *_PAPER_COLUMNS.values(), "95% CI"]
        header += [column.removeprefix("f1_") for column in stages]
        rows = []
        for name, row in board.iterrows():
            scores = [_score(row[key], row.get(f"{key}_sd")) for key in _PAPER_COLUMNS]
            interval = "--" if pd.isna(row["low"]) else f"[{row['low']:.3f}, {row['high']:.3f}]"
            rows.append([str(name), *scores, interval, *(_score(row[key]) for key in stages)])
        caption = (
            f"{self._title()}. Scores pool all test epochs. The interval is of kappa, over "
            "subjects. The last columns give each stage's F1."
        )
        if self._is_repeated:
            caption += " Scores are the mean ± the standard deviation over the seeds."
        sections = [("", rows)]
        if self._protocol:
            for source, quoted in quoted_scores(self._protocol).groupby("source", sort=False):
                cells = quoted[list(_PAPER_COLUMNS)].reset_index().to_numpy().tolist()
                sections.append((f"Quoted from {source}", cells))
        return latex_table(caption, header, sections, self.notes)

    def _title(self) -> str:
        subjects = counted(len({night.group for night in self._nights}), "subject")
        folds = counted(max(self._fold_of) + 1, "fold")
        on = f" on {self._protocol}" if self._protocol else ""
        title = f"Benchmark{on}: {counted(len(self._nights), 'night')} of {subjects}, in {folds}"
        seeds = max(len(runs.entries) for runs in self._runs.values())
        return f"{title}, with {seeds} seeds" if self._is_repeated else title

    def _tables(self) -> dict[str, pd.DataFrame]:
        board = self._measured()
        spreads = [column for column in board if column.endswith("_sd") and column != "kappa_sd"]
        scores = board.drop(columns=["balanced_accuracy", "weighted_f1", *spreads, *COSTS])
        over_seeds = "; mean and sd over seeds" if self._is_repeated else ""
        tables = {f"Leaderboard (low to high: 95% over subjects{over_seeds})": scores}
        if self._protocol:
            tables["Published scores (quoted, not measured here)"] = quoted_scores(self._protocol)
        tables["Costs"] = board[list(COSTS)]
        tests = self.comparisons()
        if len(tests) > _SHOWN_PAIRS:
            tests = tests[tests["first"] == board.index[0]]
        if len(tests):
            how = "Hodges-Lehmann estimate and Wilcoxon's test; p_holm is corrected"
            tables[f"Differences in a subject's kappa ({how})"] = tests
        return tables

    def _contents(self) -> dict[str, Any]:
        return {
            "leaderboard": self.leaderboard(),
            "comparisons": self.comparisons(),
            "folds": self.folds(),
            "reports": {name: report.to_dict() for name, report in self.reports.items()},
        }


def _score(value: float, spread: float | None = None) -> str:
    if pd.isna(value):
        return "--"
    return f"{value:.3f}" if pd.isna(spread) else f"{value:.3f} ± {spread:.3f}"


def load_benchmark(path: PathLike) -> BenchmarkResults:
    """Open the ``.npz`` file that ``BenchmarkResults.save`` wrote. It needs no TensorFlow."""
    with open_arrays(path, "benchmark") as (header, arrays):
        nights = []
        for at, night in enumerate(header["nights"]):
            stages, *votes = arrays[f"night/{at}"]
            scorers = dict(zip(night["scorers"], votes, strict=True))
            start = night["clock"] and datetime.fromisoformat(f"1985-01-01T{night['clock']}")
            added = night.get("excerpt", False), tuple(night.get("lights", (None, None)))
            nights.append(
                Reference(night["columns"], night["group"], stages, scorers, start, *added)
            )
        entries = []
        for number, model in enumerate(header["models"]):
            staged = {at: arrays[f"model/{number}/{at}"] for at in model["probabilities"]}
            spread = {at: arrays[f"variance/{number}/{at}"] for at in model.get("variances", ())}
            entries.append(Standing(**model | {"probabilities": staged, "variances": spread}))
        fold_of = [night["fold"] for night in header["nights"]]
        notes, protocol = header.get("notes", ()), header.get("protocol")
        return BenchmarkResults(nights, fold_of, entries, notes=notes, protocol=protocol)
