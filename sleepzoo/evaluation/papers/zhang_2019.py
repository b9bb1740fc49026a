"""Zhang, Fabbri, Upender and Kent (2019): a CNN-LSTM on spectrograms of SHHS, MrOS and SOF."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from sleepzoo import plots
from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import select_channels
from sleepzoo.core.stages import STAGE_NAMES
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.evaluation.contenders import MARKOV, Contender
from sleepzoo.evaluation.papers.databases import named, part, some_subjects
from sleepzoo.evaluation.papers.figures import plot_stage_examples
from sleepzoo.evaluation.papers.paper import Cohort, Figures, Paper, Result, table
from sleepzoo.evaluation.papers.study import Later, NotRunError, Study
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.models.registry import get_spec
from sleepzoo.preprocessing.steps import Step

_NETWORK, _MAIN = "spectrogram_cnn_lstm", "CNN + LSTM"
_BALANCED, _SEVERE = "Balanced classes", "Severe (trained on severe alone)"
_VARIANTS = {"CNN on raw signals": "raw_cnn", "CNN": "cnn", "LSTM": "lstm"}
_PREPROCESSING = {
    "Normalisation": Step("standardize_recording"),
    "Median filter": Step("median_filter"),
    "FIR filter": Step("fir_band_pass", low=0.3, high=35),
    "IIR filter": Step("butterworth_band_pass", low=0.3, high=35),
}
_CURVE = (10, 30, 100, 300, 1000, 3000)  # subjects
_APNOEA = {"Normal": (0, 5), "Mild": (5, 15), "Moderate": (15, 30), "Severe": (30, math.inf)}
_NO_TABLE = "Needs the NSRR's datasets/shhs1-dataset-*.csv in the SHHS folder."


def _declare(study: Study) -> None:
    network = functools.partial(study.contender, _NETWORK)
    others = dict(study.titled(study.nights))
    shhs = others.pop("SHHS", None)
    if shhs is None:
        return
    training, test = shhs.split(0.1, seed=study.seed)
    study.hold_out("main", {_MAIN: (network(), training, test)})
    balanced = network(settings={"oversample": True})
    study.hold_out("balanced", {_BALANCED: (balanced, training, test)})

    first = 1 if study.quick else None
    models = {name: network({"variant": each}) for name, each in [*_VARIANTS.items()][:first]}
    models["Markov chain"] = Contender(MARKOV)
    study.hold_out("architectures", {name: (m, training, test) for name, m in models.items()})
    steps = get_spec(_NETWORK).recipe.steps
    models = {
        k: network(recipe={"steps": (s, *steps)}) for k, s in [*_PREPROCESSING.items()][:first]
    }
    study.hold_out("preprocessing", {name: (m, training, test) for name, m in models.items()})
    sizes = [size for size in ([2] if study.quick else _CURVE) if size < len(training.subjects)]
    subsets = {f"{size} subjects": some_subjects(training, size, study.seed) for size in sizes}
    study.hold_out("curve", {name: (network(), own, test) for name, own in subsets.items()})
    severe = [side.filter(lambda n: _is("Severe", n.metadata)) for side in (training, test)]
    if all(map(len, severe)):
        study.hold_out("severe", {_SEVERE: (network(), severe[0], severe[1])})

    main = Later(lambda: Contender(study["main"][_MAIN].model))
    for title, nights in others.items():
        study.hold_out(f"SHHS to {title}", {_MAIN: (main, Dataset(), nights)})
        study.hold_out(f"{title} to SHHS", {_MAIN: (network(), nights, shhs)})


def _is(severity: str, columns: Any) -> bool:
    low, high = _APNOEA[severity]
    return bool(low <= pd.to_numeric(columns.get("ahi", math.nan), errors="coerce") < high)


def _main(study: Study) -> Report:
    return study["main"][_MAIN].report


def _reports(study: Study, experiment: str) -> dict[str, Report]:
    return {name: run.report for name, run in (study["main"] | study[experiment]).items()}


def _population(study: Study) -> pd.DataFrame:
    names = {"age": "Age", "bmi": "Body mass index", "ahi": "Apnea-hypopnea index"}
    names["sleep_minutes"] = "Sleep time (minutes)"
    facts = pd.DataFrame([night.metadata for night in study.nights.get("shhs", ())])
    facts = facts.filter(list(names)).rename(columns=names).apply(pd.to_numeric, errors="coerce")
    if facts.empty:
        raise NotRunError(_NO_TABLE)
    return facts.agg(["mean", "median", "min", "max"]).T.rename_axis("category")


def _stage_shares(study: Study) -> pd.DataFrame:
    rows = {}
    for title, nights in study.titled(study.nights):
        counts = nights.to_frame()[list(STAGE_NAMES)].sum()
        rows[title] = {"nights": len(nights), **(100 * counts / counts.sum()).add_suffix(" %")}
    return table(rows, "database")


def _recalls(report: Report) -> dict[str, float]:
    return (100 * report.per_stage()["recall"]).add_suffix(" %").to_dict()


def _accuracies(experiment: str, model: str, study: Study) -> pd.DataFrame:
    report = study[experiment][model].report
    row = _recalls(report) | {"accuracy %": 100 * report.accuracy}
    row |= {"balanced accuracy %": 100 * report.balanced_accuracy, "F1": report.macro_f1}
    return table({model: row | {"kappa": report.kappa}}, "model")


def _apnoea(study: Study) -> pd.DataFrame:
    reports = {"All": _main(study)}
    for name in _APNOEA:
        if own := [each for each in _main(study).outcomes if _is(name, each.reference.columns)]:
            reports[name] = Report(own, model=name)
    if len(reports) == 1:
        raise NotRunError(_NO_TABLE)
    reports |= {_SEVERE: study["severe"][_SEVERE].report} if "severe" in study else {}
    return table(
        {k: {"F1": r.weighted_f1, "epochs": r.epochs} for k, r in reports.items()}, "cohort"
    )


def _channels(study: Study) -> pd.DataFrame:
    from scipy.stats import ttest_ind

    how: dict[str, Any] = {"n_jobs": study.n_jobs, "progress": study.progress}
    montage = get_spec(_NETWORK).recipe.montage
    found = {k: channel_moments(n, montage, **how) for k, n in study.titled(study.nights)}
    rows: dict[str, dict[str, float]] = {}
    for name, slot in {"EEG": 0, "EMG": 3, "EOG(L)": 1, "EOG(R)": 2}.items():
        own = {title: moments[moments["slot"] == slot] for title, moments in found.items()}
        for title, moments in own.items():
            row = rows.setdefault(name, {})
            row[f"{title} mean"], row[f"{title} sd"] = pooled(moments)
            if title != "SHHS" and min(len(moments), len(own.get("SHHS", ()))) > 1:
                test = ttest_ind(moments["mean"], own["SHHS"]["mean"], equal_var=False)
                row[f"{title} p"] = test.pvalue
    return table(rows, "channel")


def _transfer(study: Study) -> pd.DataFrame:
    reports = {("SHHS", "SHHS"): _main(study)}
    for pair in (("SHHS", "MrOS"), ("SHHS", "SOF"), ("MrOS", "SHHS"), ("SOF", "SHHS")):
        if (name := " to ".join(pair)) in study:
            reports[pair] = study[name][_MAIN].report
    rows = {k: {"weighted F1": r.weighted_f1, "kappa": r.kappa} for k, r in reports.items()}
    return table(rows, "trained on", "tested on")


def _compared(experiment: str, study: Study) -> pd.DataFrame:
    rows = {
        name: {"accuracy": r.accuracy, "weighted F1": r.weighted_f1, "kappa": r.kappa}
        | {"transition F1": r.transitions().weighted_f1}
        for name, r in _reports(study, experiment).items()
    }
    return table(rows, "model")


def _architectures(study: Study) -> Figures:
    scores = _compared("architectures", study)
    return {
        title: plots.plot_leaderboard([*scores.index], scores[name], metric="F1", title=title)
        for title, name in (("All epochs", "weighted F1"), ("Transitions", "transition F1"))
    }


def _curve(study: Study) -> Figures:
    runs = [*study.trainings["curve"], *study.trainings["main"]] if "curve" in study else []
    reports = _reports(study, "curve")
    sizes = [sum(night.epochs for night in run.nights) for run in runs]
    scores = np.array([reports[run.name].weighted_f1 for run in runs])
    return {
        "curve": plots.plot_learning_curve(
            sizes, scores, metric="weighted_f1", unit="data (30 s epochs)"
        )
    }


def _examples(study: Study) -> Figures:
    if "shhs" not in study.nights:
        return {}
    return {"stages": plot_stage_examples(study.nights["shhs"][0], get_spec(_NETWORK).recipe)}


_SHHS, _ALL = ["shhs"], ["shhs", "mros", "sof"]
_partial = functools.partial
PAPER = Paper(
    citation="Zhang, Fabbri, Upender and Kent (2019). Automated sleep stage scoring of the Sleep "
    "Heart Health Study using deep neural networks. Sleep.",
    cohorts={
        "shhs": Cohort("SHHS", 5793, lambda n, _: part(n, named("shhs1"), "SHHS-1")),
        "mros": Cohort("MrOS", 2907, lambda n, _: part(n, named("visit1"), "MrOS's first visit")),
        "sof": Cohort("SOF", 461),
    },
    declare=_declare,
    results=(
        Result("Table 1", "The SHHS subjects.", _SHHS, _population),
        Result("Table 2", "Nights, and each stage's share.", _ALL, _stage_shares),
        Result("Table 4", "Recalls and accuracy.", _SHHS, _partial(_accuracies, "main", _MAIN)),
        Result(
            "Table 5", "The same, balanced.", _SHHS, _partial(_accuracies, "balanced", _BALANCED)
        ),
        Result("Table 6", "Weighted F1 by apnoea severity.", _SHHS, _apnoea),
        Result("Table 7", "The channels in microvolts; p is against SHHS.", _ALL, _channels),
        Result("Table 8", "Transfer between cohorts.", _ALL, _transfer),
        Result("Figure 1", "An epoch of each stage, with its spectrogram.", _SHHS, _examples),
        Result("Figure 3", "The learning curve.", _SHHS, _curve),
        Result("Figure 4", "The architectures compared.", _SHHS, _architectures),
        Result("Figure 4 data", "Its numbers.", _SHHS, _partial(_compared, "architectures")),
        Result("Figure 5", "Confusion of all epochs.", _SHHS, lambda s: {"all": _main(s).plot()}),
        Result(
            "Figure 6",
            "Confusion of the transition epochs.",
            _SHHS,
            lambda study: {"transitions": _main(study).transitions().plot()},
        ),
        Result(
            "Figure 6 data",
            "Its recalls.",
            _SHHS,
            lambda study: table({"Transitions": _recalls(_main(study).transitions())}, "epochs"),
        ),
        Result(
            "Figure 7", "A test night.", _SHHS, lambda s: {"night": _main(s).plot("hypnograms")}
        ),
        Result(
            "Preprocessing",
            "The paper found no gain from these, and shows no numbers.",
            _SHHS,
            _partial(_compared, "preprocessing"),
        ),
    ),
    omitted={
        "Table 3 and Figure 2": "They describe the network.",
        "Tables 4 and 5 (other studies)": "Those rows quote other publications.",
        "Supplementary Appendices A and B": "We lack them, and so the architectures and values "
        'that were searched. search(model, nights, "zhang") searches values of our own.',
    },
    deviations=(
        "The 10% holdout is drawn by the seed. The paper gives no validation share; ours is 20% of "
        "the training subjects.",
        "The paper gives no optimiser, rate, batch size, stopping rule, dropout or widths of the "
        "merged layers, and no sizes for the compared architectures. These are our choices.",
        "Spectrograms have windows of 256 samples, not the text's 2 s, to give Table 3's shape, "
        "and we take their logarithm. Every channel is resampled to 125 Hz.",
        "We count the epochs on both sides of each change as transitions. The paper gives no rule, "
        "and its share of 0.5% is far below ours, so those numbers are not comparable.",
        "Balancing tops up every stage to the largest; the paper names only N1. We read Table 5's "
        "F1 as the macro F1, and all of Table 6 as weighted, though the text calls its 0.846 "
        "unweighted.",
        "The apnoea index is the NSRR's ahi_a0h3a, and sleep time its slpprdp. A bin includes its "
        "lower edge.",
        "Table 7 pools all samples. Its test, which the paper does not name, is Welch's on the "
        "nights' means.",
        "In Table 8 a model from another cohort is tested on the whole of the target. The paper's "
        "discussion gives other numbers for MrOS, SOF and N1 than its tables, which we follow.",
        "The filters' settings, the learning curve's sizes and the nights of Figures 1 and 7 are "
        "ours. The Markov chain is told the reference stage of the epoch before.",
    ),
)


def channel_moments(
    nights: Dataset, montage: Montage, *, n_jobs: int = 1, progress: bool = True
) -> pd.DataFrame:
    """Return the ``samples``, ``mean`` and ``variance`` of each night's channel in each ``slot``.

    A channel that is missing, or not in microvolts, has no row.
    """
    work = functools.partial(_moments, montage)
    found = parallel_map(work, nights, n_jobs=n_jobs, description="Channels", progress=progress)
    rows = [row for own in found for row in own]
    return pd.DataFrame(rows, columns=["slot", "samples", "mean", "variance"])


def pooled(moments: pd.DataFrame) -> tuple[float, float]:
    """Return the mean and the standard deviation of all samples behind some rows."""
    if not len(moments):
        return np.nan, np.nan
    mean = np.average(moments["mean"], weights=moments["samples"])
    squares = moments["variance"] + (moments["mean"] - mean) ** 2
    return float(mean), float(np.sqrt(np.average(squares, weights=moments["samples"])))


def _moments(montage: Montage, night: Night) -> list[tuple[int, int, float, float]]:
    recording, rows = night.recording(), []
    for slot, channel in enumerate(select_channels(recording, montage)):
        if channel and channel.unit == "uV":
            samples = channel.read(recording).astype(np.float64)
            if len(samples := samples[np.isfinite(samples)]):
                rows.append((slot, len(samples), samples.mean(), samples.var()))
    return rows
