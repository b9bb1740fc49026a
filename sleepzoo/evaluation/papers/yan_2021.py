"""Yan et al. (2021): one small network for the channels of SHHS, ISRUC and Sleep-EDF."""

import functools
import itertools
import math
from typing import Any

import pandas as pd

from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.channels.selection import select_channels
from sleepzoo.core.errors import notify
from sleepzoo.core.stages import STAGE_NAMES
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.contenders import Contender
from sleepzoo.evaluation.experiments.embedding import embed_layer
from sleepzoo.evaluation.experiments.search import search
from sleepzoo.evaluation.papers import databases
from sleepzoo.evaluation.papers.databases import SHHS_ILLNESS, named, part, some_subjects
from sleepzoo.evaluation.papers.figures import plot_curves
from sleepzoo.evaluation.papers.paper import Cohort, Figures, Paper, Result, table
from sleepzoo.evaluation.papers.study import Later, Study, Training
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.models.registry import get_spec
from sleepzoo.plots.leaderboard import plot_leaderboard

_NETWORK, _SCRATCH, _TUNED = "se_cnn_lstm", "From scratch", "Fine-tuned"
_SIX = get_spec(_NETWORK).recipe.montage
_EEGS = ("C4-M1", "C3-M2", "F4-M1", "F3-M2", "O2-M1", "O1-M2")
_MONTAGES = {
    "SHHS": _SIX,
    "ISRUC": Montage((*(Slot("eeg", (name,), exact=True) for name in _EEGS), *_SIX.slots[2:])),
    "Sleep-EDF": Montage((Slot("eeg", ("Fpz-Cz",), True), Slot("eeg", ("Pz-Oz",)), Slot("eog"))),
}
_LAYERS = ("epochs", "channel_mixer", "block1_norm", "block2_norm", "lstm", "classifier")


def _healthy(nights: Dataset, seed: int) -> Dataset:
    def healthy(night: Any) -> bool:
        ill = any(night.metadata.get(name, 0) == 1 for name in SHHS_ILLNESS)
        return night.metadata.get("rdi3p", math.inf) < 5 and not ill

    what = "SHHS subjects whom datasets/shhs1-dataset-*.csv shows to be healthy"
    return some_subjects(part(part(nights, named("shhs1"), "SHHS-1"), healthy, what), 100, seed)


def _isruc(nights: Dataset, seed: int) -> Dataset:
    return databases.isruc_first_subgroup(nights).filter(lambda n: not named("(^|/)8$")(n))


def _second_nights(nights: Dataset, seed: int) -> Dataset:
    what = "the second nights of Sleep-EDF's first 20 cassette subjects"
    return part(nights, named(r"SC4[01]\d2"), what).trim_wake(minutes=30)


