"""Alvarez-Estevez and Rijsman (2021): fourteen CNNs and CNN-LSTMs on six databases."""

from sleepzoo.evaluation.papers import alvarez
from sleepzoo.evaluation.papers.paper import Paper
from sleepzoo.evaluation.papers.study import Study

_BEST = "CNN_LSTM_5"
_MODELS = [
    f"{family}{filtered}_{length}"
    for filtered in ("", "_F")
    for family, lengths in (("CNN", (1, 3, 5, 7)), ("CNN_LSTM", (3, 5, 7)))
    for length in lengths
]


def _declare(study: Study) -> None:
    models = {
        name: study.contender(name.lower(), recipe={"montage": alvarez.MONTAGE})
        for name in ([_BEST] if study.quick else _MODELS)
    }
    alvarez.declare(study, models, split="epochs")


PAPER = Paper(
    citation="Alvarez-Estevez and Rijsman (2021). Inter-database validation of a deep learning "
    "approach for automatic sleep scoring. PLOS ONE, doi:10.1371/journal.pone.0256111.",
    cohorts=alvarez.cohorts(hmc=154),
    declare=_declare,
    results=[
        result._replace(caption=f"{result.caption} Local scores split epochs, and so are biased.")
        for result in alvarez.results(1, _BEST, ["Table 5", "Table 6"])
    ],
    omitted={
        "Figure 1": "It is a diagram of the network.",
        "Table 5 (human agreement)": "It quotes other studies, and twelve scorers' stages of five "
        "HMC nights that are not public.",
        "Table 6 (other studies)": "Those columns quote other publications.",
        "S1 Table and S1 File": "They describe the databases, and we lack them.",
    },
    deviations=(
        "BIASED LOCAL SCORES: the paper splits 80:20 twice and does not say of what. Its "
        "validation and test kappas agree within 0.02, as with a random split of epochs, so we "
        "split epochs too. TR, VAL, TS and the local columns are then too good for a new subject. "
        "cross_database splits subjects by default.",
        "The channels are those of the 2020 paper's supplement, with C3-M2 and C4-M1 for HMC.",
        "HMC has the paper's 154 nights in its version 1.0.1, and 151 in version 1.1.",
        *alvarez.DEVIATIONS,
        "A batch's 100 windows come in runs of 10 neighbours for the CNN-LSTMs, which share their "
        "encodings.",
    ),
)
