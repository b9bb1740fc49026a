"""One database parted for its local model, and that model's score on each part."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import UNSCORED
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.evaluation.contenders import make_plan
from sleepzoo.evaluation.experiments.cross_database_results import Parts
from sleepzoo.evaluation.folds.entrant import Entrant
from sleepzoo.evaluation.folds.running import Run, run_all
from sleepzoo.evaluation.reports.predictions import Outcome, references
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.inference.load import ModelChoice
from sleepzoo.metrics.scorers import merged_consensus
from sleepzoo.preprocessing.recipe import Prepared
from sleepzoo.training.data.examples import Example
from sleepzoo.training.data.holdout import EpochShare, hold_out

_VALIDATION = 0.2  # The default of train and fine_tune.


class Local(NamedTuple):
    """A finished run, its model, and the whole database that it drew its training data from."""

    run: Run
    model: ModelChoice
    nights: Dataset


def scored_only(night: Night, epochs: NDArray[np.bool_]) -> Night:
    """Return the night with every scorer's stages unscored outside the marked epochs."""
    hypnograms = {
        name: Hypnogram(np.where(epochs, votes, UNSCORED), start=night.hypnogram.start, scorer=name)
        for name, votes in zip(night.hypnograms, night.votes, strict=True)
    }
    return dataclasses.replace(night, hypnograms=hypnograms)


def local_run(plan: Entrant, nights: Dataset, test: float, split: str, seed: int) -> Run:
    """Hold out subjects, or else hide a share of each night's stages and hold out no night."""
    if split == "subjects":
        return Run(plan, *nights.split(test, seed=seed))
    if not isinstance(test, float) or not 0 < test < 1:
        raise SleepzooError(f'With split="epochs", test is a share between 0 and 1, not {test!r}.')
    if share := plan.options.get("validation", _VALIDATION):
        plan = dataclasses.replace(plan, options={**plan.options, "validation": EpochShare(share)})
    learnt = (scored_only(night, ~EpochShare(test).draw(night, seed)) for night in nights)
    return Run(plan, Dataset(learnt), Dataset())


def stage_parts(trained: Mapping[str, Local], **how: Any) -> Parts:
    """Stage each database with its own model, and report on every part. Runs are stored."""
    runs = []
    for run, model, nights in trained.values():
        channels = {name: value for name, value in run.plan.options.items() if name == "channels"}
        plan = make_plan(model, run.plan.classes, channels, run.plan.name)
        runs.append(Run(plan, Dataset(), nights))
    results = run_all(runs, description="Staging the training data", **how)
    parts = {}
    for (name, (run, _, nights)), result in zip(trained.items(), results, strict=True):
        if result.error:
            raise SleepzooError(f"{run.plan.name} cannot stage its own database. {result.error}")
        outcomes = [*map(Outcome, references(nights, run.plan.classes), result.probabilities)]
        for part, own in _parted(run, nights, outcomes).items():
            if own:
                parts[name, part] = Report(own, model=run.plan.name, kind=f"{part} part of {name}")
    return parts


def _parted(run: Run, nights: Dataset, outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    """Part the labels again as the run did. It could use an epoch if the model can stage it."""
    staged = {night.content_hash(): each for night, each in zip(nights, outcomes, strict=True)}
    examples = [
        Example(night, cast("Prepared", None), merged_consensus(night.votes, 5)).only(
            staged[night.content_hash()].predicted != UNSCORED
        )
        for night in run.training
    ]
    options = run.plan.options
    with collect_warnings():  # The run has said it all.
        sides = hold_out(examples, options.get("validation", _VALIDATION), options["seed"])
    parts = {
        part: [staged[each.night.content_hash()].only(each.counted) for each in side]
        for part, side in (("training", sides.training), ("validation", sides.validation))
    }
    learnt = {night.content_hash(): night.hypnogram.stages != UNSCORED for night in run.training}
    test = [
        each.only(~learnt[key]) if key in learnt else each
        for key, each in zip((night.content_hash() for night in nights), outcomes, strict=True)
    ]
    return parts | {"test": [each for each in test if each.confusion.any()], "whole": outcomes}
