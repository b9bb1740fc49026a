"""How well one model, device or scorer agrees with the scorers of some nights."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sleepzoo import plots
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.sleep_statistics import doubt_about_lights
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.problems import some_of
from sleepzoo.evaluation.reports import breakdowns, validation
from sleepzoo.evaluation.reports.breakdowns import pooled_probabilities
from sleepzoo.evaluation.reports.methods import methods
from sleepzoo.evaluation.reports.predictions import Outcome, subject_confusions
from sleepzoo.evaluation.reports.tables import PagePlot, Sheet, counted
from sleepzoo.metrics.agreement import METRICS, Agreement
from sleepzoo.metrics.bland_altman import SIGNIFICANT
from sleepzoo.metrics.intervals import Interval, bootstrap_intervals
from sleepzoo.metrics.protocols import scorer_table
from sleepzoo.metrics.scorers import soft_consensus
from sleepzoo.metrics.transitions import transition_epochs
from sleepzoo.plots.validation import plot_bland_altman, plot_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_NIGHTS = 12
_PLOTS = ("confusion", "bland_altman", "subjects", "reliability", "hypnograms", "hypnodensities")
_STAGES, _CALIBRATION = "Stages", "Calibration"
_SUBJECTS = "Stages by subject, in percent: mean ± SD [95% interval]"
_LIMITS = "Sleep statistics: mean ± SD, and predicted minus reference [95% interval]"
_TESTS = "Whether the bias and the limits depend on the reference's value, x"
# The kind and the caption of the plot that stands under a table of the saved page.
_PAGE_PLOTS = {
    _STAGES: ("confusion", "A cell gives a share of the reference's stage, and its epochs."),
    _SUBJECTS: ("subjects", "A point is a subject. In black is their mean, with its 95% interval."),
    _LIMITS: (
        "bland_altman",
        "Bland-Altman plots, in which a point is a night. Lines slope where there is proportional "
        "bias or heteroscedasticity (p < 0.05). The others have their confidence intervals shaded.",
    ),
    _CALIBRATION: ("reliability", "How often the model is right, at each level of confidence."),
}


class Report(Sheet):
    """What ``evaluate`` and ``compare_hypnograms`` return.

    The overall numbers pool all epochs that both sides scored.

    Attributes
    ----------
    model, kind : str
        The model's name, and where its weights came from.
    reference : str
        The reference's name, if it has one.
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
        self,
        outcomes: Iterable[Outcome],
        *,
        model: str,
        kind: str = "",
        notes: Iterable[str] = (),
        reference: str = "",
    ) -> None:
        self.outcomes = tuple(outcomes)
        if not self.outcomes:
            raise SleepzooError("A report needs at least one night.")
        self.model, self.kind, self.notes = model, kind, tuple(notes)
        self.reference = reference
        self.classes: int = self.outcomes[0].probabilities.shape[1]
        subjects = {
            each.reference.group: each.reference.columns["subject"] for each in self.outcomes
        }
        groups = sorted(subjects)
        self._subject_names = [subjects[group] for group in groups]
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

    def per_subject(self) -> pd.DataFrame:
        """Return a row for each subject and stage, over all of the subject's nights.

        The columns are ``subject``, ``stage``, its ``epochs`` in the reference, ``sensitivity``,
        ``specificity``, and the positive and negative predictive values, ``ppv`` and ``npv``.
        """
        return validation.subject_table(self._by_subject, self._subject_names)

    def per_subject_summary(self) -> pd.DataFrame:
        """Return a row for each stage and measure of ``per_subject``.

        The columns are the number of ``subjects`` for whom it is defined, their ``mean`` and
        ``sd``, and the mean's 95% t interval, ``low`` to ``high``, kept between 0 and 1.
        """
        return validation.subject_summary(self.per_subject())

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each night: its overall numbers, each stage's F1, and its metadata.

        Each sleep statistic follows for both sides, as in ``reference_total_sleep_time`` and
        ``predicted_total_sleep_time``.
        """
        sides = dict(zip(("reference", "predicted"), self._statistics, strict=True))
        paired = {f"{side}_{key}": sides[side][key] for key in sides["reference"] for side in sides}
        nights = breakdowns.night_table(self.outcomes, self.classes)
        return nights.drop(columns=list(paired), errors="ignore").join(pd.DataFrame(paired))

    def transitions(self) -> "Report":
        """Return the report of the epochs on either side of a change in the reference."""
        return Report(
            (each.only(transition_epochs(each.reference.stages)) for each in self.outcomes),
            model=self.model,
            kind="transition epochs only",
            notes=self.notes,
            reference=self.reference,
        )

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
        """Return the Bland-Altman analysis of each sleep statistic, model minus reference.

        Units are those of ``metrics.sleep_statistics``. The nights of one person do not count as
        independent. Names that end in ``_low`` and ``_high`` bound a 95% interval.

        - ``nights`` and ``subjects`` for which the statistic is defined on both sides
        - ``bias``, ``sd`` and ``mean_absolute`` of the differences
        - ``lower_limit`` and ``upper_limit`` of agreement: the bias ± 1.96 ``sd``
        - ``slope``, ``intercept`` and ``residual_sd`` of the differences on the reference, and
          ``proportional_bias_p``, which tests that slope
        - ``spread_slope`` and ``spread_intercept`` of the absolute residuals on the reference, and
          ``heteroscedasticity_p``, which tests that slope
        - ``normality_p``, from the Shapiro-Wilk test of the differences
        - ``reference_mean``, ``reference_sd``, ``predicted_mean`` and ``predicted_sd``
        """
        return self._errors.copy()

    def methods(self) -> str:
        """Return a paragraph for a paper that says how the numbers were found, with references."""
        return methods(self)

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

    def plot(
        self,
        kind: str = "confusion",
        *,
        night: int | str = 0,
        statistics: str | Sequence[str] | None = None,
    ) -> "Figure":
        """Draw the agreement over all nights, or one night beside its reference.

        Parameters
        ----------
        kind : str
            "confusion", "bland_altman", "subjects" (the points of ``per_subject``) or
            "reliability". "hypnograms" and "hypnodensities" show one night.
        night : int or str
            That night's position or name.
        statistics : str or sequence of str, optional
            The rows of ``statistics_errors`` that get a Bland-Altman plot, if not the main ones.

        Examples
        --------
        >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
        >>> figure = report.plot("hypnograms", night=1)
        """
        check_choice("kind", kind, _PLOTS)
        if kind == "confusion":
            return plots.plot_confusion(self.confusion, title=self._sides)
        if kind == "subjects":
            return plot_subjects(self.per_subject(), self.per_subject_summary(), self._sides)
        if kind == "reliability":
            return plots.plot_reliability(*pooled_probabilities(self.outcomes), title=self.model)
        if kind == "bland_altman":
            asked = [statistics] if isinstance(statistics, str) else statistics
            keys = list(() if asked is None else asked) or validation.main_statistics(self.classes)
            for key in keys:
                check_choice("The statistic", key, self._errors.index)
            title = f"{self.model} minus {self.reference or 'reference'}"
            return plot_bland_altman(*self._statistics, self._errors.loc[keys], title)
        return self._plot_night(kind, night)

    def _plot_night(self, kind: str, night: int | str) -> "Figure":
        names = [outcome.reference.name for outcome in self.outcomes]
        check_choice("night", night, names if isinstance(night, str) else range(len(names)))
        outcome = self.outcomes[names.index(night) if isinstance(night, str) else night]
        reference = outcome.reference
        panel = self.reference or ("scorers" if len(reference.scorers) > 1 else "scorer")
        options: dict[str, Any] = {"start": reference.start, "title": reference.name}
        if kind == "hypnograms":
            stages_of = {panel: reference.stages, self.model: outcome.predicted}
            return plots.plot_hypnograms(stages_of, classes=self.classes, **options)
        shares = soft_consensus(
            list(reference.scorers.values()) or [reference.stages], self.classes
        )
        return plots.plot_hypnodensities(
            {panel: shares, self.model: outcome.probabilities}, **options
        )

    @cached_property
    def _statistics(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return validation.night_statistics(self.outcomes, self.classes)

    @cached_property
    def _errors(self) -> pd.DataFrame:
        groups = [outcome.reference.group for outcome in self.outcomes]
        return validation.errors_table(*self._statistics, groups)

    @property
    def _has_probabilities(self) -> bool:
        return not self.outcomes[0].stages_only

    @property
    def _sides(self) -> str:
        return f"{self.model} against {self.reference}" if self.reference else self.model

    def _panels(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if len(outcome.reference.scorers) > 1]

    def _title(self) -> str:
        nights, subjects = counted(len(self.outcomes), "night"), counted(self.subjects, "subject")
        model = f"{self._sides} ({self.kind})" if self.kind else self._sides
        return f"{model}: {counted(self.epochs, 'epoch')} in {nights} of {subjects}"

    def _overall(self) -> pd.DataFrame:
        nights = self.to_frame()[list(METRICS)]
        table = pd.DataFrame(self.intervals(), index=["low", "high"]).T
        table.insert(0, "pooled", self.summary())
        changes = self.transitions().summary()
        table = table.assign(night_mean=nights.mean(), night_sd=nights.std(), transitions=changes)
        return table.rename_axis("metric")

    def _tables(self) -> dict[str, pd.DataFrame]:
        stages = self.per_stage()
        stages[[f"as {name}" for name in class_names(self.classes)]] = self.confusion
        nights = self.to_frame()[["night", "epochs", "unscored", "kappa", "accuracy", "macro_f1"]]
        tables = {"Agreement (low to high: 95% over subjects)": self._overall(), _STAGES: stages}
        if self.subjects > 1:
            tables[_SUBJECTS] = validation.subjects_as_text(self.per_subject_summary())
        errors = self._errors.loc[validation.main_statistics(self.classes)]
        if errors["nights"].any():
            tables[_LIMITS] = validation.limits_as_text(errors)
        if errors["slope"].notna().any():
            tables[_TESTS] = validation.tests_as_text(errors)
        if len(nights) > _SHOWN_NIGHTS:
            tables["Nights with the lowest kappa"] = nights.nsmallest(_SHOWN_NIGHTS, "kappa")
        else:
            tables["Nights"] = nights
        if not self.epochs:
            return tables
        if self._has_probabilities:
            tables[_CALIBRATION] = pd.DataFrame([self.calibration()])
            tables["Review of the 5% most doubtful epochs"] = self._reviews()
        if self._panels():
            tables["Scorers (Dreem's protocol)"] = self.scorers().filter(regex="^(?!f1_)")
        return tables

    def _page_plots(self) -> list[PagePlot]:
        shown = self._tables()
        return [
            PagePlot(heading, self.plot(kind), caption)
            for heading, (kind, caption) in _PAGE_PLOTS.items()
            if heading in shown
        ]

    def _page_methods(self) -> str:
        return self.methods()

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
            nights = some_of([each.reference.name for each in self.outcomes if each.unscored])
            who = "The model" if self._has_probabilities else self.model
            why = ", for want of a signal" if self._has_probabilities else ""
            remarks.append(
                f"{who} left {self.unscored:,} of {self.epochs + self.unscored:,} scored epochs "
                f"unscored{why} ({nights}). They are in no measure of agreement, and its sleep "
                "statistics count them as neither sleep nor wake."
            )
        main = self._errors.loc[validation.main_statistics(self.classes)]
        if (main["normality_p"] < SIGNIFICANT).any():
            remarks.append(
                "Where the normality p is below 0.05, the limits of agreement and their intervals "
                "are only approximate. Read them beside the Bland-Altman plot."
            )
        references = [outcome.reference for outcome in self.outcomes]
        if excerpts := [each.name for each in references if each.excerpt]:
            remarks.append(
                f"Only some epochs of {some_of(excerpts)} are compared, so sleep statistics are "
                "undefined there."
            )
        whole = [each for each in references if not each.excerpt]
        doubts = {each.name: doubt_about_lights(each.stages, each.lights) for each in whole}
        if names := [name for name, doubt in doubts.items() if doubt]:
            remarks.append(
                f"Check the lights marks of {some_of(names)}. {names[0]}: {doubts[names[0]]}"
            )
        if self.subjects < 2:
            remarks.append("Intervals are undefined: they need at least two subjects.")
        return remarks

    def _contents(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "kind": self.kind,
            "reference": self.reference,
            "classes": class_names(self.classes),
            "subjects": self.subjects,
            "epochs": self.epochs,
            "unscored": self.unscored,
            **self.summary(),
            "intervals": self.intervals(),
            "confusion": self.confusion,
            "stages": self.per_stage(),
            "per_subject": self.per_subject(),
            "per_subject_summary": self.per_subject_summary(),
            "nights": self.to_frame(),
            "transitions": self.transitions().summary(),
            "statistics_errors": self.statistics_errors(),
            "calibration": self.calibration() if self._has_probabilities else None,
            "review": self._reviews() if self._has_probabilities else None,
            "scorers": self.scorers() if self._panels() else None,
        }
