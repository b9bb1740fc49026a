"""Users' own architectures, and the messages for networks that do not fit."""

import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
from keras import layers, ops

import sleepzoo as sz
from sleepzoo.models import check_network, get_spec, registry

RECIPE = sz.Recipe(sampling_rate=1, context=3)


@pytest.fixture(autouse=True)
def empty_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def small(channels, classes=5, *, middle=None, activation="softmax"):
    """One dense layer."""
    epochs = keras.Input((3, channels, 30))
    x = layers.Flatten()(epochs)
    return keras.Model(epochs, layers.Dense(classes, activation)(middle(x) if middle else x))


class Unregistered(keras.Layer):
    def call(self, x):
        return x


@keras.saving.register_keras_serializable(package="test_registry")
class Forgetful(keras.Layer):
    def __init__(self, gain=1, **kwargs):
        super().__init__(**kwargs)
        self.gain = gain

    def call(self, x):
        return x * self.gain

    def get_config(self):
        return {"name": self.name}


def test_a_registered_builder_joins_the_zoo():
    settings = sz.TrainingSettings(epochs=3)
    assert sz.register_model("mine", recipe=RECIPE, settings=settings)(small) is small
    spec = get_spec("mine")
    assert sz.list_models()[-1] == "mine"
    assert (spec.recipe, spec.settings, spec.description) == (RECIPE, settings, "One dense layer.")
    network = sz.build_model("mine", channels=2, classes=3)
    assert (network.input_shape, network.output_shape) == ((None, 3, 2, 30), (None, 3))
    sz.check_model("mine")

    sz.register_model("mine", recipe="cnn_1")(small)
    assert sz.list_models().count("mine") == 1
    assert get_spec("mine").recipe == get_spec("cnn_1").recipe


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"middle": lambda x: 1 / 0}, "building. ZeroDivisionError"),
        ({"activation": None}, "prediction.*softmax"),
        ({"middle": lambda x: x / ops.std(x, axis=1, keepdims=True)}, "NaN.*absent channels"),
        ({"middle": lambda x: x - ops.mean(x, axis=0)}, "rest of the batch"),
        ({"middle": lambda x: ops.stop_gradient(layers.Dense(2)(x))}, "No gradient reaches dense"),
        ({"middle": lambda x: ops.sqrt(layers.Dense(2)(x) * 0)}, "gradient of dense.* is NaN"),
        ({"middle": lambda x: layers.Lambda(ops.abs)(x)}, "saving.*Lambda"),
        ({"middle": lambda x: Unregistered()(x)}, "saving.*register_keras_serializable"),
        ({"middle": lambda x: Forgetful(gain=3)(x)}, "saving.*get_config"),
    ],
)
def test_check_model_finds_each_fault(options, message):
    sz.register_model("mine", recipe=RECIPE)(small)
    with pytest.raises(sz.SleepzooError, match=f"mine fails the check of .*{message}"):
        sz.check_model("mine", **options)


def test_check_model_finds_faulty_builders():
    shared = layers.Dense(4)
    for builder, message in {
        lambda channels, classes: small(channels, classes, middle=shared): "share weights",
        lambda channels, classes: small(channels): r"Expected \(batch, 3\)",
        lambda channels, classes: None: "Expected a keras.Model",
    }.items():
        sz.register_model("mine", recipe=RECIPE)(builder)
        with pytest.raises(sz.SleepzooError, match=message):
            sz.check_model("mine")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sz.register_model("cnn_1", recipe=RECIPE), "model of the zoo"),
        (lambda: sz.register_model("my.net", recipe=RECIPE), "letters, digits"),
        (lambda: sz.register_model("mine", recipe=None), "must be a Recipe"),
        (lambda: sz.register_model("mine", recipe=RECIPE, settings={}), "TrainingSettings"),
        (lambda: sz.register_model("mine", recipe=RECIPE)(lambda: None), "channels, classes"),
        (lambda: sz.register_model("mine", recipe=RECIPE)(small(1)), "not a builder"),
        (lambda: sz.build_model("cnn_lsmt_5"), "Did you mean 'cnn_lstm_5'"),
        (lambda: sz.build_model("cnn_1.sim"), "load_pretrained"),
        (lambda: sz.build_model(small(1)), "name of an architecture"),
        (lambda: sz.build_model("cnn_1", length=3), "sequence_length"),
        (lambda: sz.build_model("cnn_1", sequence_length=0), "at least 1"),
        (lambda: sz.build_model("cnn_1", channels=0), "channels must be"),
        (lambda: sz.build_model("cnn_1", classes=6), "6"),
        (lambda: sz.build_model("cnn_1", sampling_rate=128), "option of cnn_1"),
        (lambda: sz.build_model("base_cnn", kernel=10), r"\(channels, samples\)"),
        (lambda: sz.build_model("base_cnn", blocks=12), "1 to 11"),
        (lambda: sz.build_model("base_cnn", normalization="none"), "mean 'normalisation'"),
        (lambda: sz.build_model("spectrogram_cnn_lstm", variant="gru"), "raw_cnn"),
        (lambda: sz.build_model("spectrogram_cnn_lstm", merged_units=8), "merged_units"),
        (lambda: sz.build_model("se_cnn_lstm", pool=0), "pool must be"),
    ],
)
def test_mistakes_get_a_message(call, message):
    with pytest.raises(sz.SleepzooError, match=message):
        call()


@pytest.mark.parametrize(
    ("channels", "changes", "message"),
    [
        (2, {}, r"expects 2 channel\(s\): build it with channels=1"),
        (1, {"sampling_rate": 2}, "expects signals at 1 Hz, not 2 Hz"),
        (1, {"context": 5}, "expects windows of 3 epoch"),
        (
            1,
            {"sampling_rate": 125, "steps": [sz.Step("tukey_spectrogram")]},
            r"takes \(batch, 3, 1, 30\), but its recipe gives \(batch, 3, 1, 16, 129\)",
        ),
    ],
)
def test_a_network_that_does_not_fit_its_recipe_says_what_it_expects(channels, changes, message):
    for check in (check_network, sz.Stager):
        with pytest.raises(sz.SleepzooError, match=message):
            check(small(channels), dataclasses.replace(RECIPE, **changes))


@pytest.mark.parametrize("shape", [(2, 1, 3, 3000), (2, 1, 4, 3840), (2, 3000, 4)])
def test_a_direct_call_with_the_wrong_shape_names_the_right_one(shape):
    with pytest.raises(ValueError, match=r"\(None, 1, 4, 3000\)"):
        sz.build_model("base_cnn")(np.zeros(shape, np.float32))


def test_keras_itself_opens_saved_models_after_one_quiet_import(tmp_path):
    root = Path(__file__).parents[2]
    files = [root / "tests/inference/format_1/stager.keras", root / "weights/se_cnn_lstm.sim.keras"]
    copies = [tmp_path / file.name for file in files]
    for file, copy in zip(files, copies, strict=True):
        sz.load_stager(file).save(copy)
    # By itself, Keras reads no file of a later version, and 3.16 wrote the released ones.
    is_recent = tuple(map(int, keras.__version__.split(".")[:2])) >= (3, 16)
    files = [*copies, *files] if is_recent else copies
    code = "import sys, sleepzoo.models, keras; list(map(keras.models.load_model, sys.argv[1:]))"
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    environment["TF_ENABLE_ONEDNN_OPTS"] = "0"  # On some processors, it logs at any log level.
    run = subprocess.run([sys.executable, "-c", code, *files], env=environment, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
