"""The tables and figures of Fiorillo et al., and the epochs and settings that they rest on."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sleepzoo.core.stages import STAGE_NAMES
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.experiments.local_parts import scored_only
from sleepzoo.evaluation.papers.figures import plot_curves
from sleepzoo.evaluation.papers.paper import Figures, table
from sleepzoo.evaluation.papers.study import Study
from sleepzoo.evaluation.reports.breakdowns import reviewed
from sleepzoo.evaluation.reports.predictions import Outcome, subject_acs
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.metrics.intervals import signed_rank_tests
from sleepzoo.metrics.protocols import pairwise_kappa, scorer_table
from sleepzoo.metrics.scorers import common_span

NETWORKS = {"DSN-L": "deep_sleep_net_lite", "SSN": "simple_sleep_net"}
# Table 2: the folds, and the validation subjects' share of the subjects outside the test fold.
SPLITS = {"IS-RC": (10, 13 / 63), "DOD-H": (25, 6 / 24), "DOD-O": (10, 12 / 49)}
# Tables 4 and 5: the alpha that the authors chose for each smoothing.
_ALPHAS = {
    "DSN-L": {"IS-RC": (0.4, 0.6), "DOD-H": (0.2, 0.8), "DOD-O": (0.1, 1.0)},
    "SSN": {"IS-RC": (0.3, 0.7), "DOD-H": (0.4, 0.5), "DOD-O": (0.1, 1.0)},
}
BASE, _UNIFORM, SOFT = "base", "base+LS_U", "base+LS_SC"
TARGETS = {BASE: "uniform", _UNIFORM: "uniform", SOFT: "consensus"}
# The epochs between the lights marks that Dreem's evaluation applies to three DOD-H nights.
_LIGHTS = {"5bf0f969": slice(60, None), "b5d5785d": slice(60, None), "3e842aa8": slice(620)}
_OVERALL = ["accuracy", "MF1", "kappa", "F1"]


def _kept(study: Study, name: str) -> Dataset:
    """Return a database's nights, or its scorings alone, with only the epochs that count."""
    return counted_epochs(study.scorings.get(name) or study.nights[name], study)


def counted_epochs(nights: Dataset, study: Study) -> Dataset:
    if nights[0].database == "is_rc":  # An epoch counts there if anyone scored it.
        return nights
    listed = {night.name: night.epochs for own in study.scorings.values() for night in own}
    kept = []
    for night in nights:
        epochs, marks = np.arange(night.epochs), _LIGHTS.get(night.name[:8], slice(None))
        if listed.get(night.name) != night.epochs:  # The recording is already cut otherwise.
            marks = slice(None)
        counted = np.isin(epochs, epochs[marks]) & np.isin(epochs, epochs[common_span(night.votes)])
        kept.append(scored_only(night, counted))
    return Dataset(kept)


def smoothings(network: str, title: str) -> dict[str, float]:
    return dict(zip(TARGETS, (0.0, *_ALPHAS[network][title]), strict=True))


def _labelled(study: Study) -> Iterator[tuple[str, Dataset]]:
    names = [name for name in study.paper.cohorts if name in study.scorings | study.nights]
    return study.titled({name: _kept(study, name) for name in names})


def _panels(study: Study) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    for title, nights in _labelled(study):
        if panels := [dict(n.hypnograms) for n in nights if len(n.hypnograms) > 1]:
            names = sorted({name for panel in panels for name in panel})
            number = {name: f"Scorer-{at}" for at, name in enumerate(names, 1)}
            yield title, [{number[name]: own for name, own in each.items()} for each in panels]


def _judged(nights: list[Any], models: Any = None) -> pd.DataFrame:
    """Return the means over nights, under the paper's headings and in its units."""
    found = scorer_table(nights, models, protocol="fiorillo", trim=False)
    names = {"soft_agreement": "SA", "macro_f1": "MF1", "weighted_f1": "F1", "acs": "ACS"}
    found = found.rename(columns=names | {"acs_sd": "ACS sd"} | {f"f1_{s}": s for s in STAGE_NAMES})
    found[["accuracy", "MF1", "F1", *STAGE_NAMES]] *= 100
    return found


def _measures(outcomes: list[Outcome], columns: list[str]) -> dict[str, float]:
    scorers = [dict(each.reference.scorers) or {"all": each.reference.stages} for each in outcomes]
    # A panel of one is the same scorer twice.
    panels = [own if len(own) > 1 else own | {"again": next(iter(own.values()))} for own in scorers]
    found = _judged(panels, {"model": [each.probabilities for each in outcomes]})
    return found.loc["model", columns].to_dict()


def stage_counts(study: Study) -> pd.DataFrame:
    rows = {}
    for title, nights in _labelled(study):
        counts = nights.to_frame()[list(STAGE_NAMES)].sum()
        shares = (100 * counts / counts.sum()).add_suffix(" %")
        rows[title] = {**counts, "total": counts.sum(), **shares}
    return table(rows, "database")


