"""Fiorillo et al.: two networks trained on the votes of several scorers."""

import functools
from typing import Any

from sleepzoo.core.channels.derivations import stored_channels
from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.errors import notify
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.contenders import Contender
from sleepzoo.evaluation.experiments.search_spaces import SPACES
from sleepzoo.evaluation.papers import fiorillo_tables as tables
from sleepzoo.evaluation.papers.fiorillo_tables import (
    BASE,
    NETWORKS,
    SOFT,
    SPLITS,
    TARGETS,
    counted_epochs,
    smoothings,
)
from sleepzoo.evaluation.papers.paper import Cohort, Paper, Result
from sleepzoo.evaluation.papers.study import Later, Study
from sleepzoo.models.registry import get_spec
from sleepzoo.preprocessing.steps import RESAMPLE, Step


def _model(study: Study, network: str, title: str, nights: Dataset, **settings: Any) -> Contender:
    options: dict[str, Any] = {"form": "paper"} if network == "SSN" else {}
    recipe: dict[str, Any] = {}
    if network == "SSN":
        found = stored_channels(nights[0].recording())
        recipe["montage"] = Montage(tuple(Slot(c.kind, (c.name,), exact=True) for c in found))
    if title == "IS-RC":
        options |= {"sampling_rate": 128} if network == "DSN-L" else {}
        rest = get_spec(NETWORKS[network]).recipe.steps[1:] if network == "SSN" else ()
        recipe["steps"] = (Step("chebyshev_band_pass", low=0.3, high=35), Step(RESAMPLE), *rest)
    settings["metric"] = "weighted_f1"
    more: dict[str, Any] = {"settings": settings, "recipe": recipe, "validation": SPLITS[title][1]}
    return study.contender(NETWORKS[network], options, **more)


def _declare(study: Study) -> None:
    for title, whole in study.titled(study.nights):
        if any(len(night.hypnograms) < 2 for night in whole):
            notify(f"{title} has nights with one scorer. Put the scorers' files in its folder.")
        nights = counted_epochs(whole, study)
        folds = study.folds(SPLITS[title][0], nights)
        for network in NETWORKS:
            name, alphas = f"{network} {title}", smoothings(network, title)
            model = functools.partial(_model, study, network, title, nights)
            models = {
                label: model(smoothing=alphas[label], smoothing_target=TARGETS[label])
                for label in ([BASE, SOFT] if study.quick else TARGETS)
            }
            study.cross_validate(name, models, nights, folds)
            runs = {
                f"fold {fold}": (
                    _with_dropout(study, f"{name} {SOFT} fold {fold}"),
                    Dataset(),
                    test,
                )
                for fold, (_, test) in enumerate(nights.folds(folds, seed=study.seed))
            }
            study.hold_out(f"{name} MC", runs)
            done = [{"smoothing": a, "smoothing_target": TARGETS[k]} for k, a in alphas.items()]
            rest: list[Any] = [each for each in SPACES["fiorillo"] if each not in done]
            if not study.quick:
                grid = {"{smoothing_target} {smoothing}".format(**e): model(**e) for e in rest}
                study.cross_validate(f"{name} grid", grid, nights, folds, keep=False)


def _with_dropout(study: Study, model: str) -> Later:
    return Later(lambda: Contender(study.model(model), mc_passes=2 if study.quick else 30))


_ALL = ["is_rc", "dodh", "dodo"]
PAPER = Paper(
    citation="Fiorillo, Pedroncelli, Agostini, Favaro and Faraci (2023). Multi-scored sleep "
    "databases: how to exploit the multiple-labels in automated sleep scoring. "
    "doi:10.1093/sleep/zsad028.",
    cohorts={
        "is_rc": Cohort("IS-RC", 70),
        "dodh": Cohort("DOD-H", 25),
        "dodo": Cohort("DOD-O", 55),
    },
    multi_scored=True,
    declare=_declare,
    results=(
        Result("Table 1", "Epochs of each stage.", _ALL, tables.stage_counts, from_labels=True),
        Result(
            "Table 2", "The largest test fold, and its validation.", _ALL, tables.split_sizes, True
        ),
        Result(
            "Table 3",
            "Each scorer against the consensus.",
            _ALL,
            tables.scorer_scores,
            from_labels=True,
        ),
        Result(
            "Scorer pairs",
            "Their kappa, not in the paper.",
            _ALL,
            tables.scorer_pairs,
            from_labels=True,
        ),
        Result(
            "Table 4", "DeepSleepNet-Lite.", _ALL, functools.partial(tables.model_scores, "DSN-L")
        ),
        Result("Table 5", "SimpleSleepNet.", _ALL, functools.partial(tables.model_scores, "SSN")),
        Result(
            "Table 6", "Monte Carlo dropout of the base+LS_SC models.", _ALL, tables.dropout_scores
        ),
        Result("Table S1", "DeepSleepNet-Lite after a query of 5%.", _ALL, tables.query_scores),
        Result(
            "ACS tests",
            "The paper has p < 0.01 for DSN-L, p < 0.05 for SSN, and p < 0.01 between the two on "
            "IS-RC.",
            _ALL,
            tables.acs_tests,
        ),
        Result("Figure 3", "The first night of DOD-O.", ["dodo"], tables.hypnodensities),
        Result(
            "Figure S1",
            "ACS by alpha, DSN-L.",
            _ALL,
            functools.partial(tables.alpha_curves, "DSN-L"),
        ),
        Result(
            "Figure S2", "ACS by alpha, SSN.", _ALL, functools.partial(tables.alpha_curves, "SSN")
        ),
    ),
    omitted={"Figures 1 and 2": "They are diagrams of the networks."},
    deviations=(
        "A DOD night is cut to the span that all its scorers scored, and three to Dreem's lights "
        "marks, which the paper's counts need. The marks are not applied to a recording whose "
        "length differs from its scorers' files.",
        "The consensus includes the scorer who is judged, and a tie goes to the most reliable of "
        "those in it. The paper's numbers need both.",
        "In IS-RC an epoch counts if anyone scored it, as the paper says. We count it as an error "
        "of a scorer who skipped it. Scorers are numbered in the order of their names.",
        "Tables 4 to 6 use the paper's alphas, which it chose on the test folds. The folds are "
        "drawn by the seed.",
        "DOD-H has no C4-M1, so DeepSleepNet-Lite reads C3-M2. SimpleSleepNet reads every EEG, "
        "EOG, EMG and ECG of the first night; the paper seems to swap the two DOD montages.",
        "For IS-RC the paper gives only the band. Our Chebyshev filter has order 4; "
        "DeepSleepNet-Lite runs at 128 Hz, and SimpleSleepNet is resampled and scaled as for DOD.",
        "Training stops on the weighted validation F1, with each network's own patience: 50 and "
        "15. SimpleSleepNet has the paper's positional cycles, not those of its code.",
        "ECE is the gap between accuracy and confidence, as in the authors' code; the paper's "
        "formula is the binned ECE beside it.",
        "The authors' code multiplies SimpleSleepNet's 21 window probabilities, and we take a "
        "mean. Its confidence, ECE and ACS are therefore not comparable.",
        "The first and last epoch of a night are staged too, which DeepSleepNet-Lite's code skips.",
        "The paper does not name its test of the ACS; ours is Wilcoxon's, over subjects, and the "
        "gain is its Hodges-Lehmann estimate.",
        "Table S1 is given as printed, though its IS-RC and DOD-O rows seem swapped.",
    ),
)
