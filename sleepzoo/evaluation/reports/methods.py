"""The paragraph of a paper that says how a report's numbers were found."""

from typing import TYPE_CHECKING

from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.core.support.display import printable
from sleepzoo.core.version import VERSION
from sleepzoo.evaluation.reports.tables import counted
from sleepzoo.metrics.bland_altman import FEWEST_FOR_SPREAD

if TYPE_CHECKING:
    from sleepzoo.evaluation.reports.report import Report

_MENGHINI = (
    "Menghini L, Cellini N, Goldstone A, Baker FC, de Zambotti M (2021). A standardized framework "
    "for testing the performance of sleep-tracking technology: step-by-step guidelines and "
    "open-source code. Sleep 44(2), zsaa170."
)
_ON_REPEATED_NIGHTS = (
    "Bland JM, Altman DG (2007). Agreement between methods of measurement with multiple "
    "observations per individual. Journal of Biopharmaceutical Statistics 17(4), 571-582.",
    "Zou GY (2013). Confidence interval estimation for the Bland-Altman limits of agreement with "
    "multiple observations per individual. Statistical Methods in Medical Research 22(6), 630-642.",
)


def methods(report: "Report") -> str:
    """Return the paragraph, and under it the numbered references."""
    errors = report.statistics_errors().loc["total_sleep_time"]
    nights, subjects = int(errors["nights"]), int(errors["subjects"])
    sentences, cited = _about_the_epochs(report), [_MENGHINI]
    if nights:
        sentences.append(
            f"Sleep statistics were computed for {counted(nights, 'night')}, on both sides within "
            "the reference's time in bed, and the bias is the mean of their differences from the "
            "reference."
        )
    if nights > 1:
        sentences.append("The 95% limits of agreement are the bias ± 1.96 standard deviations.")
    if nights == subjects > 1:
        sentences.append("Their 95% confidence intervals are from the t distribution.")
    if subjects >= FEWEST_FOR_SPREAD:
        sentences.append(
            "Heteroscedasticity was tested by regressing the absolute residuals of the differences "
            "on the reference."
        )
    if subjects > 2:
        sentences.append(
            "Proportional bias was tested by regressing the differences on the reference, and "
            "their normality by the Shapiro-Wilk test. Where a slope differed from zero (p < 0.05, "
            "not corrected for the number of statistics), the bias or the limits are also given as "
            "functions of the reference."
        )
    if nights > subjects > 1:
        sentences.append(
            "Since some subjects had several nights, the standard deviation combines the variances "
            "between and within subjects [2], the limits' confidence intervals are by the method "
            "of variance estimates recovery [3], and the standard error of a slope is from a "
            "jackknife over subjects."
        )
        cited += _ON_REPEATED_NIGHTS
    listing = "\n".join(f"[{number}] {text}" for number, text in enumerate(cited, 1))
    return f"{printable(' '.join(sentences))}\n\n{listing}"


def _about_the_epochs(report: "Report") -> list[str]:
    kind = f" ({report.kind})" if report.kind else ""
    reference = f"the reference ({report.reference})" if report.reference else "the reference"
    sentences = [
        f"The stages of {report.model}{kind} were compared with {reference} in "
        f"{counted(len(report.outcomes), 'night')} of {counted(report.subjects, 'subject')}, with "
        f"sleepzoo {VERSION} and following Menghini et al. [1].",
        f"The comparison took {report.classes} classes ({', '.join(class_names(report.classes))}) "
        f"and the {counted(report.epochs, 'epoch')} of {EPOCH_SECONDS} s that both sides scored.",
    ]
    if report.unscored:
        sentences.append(f"It left out {report.unscored:,} that only the reference scored.")
    if report._panels():
        sentences.append("Where a night had several scorers, the reference was their majority.")
    sentences.append("Accuracy, Cohen's kappa and F1 pool all epochs.")
    if report.subjects > 1:
        sentences.append(
            "Their 95% confidence intervals are from 2,000 bootstrap samples of the subjects. Each "
            "stage's sensitivity, specificity and predictive values were computed for each "
            "subject, and are given as their mean, standard deviation and 95% t interval."
        )
    return sentences
