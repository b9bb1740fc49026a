import json
import subprocess
import sys

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.inference import Decoding, describe, export_onnx
from sleepzoo.inference.storage import onnx_export
from sleepzoo.io.edf.write import write_recording
from tests.inference import tiny

onnxruntime = pytest.importorskip("onnxruntime")
EMBEDDED = [name for name in sz.list_pretrained() if name.endswith((".sim", ".sim2", ".sim3"))]


@pytest.fixture(scope="module")
def stager():
    return tiny.stager(flexible=True, position=True, decoding=Decoding(stride=2, temperature=2))


@pytest.fixture(scope="module")
def exported(stager, tmp_path_factory):
    path = tmp_path_factory.mktemp("onnx") / "tiny.onnx"
    export_onnx(stager, path)
    return path


@pytest.mark.parametrize("name", EMBEDDED)
def test_every_embedded_preset_stages_alike_in_onnx_runtime(name, tmp_path):
    assert main(["export", name, "-o", str(tmp_path / "model.onnx")]) == 0
    site = sz.simulation.Site(channels=("C4-M1", "C3-M2", "E1-M2", "E2-M1", "EMG chin", "ECG"))
    recording = sz.simulate_night(0.2, site=site).recording()
    first, second = (sz.stage(recording, model) for model in (name, tmp_path / "model.onnx"))
    np.testing.assert_allclose(second.probabilities, first.probabilities, atol=1e-3)
    assert (second.model, second.kind) == (name, first.kind)


def test_the_runtime_alone_finds_the_inputs_and_the_recipe(stager, exported):
    session = onnxruntime.InferenceSession(exported)
    manifest = json.loads(session.get_modelmeta().custom_metadata_map["sleepzoo"])
    assert sz.Recipe.from_dict(manifest["recipe"]) == stager.recipe == describe(exported).recipe
    epochs, position = tiny.prepared(7, 3).features[None], np.arange(7, dtype="float32")[None]
    (result,) = session.run(["probabilities"], {"epochs": epochs, "position": position})
    np.testing.assert_allclose(result, stager.model([epochs, position]), atol=1e-5)


def test_the_command_stages_with_it_without_tensorflow(stager, exported, tmp_path):
    night = write_recording(tiny.recording(), tmp_path / "night.edf")
    code = (
        "import sys; sys.modules['tensorflow'] = sys.modules['keras'] = None; "
        "from sleepzoo.cli.main import main; sys.exit(main())"
    )
    arguments = ["stage", night, "--model", exported, "-o", tmp_path / "out.csv"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
    found = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=range(5, 10))
    np.testing.assert_allclose(found, stager.stage(night).probabilities, atol=1e-4)


def test_what_cannot_be_exported_is_explained_and_leaves_no_file(stager, tmp_path, monkeypatch):
    with pytest.raises(sz.SleepzooError, match=r"\.onnx"):
        export_onnx(stager, tmp_path / "model.keras")
    with pytest.raises(sz.SleepzooError, match="each of its members"):
        export_onnx(sz.Ensemble([stager]), tmp_path / "model.onnx")
    with pytest.raises(sz.SleepzooError, match=r"cannot be exported.*PyFunc"):
        export_onnx(tiny.stager(extra=tiny.counting_layer([])), tmp_path / "model.onnx")
    other = onnx_export._convert(tiny.stager(flexible=True, position=True, seed=1).model)
    monkeypatch.setattr(onnx_export, "_convert", lambda network: other)
    with pytest.raises(sz.SleepzooError, match="differ by"):
        export_onnx(stager, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


def test_a_cut_file_and_dropout_are_refused(exported, tmp_path):
    (tmp_path / "cut.onnx").write_bytes(exported.read_bytes()[:-500])
    with pytest.raises(sz.SleepzooError, match=r"cut.onnx is damaged"):
        sz.stage(tiny.recording(), tmp_path / "cut.onnx")
    with pytest.raises(sz.SleepzooError, match="no dropout"):
        sz.stage(tiny.recording(), exported, mc_passes=30)
