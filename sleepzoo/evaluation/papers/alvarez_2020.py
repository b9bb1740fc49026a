"""Alvarez-Estevez and Fernández-Varela (2020): eight variants of a CNN on six databases."""

from typing import Any

import pandas as pd

from sleepzoo.core.stages import STAGE_NAMES
from sleepzoo.evaluation.papers import alvarez
from sleepzoo.evaluation.papers.paper import Paper, Result, table
from sleepzoo.evaluation.papers.study import Study

_BASE = "Base model"
_COHORTS = alvarez.cohorts(hmc=159)
_VARIANTS: dict[str, dict[str, Any]] = {
    _BASE: {},
    "Non-weighted cross-entropy": {"settings": {"class_weights": "none"}},
    "1x100 convolutional kernel": {"options": {"kernel": (1, 100)}},
    "4x10 convolutional kernel": {"options": {"kernel": (4, 10)}},
    "6-layer operational blocks": {"options": {"blocks": 6}},
    "Without filtering": {"options": {"filtered": False}},
    "TR-based data normalization": {"options": {"normalisation": "training_set"}},
    "Without data normalization": {"options": {"normalisation": "none"}},
}


def _declare(study: Study) -> None:
    models = {
        name: study.contender("base_cnn", recipe={"montage": alvarez.MONTAGE}, **_VARIANTS[name])
        for name in ([_BASE] if study.quick else _VARIANTS)
    }
    alvarez.declare(study, models, split="subjects")


def _stage_shares(study: Study) -> pd.DataFrame:
    rows = {}
    for title, nights in study.titled(study.nights):
        counts = nights.to_frame()[list(STAGE_NAMES)].sum()
        rows[title] = {"nights": len(nights), "epochs": counts.sum(), **(counts / counts.sum())}
    return table(rows, "database")


PAPER = Paper(
    citation="Alvarez-Estevez and Fernández-Varela (2020). Addressing database variability in "
    "learning from medical data: an ensemble-based approach using convolutional neural networks "
    "and a case of study applied to automatic sleep scoring.",
    cohorts=_COHORTS,
    declare=_declare,
    results=(
        *alvarez.results(2, _BASE, ["Table 6"]),
        Result("Table S1", "Nights, epochs and each stage's share.", [*_COHORTS], _stage_shares),
    ),
    omitted={
        "Table 1": "It lists sources of variability, and holds no result.",
        "Figure 1": "It is a diagram of the network.",
        "Table 6 (other studies)": "Those rows quote other publications.",
        "Supplementary Tables A1 to A3": "They count combinations of datasets, and use no data.",
        "Table S1 (devices and people)": "That part is from the databases' documentation.",
    },
    deviations=(
        "The paper's 159 HMC nights are not public. The public database has other nights, and "
        "C3-M2 and C4-M1 stand in for its EEGs.",
        "The paper splits 80:20 twice and does not say of what. We split subjects: its validation "
        "and test kappas differ by up to 0.18, which a random split of epochs would not give.",
        *alvarez.DEVIATIONS,
        "Class weights are inverse to frequency, as in the paper, but scaled to a mean of 1 over "
        "the epochs and not to a sum of 1, which makes our steps larger.",
        "The paper does not say whether the validation loss has the class weights; ours has.",
        "In our copy of the paper three columns repeat a number once too often (TR of HMC and of "
        "ISRUC, and M(HMC) on HMC), and we dropped it. Telemetry's external mean without class "
        "weights is missing there, and comes from Table 3.",
        "Table 5 is given as printed, though its local column is up to 0.012 from the mean of "
        "Table 4's, which ours is.",
    ),
)
