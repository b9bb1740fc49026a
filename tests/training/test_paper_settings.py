"""``settings="paper"`` for the five later networks, against the figures of their authors' code."""

import json
from importlib import import_module

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.models import get_spec
from sleepzoo.training.data.batches import Sampler
from tests.evaluation.builders import QUIET, TOY, toy_nights

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")


@pytest.fixture
def untrained(monkeypatch):
    """Return the Stager that ``train`` would go on to fit."""
    monkeypatch.setattr(import_module("sleepzoo.training.train"), "fit", lambda *_: {})
    return lambda model, **how: sz.train(model, toy_nights(2), **how, **QUIET)


def penalties(stager):
    return [weight.regularizer and weight.regularizer.l2 for weight in stager.model.weights]


def dropouts(stager):
    return [layer.rate for layer in stager.model._flatten_layers() if hasattr(layer, "rate")]


def test_the_penalties_and_dropout_are_the_authors(untrained):
    tiny = untrained("tiny_sleep_net", settings="paper")
    assert list(filter(None, penalties(tiny))) == [1e-3 / 2] * 4
    assert [tiny.card.settings[name] for name in ("epochs", "patience")] == [200, 50]
    seq = untrained("seq_sleep_net", settings={"base": "paper", "epochs": 1})
    assert set(penalties(seq)) == {1e-3 / 2} and dropouts(seq) == [0.25] * 4
    transformer = untrained("sleep_transformer", settings="paper", options={"blocks": 1})
    squares = sum(np.sum(weight**2) for weight in transformer.model.get_weights())
    assert float(sum(transformer.model.losses)) == pytest.approx(1.6e-6 * squares, rel=0.03)


def test_the_users_options_win_and_other_settings_leave_the_builder_alone(untrained):
    assert dropouts(untrained("chambon_net")) == [0.25]
    paper = untrained("chambon_net", settings="paper")
    assert dropouts(paper) == [0.5] and paper.card.settings["options"] == {"dropout": 0.5}
    assert dropouts(untrained("chambon_net", settings="paper", options={"dropout": 0.1})) == [0.1]
    assert dropouts(untrained(get_spec("chambon_net", dropout=0.2), settings="paper")) == [0.2]


def test_a_run_that_began_before_the_correction_goes_on_as_it_began(untrained, tmp_path):
    np.savez(tmp_path / "checkpoint.npz", header=json.dumps({"run": {"epochs": 100}}))
    tiny = untrained("tiny_sleep_net", settings="paper", checkpoint_dir=tmp_path)
    assert not any(penalties(tiny)) and tiny.card.settings["epochs"] == 100


def test_validation_can_follow_the_steps():
    settings = {"steps_per_pass": 5, "validate_every": 2}
    stager = sz.train(TOY, toy_nights(2), epochs=1, settings=settings, **QUIET)
    assert stager.history["pass"] == [0.4, 0.8, 1]


def test_plain_oversampling_balances_the_classes_and_inverts_nothing():
    labels = np.array([0] * 30 + [1] * 2, np.int8)
    epochs, inverted = Sampler(labels, stride=1, oversample="plain", seed=0).take(0, 60)
    assert np.bincount(labels[epochs]).tolist() == [30, 30] and not inverted.any()
