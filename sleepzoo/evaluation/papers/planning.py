"""The list of a study's runs, with their time estimated from a few measured steps."""

import math
import time
from typing import Any

from sleepzoo.training.train import train  # isort: skip (it quietens TensorFlow)

import keras
import numpy as np
import pandas as pd

from sleepzoo.core.errors import collect_warnings
from sleepzoo.core.stages import STAGE_NAMES, UNSCORED
from sleepzoo.core.support.progress import track
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.contenders import Contender
from sleepzoo.evaluation.papers.study import Later, Study, Training
from sleepzoo.inference.storage.fingerprints import fingerprint

_STEPS = 4  # The first pays for tracing, and is not timed.
_COLUMNS = ["experiment", "model", "runs", "steps_per_run", "seconds_per_step", "hours"]


def plan_table(study: Study) -> pd.DataFrame:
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
