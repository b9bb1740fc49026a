"""One call for a paper's tables."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.support.parallel import check_jobs
from sleepzoo.core.support.validation import PathLike, check_choice, check_count
from sleepzoo.evaluation.papers import (
    alvarez_2020,
    alvarez_2021,
    fiorillo_2023,
    yan_2021,
    zhang_2019,
)
from sleepzoo.evaluation.papers.databases import (
    SOURCES,
    Folders,
    open_databases,
    readable,
    some_subjects,
)
from sleepzoo.evaluation.papers.paper import Result, published, slug
from sleepzoo.evaluation.papers.results import QUICK, Reproduction, side_by_side, write_page
from sleepzoo.evaluation.papers.study import NotRunError, Study
from sleepzoo.io.tables import write_csv
from sleepzoo.plots.saving import save_figure

from sleepzoo.training.train import train  # isort: skip (it quietens TensorFlow)

import keras
import numpy as np

from sleepzoo.core.stages import STAGE_NAMES, UNSCORED
from sleepzoo.core.support.progress import track
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.contenders import Contender
from sleepzoo.evaluation.papers.study import Later, Training
from sleepzoo.inference.storage.fingerprints import fingerprint

PAPERS = {
    "alvarez_2020": alvarez_2020.PAPER,
    "alvarez_2021": alvarez_2021.PAPER,
    "zhang_2019": zhang_2019.PAPER,
    "yan_2021": yan_2021.PAPER,
    "fiorillo_2023": fiorillo_2023.PAPER,
}
_QUICK_SUBJECTS = 4
_OF_EVERY_PAPER = (
    "Our checks of signal quality apply, which the paper lacks. An epoch in which every EEG and "
    "EOG in use is flat or missing is not trained on, and gets no stage."
)

_STEPS = 4  # The first pays for tracing, and is not timed.
_COLUMNS = ["experiment", "model", "runs", "steps_per_run", "seconds_per_step", "hours"]


def reproduce(
    paper: str,
    folders: Folders,
    *,
    output: PathLike | None = None,
    quick: bool = False,
    plan: bool = False,
    seed: int = 0,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
) -> Reproduction:
    """Run a paper's experiments, and write its tables beside the published numbers.

    It makes what the given databases allow, and says what the rest needs. Finished runs are
    stored, so the same call goes on where it stopped.

    Parameters
    ----------
    paper : {"alvarez_2020", "alvarez_2021", "zhang_2019", "yan_2021", "fiorillo_2023"}
    folders : mapping of str to path or Dataset, or path
        Each database as downloaded, under its layout's name, as in ``{"shhs": "/data/shhs"}``; or
        one folder that holds them.
    output : path, optional
        The folder for the page, tables, figures, models and stored runs. By default
        ``reproduced/PAPER``, or ``reproduced/PAPER_quick``.
    quick : bool
        Check the set-up: four subjects of each database, two folds, few variants, and two training
        steps. Every table is marked.
    plan : bool
        Write nothing; list the runs, and estimate their time from a few measured steps.
    seed : int
        Decides the selections and splits, and seeds each run.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be read.
    n_jobs : int
        Runs at once, through joblib, and so on a Dask cluster too.
    progress : bool
        Show progress bars.

    Returns
    -------
    Reproduction
        An experiment that fails stops no other, and is listed in ``failures``.

    Examples
    --------
    >>> found = sz.evaluation.reproduce("yan_2021", {}, plan=True)
    >>> found.missing["table_6"]
    'Needs isruc (the website of ISRUC-Sleep).'
    """
    check_choice("paper", paper, PAPERS)
    check_count("seed", seed, minimum=0)
    check_jobs(n_jobs)
    own = PAPERS[paper]
    folder = (
        Path(output or Path("reproduced", f"{paper}_quick" if quick else paper))
        .expanduser()
        .absolute()
    )
    found = Reproduction(paper, own.citation, folder, quick, [*own.deviations, _OF_EVERY_PAPER])
    with _noting(found):
        nights, scorings = open_databases(
            own, folders, seed=seed, skip_bad=skip_bad, progress=progress
        )
        for name, chosen in nights.items():
            cohort = own.cohorts[name]
            if len(chosen) != cohort.nights:
                found.deviations.append(
                    f"{cohort.title} has {len(chosen):,} nights here, and {cohort.nights:,} there."
                )
            chosen = some_subjects(chosen, _QUICK_SUBJECTS, seed) if quick else chosen
            nights[name] = readable(chosen, skip_bad=skip_bad)
        study = Study(own, nights, scorings, folder, quick, seed, n_jobs, progress)
        own.declare(study)

    for result in own.results:
        found.captions[result.key] = f"{result.label}. {result.caption}"
        if lack := _lack(result, study):
            found.missing[result.key] = lack
    if plan:
        found.plan = _plan_table(study)
    else:
        _run(study, found)
    for label, reason in own.omitted.items():
        found.captions[slug(label)], found.missing[slug(label)] = label, reason
    if not plan:
        write_page(found)
    return found


def _run(study: Study, found: Reproduction) -> None:
    write_page(found)  # Finds out now if the folder cannot be written, and replaces a stale page.
    for name, experiment in study.experiments.items():
        with _failing(found, name), _noting(found, f"{name}: "):
            study.finished[name] = experiment()
    found.models = study.models
    failed = f"Experiments failed: {', '.join(found.failures)}." if found.failures else ""
    for result in study.paper.results:
        key = result.key
        for stale in [found.folder / f"{key}.csv", *found.folder.glob(f"{key}-*.png")]:
            stale.unlink(missing_ok=True)
        with _failing(found, result.label), _noting(found, f"{result.label}: "):
            try:
                made = result.make(study)
            except NotRunError as error:
                found.missing.setdefault(key, f"{error} {failed}".strip())
                continue
            if not len(made):
                found.missing.setdefault(key, failed or "There is nothing to show.")
                continue
            if key in found.missing:
                found.missing[key] = f"Made from the given databases alone. {found.missing[key]}"
            if isinstance(made, pd.DataFrame):
                table = side_by_side(made, published(found.paper, key))
                note = " ".join(filter(None, [QUICK * found.quick, found.missing.get(key), failed]))
                found.tables[key] = table.assign(note=note) if note else table
                write_csv(found.tables[key], found.folder / f"{key}.csv", float_format="%.7g")
            else:
                found.figures[key] = [found.folder / f"{key}-{slug(name)}.png" for name in made]
                for figure, file in zip(made.values(), found.figures[key], strict=True):
                    if found.quick:
                        figure.supxlabel(QUICK.partition(",")[0], fontsize=9)
                    save_figure(figure, file)
        if result.label in found.failures:
            found.missing[key] = found.failures[result.label]


def _lack(result: Result, study: Study) -> str:
    """Say which databases a result lacks, and where to get them."""
    given = [*study.nights, *(study.scorings if result.from_labels else ())]
    lacking = [
        f"{'the signals of ' if name in study.scorings else ''}{name} ({SOURCES[name]})"
        for name in result.needs
        if name not in given
    ]
    return f"Needs {' and '.join(lacking)}." if lacking else ""


@contextmanager
def _noting(found: Reproduction, where: str = "") -> Iterator[None]:
    """Keep the block's warnings for the page, and give each new one."""
    said: list[str] = []
    try:
        with collect_warnings() as said:
            yield
    finally:
        for note in (where + each for each in said):
            if note not in found.notes:
                found.notes.append(note)
                notify(note)


