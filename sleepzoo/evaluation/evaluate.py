"""One model, as it is, against the scorers of some nights."""

import functools
from collections.abc import Callable
from typing import Any

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.parallel import parallel_map, runs_here
from sleepzoo.core.support.validation import check_count
from sleepzoo.core.support.workers import pickled, unpickled
from sleepzoo.datasets.corrections import reference_notes
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import Nights, as_dataset
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.problems import describe, grouped, settle
from sleepzoo.evaluation.reports.overlap import overlap_notes
from sleepzoo.evaluation.reports.predictions import (
    Needs,
    Outcome,
    Prediction,
    check_classes,
    notices_of,
    predict_night,
    references,
    usable_nights,
)
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import counted
from sleepzoo.inference.ensemble.channels import needed_montages
from sleepzoo.inference.load import AnyStager, ModelChoice, as_stager
from sleepzoo.inference.predict import effective_options
from sleepzoo.inference.presets.catalog import model_file


def evaluate(
    model: ModelChoice,
    dataset: Nights,
    *,
    channels: ChannelChoice = None,
    classes: int | None = None,
    stride: int | None = None,
    mc_passes: int = 0,
    seed: int = 0,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
) -> Report:
    """Stage scored nights, and report how well the model agrees with their scorers.

    A warning, repeated in the report, names the nights that the model's card shows it to have
    been trained on, or whose database it was trained on.

    Parameters
    ----------
    model : str, path, Stager or Ensemble
        A preset's name, a saved file or a model.
    dataset : Dataset, Night or path
        The nights, or a folder or manifest. Of several scorers, the majority counts.
    channels : str, sequence of str, or mapping of label to kind, optional
        The channels to use, as ``["C4-M1", "E1-M2"]`` or ``{"X1": "eeg"}``. By default they are
        recognised by their labels.
    stride : int, optional
        Epochs between windows, in place of the model's own. Larger is faster.
    mc_passes : int
        Passes of Monte Carlo dropout (30 is usual), which give each probability a variance.
    seed : int
        Seeds the dropout.
    classes : {2, 3, 4, 5}, optional
        Judge on fewer classes than the model has, by adding up its probabilities.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be staged. Otherwise one error lists them.
    n_jobs : int
        Nights staged at once, through joblib.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Report

    Examples
    --------
    >>> report = sz.evaluate("default", "my_lab/", progress=False)
    >>> report.subjects, report.confusion.shape
    (6, (5, 5))
    """
    check_count("mc_passes", mc_passes, minimum=2 if mc_passes else 0)
    check_count("seed", seed, minimum=0)
    check_count("stride", 1 if stride is None else stride)
    class_names(5 if classes is None else classes)
    given = as_dataset(dataset, skip_bad=skip_bad, progress=progress)  # Before TensorFlow loads.
    stager = as_stager(model)
    classes = classes or stager.classes
    check_classes(stager.classes, classes)
    stride, seed = effective_options(stager, stride, mc_passes, seed)  # Warns once, not each night.
    needs = Needs(needed_montages(stager.recipes), channels)
    nights = usable_nights(given, [needs], skip_bad=skip_bad, progress=progress)

    options = {"channels": channels, "stride": stride, "mc_passes": mc_passes, "seed": seed}
    work = functools.partial(
        _attempt, _loader(model, runs_here(n_jobs, len(nights))), classes, options
    )
    found = [*parallel_map(work, nights, n_jobs=n_jobs, description="Staging", progress=progress)]
    staged = [(n, p) for n, p in zip(nights, found, strict=True) if not isinstance(p, str)]
    problems = [each for each in found if isinstance(each, str)]
    settle("The dataset", problems, sound=len(staged), skip_bad=skip_bad)

    kept = Dataset(night for night, _ in staged)
    notes = overlap_notes(stager, kept) + reference_notes(kept)
    notes += grouped((night.name, notices) for night, (_, notices) in staged)
    for note in notes:
        notify(note)
    if len(kept) < len(given):
        notes.append(f"Left out: {counted(len(given) - len(kept), 'night')} that cannot be staged.")
    pairs = zip(references(kept, classes), staged, strict=True)
    outcomes = [Outcome(reference, *prediction) for reference, (_, (prediction, _)) in pairs]
    return Report(outcomes, model=stager.card._cited_as, kind=stager.card.kind, notes=notes)


def _loader(model: ModelChoice, here: bool) -> Callable[[], AnyStager]:
    """Return a picklable function that gives the model, and builds it once in each process."""
    if not isinstance(model, AnyStager):
        file = model_file(model)
        return functools.partial(as_stager, file.absolute() if file else model)
    if here:
        return functools.partial(as_stager, model)
    return functools.partial(_unpickled_once, pickled(model))


@functools.lru_cache(maxsize=1)
def _unpickled_once(model: bytes) -> AnyStager:
    return unpickled(model)


def _attempt(
    load: Callable[[], AnyStager], classes: int, options: dict[str, Any], night: Night
) -> tuple[Prediction, list[str]] | str:
    stager = load()
    try:
        with notices_of(night) as notices:
            prediction = predict_night(stager, night, classes, **options)
    except SleepzooError as error:
        return describe(night.name, error)
    return prediction, notices
