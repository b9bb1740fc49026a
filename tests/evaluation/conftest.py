from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from sleepzoo.evaluation.folds import running
from sleepzoo.evaluation.reports.predictions import Prediction


@pytest.fixture
def dry(monkeypatch):
    """Run protocols with their real splits, but without gradient steps or staging.

    ``fits`` has an item for each training, with its nights, its settings and the nights that it
    then staged. ``skill(fit)`` is the share of epochs that it gets right, and may raise.
    """
    log = SimpleNamespace(fits=[], skill=lambda fit: 1.0)

    def fit(stager, holdout, settings, *_, **__):
        training, validation = ([each.night for each in side] for side in holdout[:2])
        sides = {"training": training, "validation": validation, "tested": []}
        log.fits.append(SimpleNamespace(stager=stager, settings=settings, **sides))
        stager.history = SimpleNamespace(kept=0)
        return figures()

    def figures(*_, **__):
        return dict.fromkeys(("loss", "accuracy", "kappa", "macro_f1", "weighted_f1"), 0.5)

    def predict(stager, night, classes, **_):
        log.fits[-1].tested.append(night)
        stages = night.hypnogram.stages.copy()
        right = round(log.skill(log.fits[-1]) * len(stages))
        stages[right:] = (stages[right:] + 1) % classes
        return Prediction(np.eye(classes, dtype=np.float32)[stages])

    train, fine_tune = (import_module(f"sleepzoo.training.{n}") for n in ("train", "fine_tune"))
    monkeypatch.setattr(train, "fit", fit)
    monkeypatch.setattr(fine_tune, "fit", fit)
    monkeypatch.setattr(fine_tune, "measure", figures)
    monkeypatch.setattr(running, "predict_night", predict)
    return log