@contextmanager
def _failing(found: Reproduction, name: str) -> Iterator[None]:
    """Record the block's error, so that weeks of other work still give their tables."""
    try:
        yield
    except SleepzooError as error:
        found.failures[name] = str(error)
        notify(f"{name} failed. {error}")


def _plan_table(study: Study) -> pd.DataFrame:
    """Return a row for each model of each experiment. The hours are of training, at the most."""
    listed = [(name, each) for name, own in study.trainings.items() for each in own]
    paces: dict[str, float] = {}
    rows = []
    for name, training in track(listed, "Timing a few steps", enabled=study.progress):
        model = training.model.like if isinstance(training.model, Later) else training.model
        steps, pace = 0, 0.0
        if model is not None and "settings" in model.options:
            options = model.options
            what = [options.get(each) for each in ("options", "recipe", "channels")]
            key = fingerprint(model.model, what, options["settings"].batch_size)
            if key not in paces:
                paces[key] = _seconds_per_step(model, training.nights)
            steps, pace = _steps(model, training), paces[key]
        hours = training.runs * steps * pace / 3600
        rows.append([name, training.name, training.runs, steps, pace, hours])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _steps(model: Contender, training: Training) -> int:
    """Count a run's steps if it never stops early. Every paper has a window for each epoch."""
    settings = model.options["settings"]
    stages = np.concatenate([night.hypnogram.stages for night in training.nights])
    counts = np.bincount(stages[stages != UNSCORED], minlength=len(STAGE_NAMES))
    windows = counts.max() * len(counts) if settings.oversample else counts.sum()
    windows *= training.share * (1 - model.options.get("validation", 0.2))
    return settings.epochs * (settings.steps_per_pass or math.ceil(windows / settings.batch_size))


def _seconds_per_step(model: Contender, nights: Dataset) -> float:
    ends: list[float] = []
    clock = keras.callbacks.LambdaCallback(
        on_train_batch_end=lambda *_, **__: ends.append(time.perf_counter())
    )
    few = model.options["settings"].replace(epochs=1, steps_per_pass=_STEPS, validations_per_pass=1)
    options: dict[str, Any] = {**model.options, "settings": few, "validation": None}
    with collect_warnings():  # Of one night's missing stages, say.
        train(model.model, nights[:1], callbacks=[clock], progress=False, **options)
    return float(np.median(np.diff(ends)))