def split_sizes(study: Study) -> pd.DataFrame:
    rows = {}
    for title, nights in _labelled(study):
        size, folds = len(nights.subjects), study.folds(SPLITS[title][0], nights)
        test = -(-size // folds)
        held = max(round(SPLITS[title][1] * (size - test)), 1)
        rows[title] = {"size": size, "folds": folds, "validation subjects": held}
        rows[title]["test subjects"] = test
    return table(rows, "database")


def scorer_scores(study: Study) -> pd.DataFrame:
    rows: dict[Any, Any] = {}
    for title, panels in _panels(study):
        found = _judged(panels)[["SA", *_OVERALL, *STAGE_NAMES]].sort_index()
        found.loc["Average"] = found.mean()
        rows |= {(title, name): row.to_dict() for name, row in found.iterrows()}
    return table(rows, "database", "scorer")


def scorer_pairs(study: Study) -> pd.DataFrame:
    tables = {title: pairwise_kappa(panels) for title, panels in _panels(study)}
    return pd.concat(tables, names=["database"]) if tables else pd.DataFrame()


def _runs(study: Study, *networks: str) -> Iterator[tuple[str, str, Any]]:
    for title, network in itertools.product(SPLITS, networks or NETWORKS):
        if f"{network} {title}" in study:
            yield title, network, study[f"{network} {title}"]


def model_scores(network: str, study: Study) -> pd.DataFrame:
    rows = {}
    for title, _, results in _runs(study, network):
        for label, report in results.reports.items():
            nights = [Report([each], model=label).calibration() for each in report.outcomes]
            row = {"alpha": smoothings(network, title)[label]}
            found = _measures(report.outcomes, [*_OVERALL, *STAGE_NAMES, "ACS", "ACS sd"])
            row |= {name: found.pop(name) for name in (*_OVERALL, *STAGE_NAMES)}
            row["ECE"], row["binned ECE"] = (report.calibration()[k] for k in ("gap", "ece"))
            row["confidence"] = 100 * pd.DataFrame(nights)["confidence"].mean()
            rows[title, label] = row | found
    return table(rows, "database", "model")


def dropout_scores(study: Study) -> pd.DataFrame:
    rows = {}
    for title, network, results in _runs(study):
        drawn = [o for run in study[f"{network} {title} MC"].values() for o in run.report.outcomes]
        for label, outcomes in (("without MC", results[SOFT].outcomes), ("with MC", drawn)):
            rows[title, network, label] = _measures(outcomes, [*_OVERALL, "ACS", "ACS sd"])
    return table(rows, "database", "network", "dropout")


def query_scores(study: Study) -> pd.DataFrame:
    rows = {}
    for title, network, results in _runs(study, "DSN-L"):
        for label, report in results.reports.items():
            rest = [each.only(~reviewed(each, 0.05, "confidence")) for each in report.outcomes]
            row = {"alpha": smoothings(network, title)[label], **_measures(rest, _OVERALL)}
            rows[title, label] = row | {"misclassified %": 100 * report.review(0.05)["wrong"]}
    return table(rows, "database", "model")


def acs_tests(study: Study) -> pd.DataFrame:
    rows = {}
    for title in SPLITS:
        reports = {n: found.reports for own, n, found in _runs(study) if own == title}
        acs = {
            f"{network} {label}": subject_acs(report.outcomes, range(report.subjects))
            for network, own in reports.items()
            for label, report in own.items()
        }
        pairs = [(f"{network} {SOFT}", f"{network} {BASE}") for network in reports]
        for pair in [*pairs, (f"DSN-L {SOFT}", f"SSN {SOFT}")]:
            if set(pair) <= set(acs):
                test = signed_rank_tests({name: acs[name] for name in pair}).iloc[0]
                rows[title, *pair] = {"ACS gain": test["difference"], **test[["low", "high", "p"]]}
    return table(rows, "database", "model", "against")


def hypnodensities(study: Study) -> Figures:
    reports = {n: found[SOFT] for title, n, found in _runs(study) if title == "DOD-O"}
    kinds = itertools.product(reports, ("hypnograms", "hypnodensities"))
    return {f"{network} {kind}": reports[network].plot(kind) for network, kind in kinds}


def alpha_curves(network: str, study: Study) -> Figures:
    figures = {}
    for title, _, results in _runs(study, network):
        alphas = smoothings(network, title)
        reports = {f"{TARGETS[k]} {alphas[k]}": report for k, report in results.reports.items()}
        reports |= {} if study.quick else study[f"{network} {title} grid"].reports
        curves: dict[str, dict[float, float]] = {"uniform": {}, "consensus": {}}
        for name, report in reports.items():
            target, alpha = name.split()
            curves[target][float(alpha)] = pd.Series([o.acs for o in report.outcomes]).mean()
        series = {target: pd.Series(own).sort_index() for target, own in curves.items()}
        figures[title] = plot_curves(series, "Alpha", "ACS", f"{network} on {title}")
    return figures
