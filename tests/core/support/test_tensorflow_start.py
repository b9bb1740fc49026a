import os
import subprocess
import sys
from importlib import metadata
from types import SimpleNamespace

import pytest

from sleepzoo.core.support.tensorflow_start import prepare_environment

LIMIT = "ONEDNN_MAX_CPU_ISA"


def fresh_process(code):
    environment = {k: v for k, v in os.environ.items() if k != LIMIT}
    environment["TF_ENABLE_ONEDNN_OPTS"] = "1"
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("version", "given", "expected"),
    [
        ("2.20.0", {}, "AVX2"),
        ("2.21.1", {}, "AVX2"),
        ("2.22.0", {}, None),
        ("2.20.0", {LIMIT: "SSE41"}, "SSE41"),
    ],
)
@pytest.mark.filterwarnings("ignore:TensorFlow 2.20 and 2.21")
def test_only_the_faulty_versions_lose_avx_512(version, given, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(given))
    monkeypatch.setattr(metadata, "distributions", lambda name: [SimpleNamespace(version=version)])
    prepare_environment()
    assert os.environ.get(LIMIT) == expected


def test_a_dense_layer_on_one_channel_agrees_with_numpy_though_keras_came_first():
    done = fresh_process("""
import keras, numpy as np, sleepzoo
x = np.random.default_rng(0).normal(size=(40, 1, 28, 129)).astype("float32")
dense = keras.layers.Dense(30)
np.testing.assert_allclose(dense(x), x @ dense.kernel.numpy(), atol=1e-4)
""")
    assert done.returncode == 0, done.stderr
    assert "SleepzooWarning" not in done.stderr


def test_an_import_that_comes_too_late_to_help_gives_a_warning():
    done = fresh_process("import tensorflow as tf; tf.eye(2) @ tf.eye(2); import sleepzoo")
    assert done.returncode == 0, done.stderr
    is_faulty = metadata.version("tensorflow").startswith(("2.20.", "2.21."))
    assert ("import sleepzoo first" in done.stderr) == is_faulty