def _declare(study: Study) -> None:
    def network(montage: Montage) -> Contender:
        return study.contender(_NETWORK, recipe={"montage": montage})

    def tuned(source: str, montage: Montage, **more: Any) -> Later:
        like = network(montage)
        more |= {"fine_tune": True, "settings": like.options["settings"]}
        return Later(lambda: Contender(study[f"all of {source}"]["model"].model, **more), like)

    sites = dict(study.titled(study.nights))
    for title, nights in sites.items():
        folds = len(nights.subjects) if title == "Sleep-EDF" else 5
        study.cross_validate(title, {_SCRATCH: network(_MONTAGES[title])}, nights, folds)
    for source, target in itertools.permutations(("SHHS", "ISRUC")):
        if source in sites and (target in sites or (source == "SHHS" and len(sites) > 1)):
            whole = (network(_SIX), sites[source], sites.get(target, Dataset()))
            study.hold_out(f"all of {source}", {"model": whole})
        if source in sites and target in sites:
            count = min(20, len(sites[target].subjects) // 2)
            rest, few = sites[target].split(count, seed=study.seed)
            study.hold_out(f"{source} to {target}", {_TUNED: (tuned(source, _SIX), few, rest)})
    if "SHHS" in sites and (nights := sites.get("Sleep-EDF", Dataset())):
        montage = _MONTAGES["Sleep-EDF"]
        found = filter(None, select_channels(nights[0].recording(), montage))
        start = tuned("SHHS", montage, channels={each.name: each.kind for each in found})
        study.cross_validate("SHHS to Sleep-EDF", {_TUNED: start}, nights, len(nights.subjects))
    if nights := sites.get("ISRUC", Dataset()):
        models = {name: network(own) for name, own in _fusions(nights, study.quick).items()}
        study.cross_validate("fusions", models, nights, 5, keep=False)
    if nights := sites.get("SHHS", Dataset()):
        space, trials = ([{"lstm_units": 16}], 1) if study.quick else ("yan", 50)
        folds, model = study.folds(5, nights), network(_SIX)
        options: dict[str, Any] = {
            "trials": trials,
            "metric": "accuracy",
            "test": None,
            "folds": folds,
        }
        run = functools.partial(
            search, model, nights, space, seed=study.seed, **options, **study.how
        )
        study.add("search", run, [Training("trials", model, nights, 1 - 1 / folds, trials * folds)])


def _fusions(nights: Dataset, quick: bool) -> dict[str, Montage]:
    """Return each EEG alone, and every combination of kinds."""
    montage = _MONTAGES["ISRUC"]
    chosen = select_channels(nights[0].recording(), montage)
    slots = [slot for slot, channel in zip(montage.slots, chosen, strict=True) if channel]
    if len(slots) < len(chosen):
        notify(
            f"{nights[0].name} has {len(slots)} of the paper's 10 channels. Only those are fused."
        )
    sets = {slot.prefer[0][:2]: [slot] for slot in slots if slot.kind == "eeg"}
    kinds = list(dict.fromkeys(slot.kind for slot in slots))
    for size in range(1, len(kinds) + 1):
        for fused in itertools.combinations(kinds, size):
            sets[" & ".join(fused).upper()] = [slot for slot in slots if slot.kind in fused]
    names = list(sets)[:1] if quick else list(sets)
    return {name: Montage(tuple(sets[name])) for name in names}


def _report(study: Study, title: str) -> Report:
    return study[f"SHHS to {title}"][_TUNED] if title == "Sleep-EDF" else study[title][_SCRATCH]


def _scores(report: Report, prefix: str = "") -> dict[str, float]:
    return {f"{prefix}accuracy": report.accuracy, f"{prefix}kappa": report.kappa}


def _recordings(study: Study) -> pd.DataFrame:
    columns = {}
    for title, nights in study.titled(study.nights):
        recording = nights[0].recording()
        found = [*filter(None, select_channels(recording, _MONTAGES[title]))]
        rates = {each.kind: each.sampling_rate for each in found}
        own = {"Subjects": len(nights.subjects), "Mains (Hz)": recording.mains}
        own |= {"Channels": len(found)} | {f"{k.upper()} (Hz)": rates.get(k) for k in KINDS}
        columns[title] = own
    return pd.DataFrame(columns, dtype=float).rename_axis("parameter")


def _choice(study: Study) -> pd.DataFrame:
    return table(
        {name: {"choice": v} for name, v in study["search"].best.items()}, "hyperparameter"
    )


def _confusion(title: str, study: Study) -> pd.DataFrame:
    report = _report(study, title)
    counts = pd.DataFrame(report.confusion.T, STAGE_NAMES, STAGE_NAMES)
    stages = report.per_stage().drop(columns="epochs").rename(columns={"f1": "F1"})
    overall = pd.DataFrame({"overall": {"Accuracy": report.accuracy, "Kappa": report.kappa}})
    return pd.concat([counts.join(stages), overall]).rename_axis("model says")


def _overall(study: Study) -> pd.DataFrame:
    needed = {"SHHS": "SHHS", "ISRUC": "ISRUC", "Sleep-EDF": "SHHS to Sleep-EDF"}
    reports = {title: _report(study, title) for title, name in needed.items() if name in study}
    return table(
        {k: {"subjects": r.subjects, **_scores(r)} for k, r in reports.items()}, "database"
    )


def _transfer(study: Study) -> pd.DataFrame:
    rows = {
        (source, target): _scores(study[f"all of {source}"]["model"].report, "direct ")
        | _scores(study[f"{source} to {target}"][_TUNED].report, "fine-tuned ")
        for source, target in itertools.permutations(("SHHS", "ISRUC"))
    }
    return table(rows, "trained on", "tested on")


def _gain(study: Study) -> pd.DataFrame:
    found = table({_SCRATCH: _scores(study["Sleep-EDF"][_SCRATCH])}, "Sleep-EDF")
    if "SHHS to Sleep-EDF" in study:
        found.loc[_TUNED] = _scores(_report(study, "Sleep-EDF"))
        found.loc["Gain"] = found.loc[_TUNED] - found.loc[_SCRATCH]
    return found


def _curves(study: Study, panels: dict[str, tuple[str, str]]) -> Figures:
    figures = {}
    for title, (experiment, model) in panels.items():
        if experiment in study:
            history = pd.DataFrame(study[experiment].histories[model][0]).set_index("pass")
            curves = {"Training": history["accuracy"], "Validation": history["val_accuracy"]}
            figures[title] = plot_curves(curves, "Training epoch", "Accuracy", title)
    return figures


def _fused(study: Study) -> pd.DataFrame:
    folds = study["fusions"].folds().groupby("model", sort=False)["accuracy"]
    return folds.agg(accuracy="mean", sd="std").rename_axis("signals")


def _fusion_figure(study: Study) -> Figures:
    found = _fused(study)
    bars = [(mean - sd, mean + sd) for mean, sd in found.to_numpy()]
    return {"fusions": plot_leaderboard([*found.index], found["accuracy"], bars, metric="accuracy")}


def _layers(study: Study) -> Figures:
    models, nights = study["SHHS"].models[_SCRATCH], study.nights["shhs"]
    night = [*nights.filter(subject="204846"), *nights][0]
    tests = [test for _, test in nights.folds(len(models), seed=study.seed)]
    model = next(own for own, test in zip(models, tests, strict=True) if night in test.nights)
    embed = functools.partial(embed_layer, model, night, seed=study.seed, progress=False)
    return {layer: embed(layer=layer).plot() for layer in _LAYERS[-1 if study.quick else 0 :]}


_ALL, _PAIR, _EDF = ["shhs", "isruc", "sleep_edf"], ["shhs", "isruc"], ["shhs", "sleep_edf"]
_BY_DATABASE = {title: (title, _SCRATCH) for title in _MONTAGES}
_BY_START = {_SCRATCH: ("Sleep-EDF", _SCRATCH), _TUNED: ("SHHS to Sleep-EDF", _TUNED)}
PAPER = Paper(
    citation="Yan, Li, Zhou, Ristaniemi and Cong (2021). Automatic sleep scoring: a deep learning "
    "architecture for multi-modality time series. doi:10.1016/j.jneumeth.2020.108971.",
    cohorts={
        "shhs": Cohort("SHHS", 100, _healthy),
        "isruc": Cohort("ISRUC", 99, _isruc),
        "sleep_edf": Cohort("Sleep-EDF", 19, _second_nights),
    },
    declare=_declare,
    results=(
        Result("Table 1", "The subjects, and the first night's channels.", _ALL, _recordings),
        Result("Table 3", "What the search of its space chose.", ["shhs"], _choice),
        Result("Table 4", "Confusion on SHHS.", ["shhs"], lambda s: _confusion("SHHS", s)),
        Result("Table 5", "On Sleep-EDF, fine-tuned.", _EDF, lambda s: _confusion("Sleep-EDF", s)),
        Result("Table 6", "Confusion on ISRUC.", ["isruc"], lambda s: _confusion("ISRUC", s)),
        Result("Table 7", "The paper's own rows.", _ALL, _overall),
        Result("Table 8", "Transfer, directly and after fine-tuning.", _PAIR, _transfer),
        Result("Fine-tuning", "Section 3.4: the gain on Sleep-EDF.", _EDF, _gain),
        Result(
            "Figure 2", "Training, in the first fold.", _ALL, lambda s: _curves(s, _BY_DATABASE)
        ),
        Result("Figure 3", "Signals fused: mean and sd over the folds.", ["isruc"], _fusion_figure),
        Result("Figure 3 data", "Its numbers.", ["isruc"], _fused),
        Result(
            "Figure 4", "The same on Sleep-EDF, by start.", _EDF, lambda s: _curves(s, _BY_START)
        ),
        Result("Figure 5", "t-SNE of the layers, on a test night.", ["shhs"], _layers),
    ),
    omitted={
        "Table 2 and Figure 1": "They describe the network.",
        "Table 1 (ages, conditions and amplitudes)": "The files do not hold the first two, and the "
        "paper does not say how it took the ranges of signals that it standardises.",
        "Table 7 (other studies)": "Those rows quote other publications.",
    },
    deviations=(
        "The paper does not list its SHHS subjects. Ours are drawn by the seed from those with "
        f"rdi3p below 5 and none of {', '.join(SHHS_ILLNESS)}.",
        "The paper names neither ISRUC's scorer nor how much wake it trims from Sleep-EDF. We take "
        "the first scorer, and keep 30 minutes on each side. Sleep-EDF's 1 Hz EMG is not read.",
        "The paper gives neither its chosen kernels, nor the squeeze ratio, nor the filters' "
        "design. We use 16 and 128 samples, 2, and Butterworth filters of order 4.",
        "Every experiment uses the published hyperparameters, not our search's winner. As in the "
        "paper, the search has no test subjects. It draws with optuna, and not hyperopt.",
        "Validation takes 20% of the training subjects; the paper says 20% of the data. Its loss "
        "includes the L2 term, as in the authors' Keras.",
        "Fine-tuning trains every layer with the same settings, and keeps the starting weights if "
        "validation does not improve. For Table 8 it is tested on the other subjects.",
        "Table 5 is that of the fine-tuned model, as section 3.4 says, and so is Table 7's row.",
        "We lack the bars of Figure 3, so we run each EEG alone and every combination of kinds.",
    ),
)
