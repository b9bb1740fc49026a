"""What Alvarez-Estevez's two papers share: six databases, three experiments and their tables."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.evaluation.contenders import Contender, learning_plan
from sleepzoo.evaluation.experiments.cross_database import across
from sleepzoo.evaluation.experiments.cross_database_results import CrossDatabaseResults
from sleepzoo.evaluation.papers.databases import isruc_first_subgroup, named, part, some_subjects
from sleepzoo.evaluation.papers.paper import Cohort, Result, table
from sleepzoo.evaluation.papers.study import Study, Training

# Supplementary Table 1 of 2020: the central EEGs, or else Telemetry's, or else those of DREAMS.
MONTAGE = Montage(
    (
        Slot("eeg", ("Cz-M1", "C3-M2", "Pz-Oz"), required=True),
        Slot("eeg", ("C4-M1", "Fpz-Cz", "Fp1-M2")),
        Slot("emg"),
        Slot("eog", ("E1-E2", "E1-M2")),
    )
)
DEVIATIONS = (
    "The 100 SHHS-2 nights are drawn by the seed, since we lack the authors' list. To use theirs, "
    "pass a folder with those nights alone.",
    "The EOG is left minus right wherever it can be derived, and otherwise the stored one. The "
    "authors have right minus left in HMC and ISRUC. Which of DREAMS's EMGs is the chin is "
    "unconfirmed; the first is used.",
    "The paper gives no momentum for SGD; we use 0.9. Its filters are described elsewhere, and "
    "ours follow the authors' arousal detector.",
    "Training keeps the weights of the best validation loss; the paper says only when it stops.",
    "The paper does not say how a tied vote ends; ours goes to the highest mean probability.",
    "With a database absent, the external scores, the vote and the averages are over the others, "
    "while the paper's beside them are over all six.",
    "As in the paper, the diagonal of the external table includes training data, and is biased.",
)


def cohorts(hmc: int) -> dict[str, Cohort]:
    """Return the six databases. Only HMC's nights differ between the papers."""
    return {
        "hmc": Cohort("HMC", hmc),
        "ucddb": Cohort("Dublin", 25),
        "shhs": Cohort(
            "SHHS", 100, lambda n, seed: some_subjects(part(n, named("shhs2"), "SHHS-2"), 100, seed)
        ),
        "sleep_edf": Cohort(
            "Telemetry", 44, lambda n, _: part(n, named("ST7"), "Sleep-EDF's telemetry study")
        ),
        "dreams": Cohort("DREAMS", 20, lambda n, _: part(n, named("subject"), "DREAMS's subjects")),
        "isruc": Cohort("ISRUC", 100, lambda n, _: isruc_first_subgroup(n)),
    }


def declare(study: Study, models: Mapping[str, Contender], split: str) -> None:
    """Declare the three experiments for each configuration."""
    sites = dict(study.titled(study.nights))

    def run(name: str) -> CrossDatabaseResults:
        plan = learning_plan(models[name], 5, {"seed": study.seed})
        results = across(plan, sites, 0.2, split, study.seed, **study.how)
        if len(results._models) < len(sites):
            raise SleepzooError(results.notes[-1])
        results.parts()
        for note in results.notes:
            notify(note)
        for title, file in results._models.items():
            study.keep(f"{name} {title}", file)
        return results

    for name, model in models.items() if sites else ():
        trainings = [Training(title, model, nights, 0.8) for title, nights in sites.items()]
        study.add(name, functools.partial(run, name), trainings)


def results(first: int, reference: str, comparisons: Sequence[str]) -> list[Result]:
    """Return the four main tables, numbered from ``first``, and our columns of the later ones."""
    needs = list(cohorts(0))
    main = {
        "Kappa of each local model on the parts of its own database.": _local,
        "Kappa of each local model on each whole database (its own: biased).": _external,
        "Kappa of the local model, of the others alone, and of their vote.": _ensemble,
        "Kappa averaged over the databases.": _averages,
    }
    listed = [
        Result(f"Table {number}", caption, needs, make)
        for number, (caption, make) in enumerate(main.items(), first)
    ]
    caption = f"The paper's own columns: local and external kappa of {reference}."
    own = functools.partial(_reference, reference)
    return listed + [Result(label, caption, needs, own) for label in comparisons]


def _cells(study: Study, least: int = 1) -> Iterator[tuple[str, str, CrossDatabaseResults]]:
    """Yield each database with each configuration, if there are enough databases."""
    for title, _ in study.titled(study.nights if len(study.nights) >= least else {}):
        for name, found in study.finished.items():
            yield title, name, found


def _local(study: Study) -> pd.DataFrame:
    names = ("training epochs", "TR", "VAL", "TS")
    rows = {
        (title, name): dict(zip(names, found.parts().loc[title], strict=True))
        for title, name, found in _cells(study)
    }
    return table(rows, "database", "model")


def _external(study: Study) -> pd.DataFrame:
    rows = {
        (title, name): {f"M({k})": v for k, v in found.matrix(diagonal="whole")[title].items()}
        for title, name, found in _cells(study)
    }
    return table(rows, "database", "model")


def _ensemble(study: Study) -> pd.DataFrame:
    columns = {"local": "local", "external lowest": "external_worst"}
    columns |= {"external highest": "external_best", "external mean": "external_mean"}
    columns |= {"ensemble": "vote"}
    rows: dict[Any, Any] = {}
    for title, name, found in _cells(study, least=2):
        own = found.to_frame().loc[title]
        rows[title, name] = {heading: own[column] for heading, column in columns.items()}
    return table(rows, "database", "model")


def _averages(study: Study) -> pd.DataFrame:
    names = ("local (I)", "external (II)", "ensemble (III)", "I vs II", "I vs III", "II vs III")
    rows = {
        name: dict(zip(names, found.averages().values(), strict=True))
        for _, name, found in _cells(study, least=2)
    }
    return table(rows, "model")


def _reference(name: str, study: Study) -> pd.DataFrame:
    return study[name].to_frame()[["local", "vote"]].rename(columns={"vote": "ensemble"})
