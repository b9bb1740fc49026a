"""What must hold on each of Keras's back ends. `make test-jax test-torch` runs it on the others."""

import dataclasses
import importlib.util
import os
import subprocess
import sys

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.weights.plans import PLANS
from tests.training.builders import QUICK, RECIPE, toy_net, toy_night, toy_nights, toy_stages, train
from tests.weights.stored import RECORDING, outputs, outputs_file

BACKEND = keras.config.backend()
OTHERS = [name for name in ("tensorflow", "jax", "torch") if name != BACKEND]

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
not_on_tensorflow = pytest.mark.skipif(BACKEND == "tensorflow", reason="for JAX and PyTorch")


def run_on(backend, code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    environment = {**os.environ, "KERAS_BACKEND": backend}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@not_on_tensorflow
@pytest.mark.parametrize("name", PLANS)
def test_a_preset_gives_what_it_gave_on_tensorflow(name, monkeypatch):
    stager = sz.load_pretrained(name)
    assert isinstance(stager.model, keras.Model)  # Reading it ends the use of an ONNX twin.
    stage = sz.stage
    monkeypatch.setattr(sz, "stage", lambda night, model, **how: stage(night, stager, **how))
    np.testing.assert_allclose(outputs(name), np.loadtxt(outputs_file(name)), atol=1e-3)


@pytest.mark.parametrize("other", OTHERS)
def test_a_model_that_was_trained_here_stages_alike_on_another_back_end(other, tmp_path):
    if importlib.util.find_spec(other) is None:
        pytest.skip(f"{other} is not installed")
    stager, recording = train(toy_nights(2), epochs=1), toy_night(9).recording()
    stager.save(tmp_path / "toy.keras")
    code = (
        "import sys, numpy as np, sleepzoo as sz; from tests.training.builders import toy_night; "
        "np.save(sys.argv[2], sz.stage(toy_night(9).recording(), sys.argv[1]).probabilities)"
    )
    run = run_on(other, code, tmp_path / "toy.keras", tmp_path / "there.npy")
    assert run.returncode == 0, run.stderr
    here = stager.stage(recording).probabilities
    np.testing.assert_allclose(np.load(tmp_path / "there.npy"), here, atol=1e-3)


@pytest.mark.skipif(BACKEND != "jax", reason="only JAX compiles for each shape")
def test_nights_of_other_lengths_are_not_compiled_anew(caplog):
    import jax

    network = toy_net(context=3, every_epoch=True)
    stager = sz.Stager(network, dataclasses.replace(RECIPE, context=3))
    compiled = []
    for epochs in (20, 7, 63, 150):
        recording = toy_night(0, epochs).recording()
        caplog.clear()
        with jax.log_compiles():
            assert len(stager.stage(recording).stages) == epochs
            stager.stage(recording, mc_passes=2)
        compiled.append("Compiling" in caplog.text)
    assert compiled == [True, False, False, False]


def test_a_step_is_that_of_the_textbook():
    """One clipped step of SGD on a penalised softmax regression, against the same in NumPy."""
    epochs = keras.Input((1, 3, 480), name="epochs")
    dense = keras.layers.Dense(5, "softmax", kernel_regularizer=keras.regularizers.L2(0.1))
    network = keras.Model(epochs, dense(keras.layers.Flatten()(epochs)))
    night = toy_night(0, 15)
    plain = {"optimizer": "sgd", "momentum": 0, "schedule": "constant", "warmup": 0, "gain": 1}
    settings = QUICK.replace(epochs=1, batch_size=15, learning_rate=0.5, clip_norm=0.25, **plain)
    stager = train([night], network, recipe=RECIPE, settings=settings, validation=None)

    kernel, bias = network.get_weights()
    x = RECIPE.prepare(night.recording()).features.reshape(15, -1)
    predicted = np.exp(x @ kernel + bias)
    errors = predicted / predicted.sum(axis=1, keepdims=True) - np.eye(5)[night.hypnogram.stages]
    gradients = [x.T @ errors / 15 + 0.2 * kernel, errors.mean(axis=0)]
    norm = np.sqrt(sum((each**2).sum() for each in gradients))
    assert norm > 0.25
    for old, new, gradient in zip(
        (kernel, bias), stager.model.get_weights(), gradients, strict=True
    ):
        np.testing.assert_allclose(new, old - 0.5 * gradient * 0.25 / norm, atol=1e-6)


def test_an_own_loss_sees_only_the_scored_epochs():
    def loss(targets, predicted):  # Not finite for an epoch without a stage.
        return -keras.ops.log(keras.ops.sum(targets * predicted, axis=-1))

    stages = toy_stages(0, 24)
    night = toy_night(0, stages=stages, votes=[np.where(np.arange(24) % 4, stages, -1)])
    network, recipe = toy_net(context=3, every_epoch=True), dataclasses.replace(RECIPE, context=3)
    how = {"recipe": recipe, "epochs": 1, "batch_size": 4, "validation": None}
    ours, theirs = (train([night], network, loss=each, **how) for each in (None, loss))
    assert theirs.history["loss"] == pytest.approx(ours.history["loss"], rel=1e-3)


@not_on_tensorflow
def test_export_to_onnx_names_the_back_end_that_it_needs(tmp_path):
    with pytest.raises(sz.SleepzooError, match=f"this is {BACKEND}.*KERAS_BACKEND=tensorflow"):
        sz.inference.export_onnx("cnn_1.sim", tmp_path / "model.onnx")


@pytest.mark.parametrize(
    ("backend", "message"), [("torch", "pip install torch"), ("pytorch", "tensorflow, jax, torch")]
)
def test_a_missing_back_end_gets_one_line(backend, message, tmp_path, monkeypatch):
    (tmp_path / "torch.py").write_text("raise ModuleNotFoundError(name='torch')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    code = "import sys; from sleepzoo.cli.main import main; sys.exit(main())"
    run = run_on(backend, code, "stage", RECORDING, "-m", "cnn_1.sim", "-o", tmp_path / "out.csv")
    _staging, error = run.stderr.splitlines()
    assert run.returncode == 1 and message in error
