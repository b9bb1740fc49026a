"""What a run makes of its settings, of corrected nights and of faults."""

import sys
import warnings

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.inference.runtime.backends import trace, without_cudnn
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.fit import prepare_steps
from sleepzoo.training.loop.options import RunOptions
from tests.training.builders import QUICK, RECIPE, TOY, toy_net, toy_night, toy_nights

NIGHTS = toy_nights(2)


def holdout_of(nights, validation=0.2, **options):
    source = Source(sz.Dataset(nights), validation, None, False, 1, False)
    return source.prepare(RECIPE, 5, 0, **options)[1]


@pytest.fixture
def said(monkeypatch):
    """Return what a run says of its settings, without tracing its steps."""
    monkeypatch.setattr("sleepzoo.training.loop.fit.Trainer", lambda *_, **__: None)

    def say(changes, **options):
        settings, run = RunOptions(**options).settle(changes, QUICK, QUICK.replace(momentum=0.5))
        stager, holdout = sz.Stager(toy_net(), RECIPE), holdout_of(NIGHTS, None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            prepare_steps(stager, holdout, settings, run)
        return " ".join(str(each.message) for each in caught)

    return say


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
def test_a_setting_that_cannot_act_is_pointed_out(said):
    assert "one scorer" in said({"smoothing": 0.5, "smoothing_target": "consensus"})
    assert 'not "sgd": momentum=0.3' in said({"momentum": 0.3})
    assert "no validation nights: patience=3" in said({"patience": 3})
    assert "its own: weight_decay" in said({"weight_decay": 0.1}, optimizer=keras.optimizers.SGD())
    assert not said({"optimizer": "sgd", "momentum": 0.3, "patience": None, "smoothing": 0.1})
    assert not said("paper")


def test_the_papers_settings_can_be_changed_in_part():
    paper = sz.models.get_spec("cnn_1").settings
    settings, _ = RunOptions().settle({"base": "paper", "batch_size": 8}, QUICK, paper)
    assert settings == paper.replace(batch_size=8)


def test_scorers_classes_are_merged_before_they_vote():
    night = toy_night(0, votes=[[stage] * 60 for stage in (0, 0, 1, 2, 4)])
    with pytest.warns(sz.SleepzooWarning, match="no W"):
        _, y = sz.training.batches([night], TOY, classes=2, progress=False)[0]
    assert y.all()


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
def test_degrade_adds_faults_to_its_share_of_the_windows_and_not_to_validation():
    night = toy_night(0, epochs=20)
    settings = {"degrade": 0.5, "steps_per_pass": 1}
    batches = sz.training.batches([night], TOY, batch_size=20, settings=settings, progress=False)
    clean = RECIPE.prepare(night.recording()).features
    windows = []
    for _ in range(10):
        windows += list(batches[0][0])
        batches.on_epoch_end()
    is_clean = [(clean == window).all(axis=(1, 2)).any() for window in windows]
    assert 0.4 < np.mean(is_clean) < 0.7  # A few faults lie outside this recipe's band.
    assert not holdout_of([night], sz.Dataset([toy_night(1)]), degrade=True).validation[0].degraded


def test_recurrent_layers_can_be_traced_without_cudnn_where_keras_sees_a_gpu(monkeypatch):
    def operations():
        return {node.op for node in trace(network).graph.as_graph_def().node}

    kernels = sys.modules["keras.src.backend.tensorflow.rnn"]  # A function may hide the module.
    monkeypatch.setattr(kernels, "_is_gpu_available", lambda: True)
    recurrent = keras.layers.Bidirectional(keras.layers.LSTM(2))
    epochs = keras.Input((4, 3))
    network = keras.Model(epochs, recurrent(epochs))
    with without_cudnn(network):
        assert "CudnnRNNV3" not in operations()
    assert "CudnnRNNV3" in operations()
