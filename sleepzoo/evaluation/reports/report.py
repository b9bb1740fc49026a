"""How well one model agrees with the scorers of some nights."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice
from sleepzoo.evaluation.reports import breakdowns
from sleepzoo.evaluation.reports.breakdowns import pooled_probabilities
from sleepzoo.evaluation.reports.predictions import Outcome, subject_confusions
from sleepzoo.evaluation.reports.tables import Sheet, counted
from sleepzoo.metrics.agreement import METRICS, Agreement
from sleepzoo.metrics.intervals import Interval, bootstrap_intervals
from sleepzoo.metrics.protocols import scorer_table
from sleepzoo.metrics.scorers import soft_consensus
from sleepzoo.metrics.transitions import transition_epochs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_NIGHTS = 12
_SHOWN_STATISTICS = (
    *("total_sleep_time", "sleep_efficiency", "sleep_onset_latency"),
    *("rem_latency", "wake_after_sleep_onset"),
)


class Report(Sheet):
    """What ``evaluate`` returns. The numbers pool all epochs that both sides scored.

    Attributes
    ----------
    model, kind : str
        The model's name, and where its weights came from.
    kappa, accuracy, balanced_accuracy, macro_f1, weighted_f1 : float
        NaN if undefined; the printed report says why.
    confusion : int array, shape (classes, classes)
        The reference is in rows.
    classes, epochs, subjects : int
    unscored : int
        Epochs that the reference scores and the model does not. They are in no number.
    outcomes : tuple of Outcome
        Each night's reference and probabilities.
    notes : tuple of str
        Overlap with the training data, and other things that qualify the numbers.

    Examples
    --------
    >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
    >>> report.epochs, list(report.per_stage().index)
    (80, ['W', 'N1', 'N2', 'N3', 'REM'])
    """

    def __init__(
        self, outcomes: Iterable[Outcome], *, model: str, kind: str = "", notes: Iterable[str] = ()
    ) -> None:
        self.outcomes = tuple(outcomes)
        if not self.outcomes:
            raise SleepzooError("A report needs at least one night.")
        self.model, self.kind, self.notes = model, kind, tuple(notes)
        self.classes: int = self.outcomes[0].probabilities.shape[1]
        groups = sorted({outcome.reference.group for outcome in self.outcomes})
        self._by_subject = subject_confusions(self.outcomes, groups, self.classes)
        self.confusion: NDArray[np.int64] = self._by_subject.sum(axis=0)
        self.subjects = len(groups)
        self.epochs = int(self.confusion.sum())
        self.unscored = sum(outcome.unscored for outcome in self.outcomes)
        figures = self.summary()
        self.kappa = figures["kappa"]
        self.accuracy = figures["accuracy"]
        self.balanced_accuracy = figures["balanced_accuracy"]
        self.macro_f1 = figures["macro_f1"]
        self.weighted_f1 = figures["weighted_f1"]

    def summary(self) -> dict[str, float]:
        """Return the five overall numbers by name."""
        return Agreement(self.confusion).summary()

    def intervals(
        self, level: float = 0.95, *, samples: int = 2000, seed: int = 0
    ) -> dict[str, Interval]:
        """Return (low, high) for each overall number, from a bootstrap over subjects.

        They are NaN for one subject, and too narrow for a handful.

        Parameters
        ----------
        level : float
            The share of the draws that an interval holds.
        samples : int
            The number of draws.
        seed : int
            Seeds them.

        Examples
        --------
        >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
        >>> low, high = report.intervals()["kappa"]
        """
        return bootstrap_intervals(self._by_subject, level=level, samples=samples, seed=seed)

    def per_stage(self) -> pd.DataFrame:
        """Return each stage's epochs in the reference, precision, recall and F1."""
        return breakdowns.stage_table(Agreement(self.confusion))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each night: its overall numbers, each stage's F1, and its metadata."""
        return breakdowns.night_table(self.outcomes, self.classes)

    def transitions(self) -> "Report":
        """Return the report of the epochs on either side of a change in the reference."""
        outcomes = (each.only(transition_epochs(each.reference.stages)) for each in self.outcomes)
        return Report(outcomes, model=self.model, kind="transition epochs only", notes=self.notes)

    def by(self, column: str, *, bins: Sequence[float] | None = None) -> pd.DataFrame:
        """Return the numbers of each subgroup, with the 95% interval of its kappa.

        Parameters
        ----------
        column : str
            "subject", "database" or any column of the nights' metadata.
        bins : sequence of float, optional
            Edges for a column of numbers. A bin includes its lower edge.

        Examples
        --------
        >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
        >>> len(report.by("subject"))
        2
        """
        rows = {}
        for key, outcomes in breakdowns.subgroups(self.outcomes, column, bins).items():
            part = Report(outcomes, model=self.model)
            low, high = part.intervals()["kappa"]
            sizes = {"subjects": part.subjects, "nights": len(outcomes), "epochs": part.epochs}
            rows[key] = {**sizes, **part.summary(), "kappa_low": low, "kappa_high": high}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(column)

    def statistics_errors(self) -> pd.DataFrame:
        """Return the errors of the sleep statistics, model minus reference, over the nights.

        The columns are ``bias``, ``sd``, ``mean_absolute``, and the ``nights`` on which the
        statistic is defined for both. Units are those of ``metrics.sleep_statistics``.
        """
        return breakdowns.statistics_table(self.outcomes, self.classes)

    def calibration(self, *, bins: int = 20) -> dict[str, float]:
        """Return the mean ``confidence``, the binned ``ece``, and the ``gap``.

        The gap is the distance between accuracy and confidence, each averaged over the nights,
        which is the number that Fiorillo et al. print as ECE.
        """
        return breakdowns.calibration_figures(self.outcomes, bins)

    def review(self, fraction: float = 0.05, *, by: str = "confidence") -> dict[str, float]:
        """Return what a person would gain by checking each night's most doubtful epochs.

        The keys are the number of ``epochs`` checked, the share of them that is ``wrong``, the
        share of all ``errors_caught``, and the ``kappa_``, ``accuracy_``, ``macro_f1_`` and
        ``weighted_f1_of_rest``.

        Parameters
        ----------
        fraction : float
            The share of each night's epochs to check.
        by : {"confidence", "variance"}
            What makes an epoch doubtful. The variance needs ``evaluate(..., mc_passes=30)``.

        Examples
        --------
        >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
        >>> report.review(0.1)["epochs"]
        8
        """
        return breakdowns.review_figures(self.outcomes, fraction, by)

    def scorers(self, protocol: str = "dreem") -> pd.DataFrame:
        """Return the scorers and the model in one table, from the nights with several scorers.

        ``protocol`` is "dreem" or "fiorillo": see ``metrics.scorer_table``.
        """
        panels = self._panels()
        if not panels:
            raise SleepzooError("No night has two scorers. Add a second hypnogram to a night.")
        nights = [outcome.reference.scorers for outcome in panels]
        models = {self.model: [outcome.probabilities for outcome in panels]}
        return scorer_table(nights, models, protocol=protocol, classes=self.classes)

    def plot(self, kind: str = "confusion", *, night: int | str = 0) -> "Figure":
        """Draw the agreement over all nights, or one night beside its reference.

        Parameters
        ----------
        kind : {"confusion", "reliability", "hypnograms", "hypnodensities"}
            The last two show one night.
        night : int or str
            That night's position or name.

        Examples
        --------
        >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
        >>> figure = report.plot("hypnograms", night=1)
        """
        return draw_report(self, kind, night)

    def _panels(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if len(outcome.reference.scorers) > 1]

    def _title(self) -> str:
        nights, subjects = counted(len(self.outcomes), "night"), counted(self.subjects, "subject")
        model = f"{self.model} ({self.kind})" if self.kind else self.model
        return f"{model}: {counted(self.epochs, 'epoch')} in {nights} of {subjects}"

    def _overall(self) -> pd.DataFrame:
        nights = self.to_frame()[list(METRICS)]
        table = pd.DataFrame(self.intervals(), index=["low", "high"]).T
        table.insert(0, "pooled", self.summary())
        changes = self.transitions().summary()
        table = table.assign(night_mean=nights.mean(), night_sd=nights.std(), transitions=changes)
        return table.rename_axis("metric")

    def _tables(self) -> dict[str, pd.DataFrame]:
        stages, errors = self.per_stage(), self.statistics_errors()
        stages[[f"as {name}" for name in class_names(self.classes)]] = self.confusion
        nights = self.to_frame()[["night", "epochs", "unscored", "kappa", "accuracy", "macro_f1"]]
        tables = {"Agreement (low to high: 95% over subjects)": self._overall(), "Stages": stages}
        if len(nights) > _SHOWN_NIGHTS:
            tables["Nights with the lowest kappa"] = nights.nsmallest(_SHOWN_NIGHTS, "kappa")
        else:
            tables["Nights"] = nights
        if not self.epochs:
            return tables
        if len(errors):
            shown = errors.loc[list(_SHOWN_STATISTICS)]
            heading = "Sleep statistics, model minus reference (minutes; efficiency in %)"
            tables[f"{heading}, on the nights that define them"] = shown
        tables["Calibration"] = pd.DataFrame([self.calibration()])
        tables["Review of the 5% most doubtful epochs"] = self._reviews()
        if self._panels():
            tables["Scorers (Dreem's protocol)"] = self.scorers().filter(regex="^(?!f1_)")
        return tables

    def _reviews(self) -> pd.DataFrame:
        ways = ["confidence"] if self.outcomes[0].variance is None else ["confidence", "variance"]
        return pd.DataFrame([{"by": by, **self.review(by=by)} for by in ways])

    def _remarks(self) -> list[str]:
        remarks = [*self.notes, *Agreement(self.confusion).undefined()]
        if len(self.outcomes) > 1 and (undefined := self.to_frame()["kappa"].isna().sum()):
            remarks.append(
                f"Kappa is undefined in {counted(undefined, 'night')}, where both sides hold one "
                "and the same stage, or none. The mean over nights is that of the others."
            )
        if self.unscored:
            remarks.append(
                f"The model left {self.unscored:,} of {self.epochs + self.unscored:,} scored "
                "epochs unscored, for want of a signal. They are in no number."
            )
        if self.subjects < 2:
            remarks.append("Intervals are undefined: they need at least two subjects.")
        return remarks

    def _contents(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "kind": self.kind,
            "classes": class_names(self.classes),
            "subjects": self.subjects,
            "epochs": self.epochs,
            "unscored": self.unscored,
            **self.summary(),
            "intervals": self.intervals(),
            "confusion": self.confusion,
            "stages": self.per_stage(),
            "nights": self.to_frame(),
            "transitions": self.transitions().summary(),
            "statistics_errors": self.statistics_errors(),
            "calibration": self.calibration(),
            "review": self._reviews(),
            "scorers": self.scorers() if self._panels() else None,
        }


def draw_report(report: "Report", kind: str, night: int | str) -> "Figure":
    """Draw one kind of plot, of all nights or of the one that is named."""
    check_choice("kind", kind, ("confusion", "reliability", "hypnograms", "hypnodensities"))
    if kind == "confusion":
        return plots.plot_confusion(report.confusion, title=report.model)
    if kind == "reliability":
        return plots.plot_reliability(*pooled_probabilities(report.outcomes), title=report.model)

    names = [outcome.reference.name for outcome in report.outcomes]
    check_choice("night", night, names if isinstance(night, str) else range(len(names)))
    outcome = report.outcomes[names.index(night) if isinstance(night, str) else night]
    reference = outcome.reference
    panel = "scorers" if len(reference.scorers) > 1 else "scorer"
    options: dict[str, Any] = {"start": reference.start, "title": reference.name}
    if kind == "hypnograms":
        stages_of = {panel: reference.stages, report.model: outcome.predicted}
        return plots.plot_hypnograms(stages_of, classes=report.classes, **options)
    shares = soft_consensus(list(reference.scorers.values()) or [reference.stages], report.classes)
    return plots.plot_hypnodensities(
        {panel: shares, report.model: outcome.probabilities}, **options
    )
