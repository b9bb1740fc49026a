import pickle
import subprocess
import sys

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.inference.presets.catalog import weights_file
from sleepzoo.inference.runtime import onnx_runner
from tests.weights.stored import RECORDING


@pytest.fixture(scope="module")
def keras_default():
    return sz.load_stager(weights_file("default"))


@pytest.fixture(scope="module")
def expected(keras_default):
    return keras_default.stage(RECORDING).probabilities


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
@pytest.mark.parametrize("folder", ["recordings", "unscored"])
def test_the_twin_gives_its_presets_probabilities_on_real_recordings(folder, keras_default, shared):
    stager, files = sz.load_pretrained("default"), sorted((shared / "data" / folder).glob("*.edf"))
    assert files
    for file in files:
        ours, theirs = (each.stage(file).probabilities for each in (stager, keras_default))
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert stager._keras is None


def test_threads_change_no_probability(three_threads, monkeypatch):
    night = sz.simulate_night(3).recording()
    spread = sz.stage(night).probabilities
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    np.testing.assert_allclose(spread, sz.stage(night).probabilities, atol=1e-6)


def test_the_command_loads_nothing_slow(tmp_path):
    code = (
        "import sys; from sleepzoo.cli.main import main; main(sys.argv[1:]); "
        "slow = {'tensorflow', 'keras', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules); "
        "sys.exit(', '.join(slow) or 0)"
    )
    command = [sys.executable, "-c", code, "stage", RECORDING, "-o", tmp_path / "night.csv"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "night.csv").exists()


def test_keras_does_the_work_if_onnx_runtime_cannot_load(expected, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    onnx_runner._session.cache_clear()
    stager = sz.load_pretrained("default")
    np.testing.assert_array_equal(stager.stage(RECORDING).probabilities, expected)


def test_dropout_loads_keras_and_leaves_plain_results_as_they_were():
    stager = sz.load_pretrained("default")
    before = stager.stage(RECORDING).probabilities
    assert stager.stage(RECORDING, mc_passes=3).variance.any()
    np.testing.assert_array_equal(stager.stage(RECORDING).probabilities, before)


def test_changed_weights_are_used_saved_and_pickled(expected, tmp_path):
    stager = sz.load_pretrained("default")
    untouched = pickle.loads(pickle.dumps(stager))
    stager.model.get_layer("classifier").bias.assign([50, 0, 0, 0, 0])
    stager.save(tmp_path / "awake.keras")
    for each in (stager, stager.copy(), sz.load_stager(tmp_path / "awake.keras")):
        assert not each.stage(RECORDING).stages.any()
    np.testing.assert_allclose(untouched.stage(RECORDING).probabilities, expected, atol=1e-4)


def test_an_edited_layer_is_what_runs_even_after_staging(expected, tmp_path):
    stager = sz.load_pretrained("default")
    layer = stager.model.get_layer("decision")
    np.testing.assert_array_equal(stager.stage(RECORDING).probabilities, expected)
    layer.activation = keras.activations.linear
    stager.save(tmp_path / "edited.keras")
    edited = stager.stage(RECORDING).probabilities
    assert np.abs(edited - expected).max() > 0.01
    saved = sz.stage(RECORDING, tmp_path / "edited.keras").probabilities
    np.testing.assert_allclose(edited, saved, atol=1e-5)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_loaded_default_stages_a_cohort_without_tensorflow(n_jobs, tmp_path):
    (tmp_path / "tensorflow.py").write_text("raise SystemExit('TensorFlow was imported')")
    code = (
        "import sys, sleepzoo as sz; nights = dict.fromkeys('ab', sys.argv[1]); "
        f"sz.stage_cohort(nights, 'out', model=sz.load_pretrained('default'), n_jobs={n_jobs})"
    )
    command = [sys.executable, "-c", code, RECORDING]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "out/a.csv").exists()
    assert (tmp_path / "out/b.csv").exists()
