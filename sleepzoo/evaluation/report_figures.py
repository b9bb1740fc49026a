"""The figures of a report."""

from typing import TYPE_CHECKING

from sleepzoo import plots
from sleepzoo.core.support.validation import check_choice
from sleepzoo.evaluation.reports.breakdowns import pooled_probabilities
from sleepzoo.metrics.scorers import soft_consensus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sleepzoo.evaluation.reports.report import Report


def draw_report(report: "Report", kind: str, night: int | str) -> "Figure":
    """Draw one kind of figure, of all nights or of the one that is named."""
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
    options = {"start": reference.start, "title": reference.name}
    if kind == "hypnograms":
        stages_of = {panel: reference.stages, report.model: outcome.predicted}
        return plots.plot_hypnograms(stages_of, classes=report.classes, **options)
    shares = soft_consensus(list(reference.scorers.values()) or [reference.stages], report.classes)
    return plots.plot_hypnodensities(
        {panel: shares, report.model: outcome.probabilities}, **options
    )
