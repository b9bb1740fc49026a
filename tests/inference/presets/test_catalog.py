import subprocess
import sys

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.inference import Card, describe
from sleepzoo.inference.load import as_stager
from sleepzoo.inference.presets import catalog as presets
from tests.inference import tiny

MEASURED = {"method": "a test", "pooled_kappa": 0.654, "kappa": {"first": 0.6, "second": 0.7}}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    stager, path = tiny.stager(), tmp_path_factory.mktemp("weights") / "tiny.sim.keras"
    stager.card = Card(name="tiny.sim", origin="simulated", measurements=MEASURED)
    stager.save(path)
    return path


@pytest.fixture
def embedded(file, monkeypatch):
    files = {**presets._embedded(), "tiny.sim": file}
    monkeypatch.setattr(presets, "_embedded", lambda: files)


def test_the_default_model_is_embedded_and_says_that_it_is_simulated():
    staging = sz.stage(tiny.recording(3))
    assert (staging.model, staging.kind) == ("any_montage_net.sim3", "trained on simulated nights")


@pytest.mark.parametrize("name", sz.list_pretrained())
def test_a_presets_name_and_card_agree(name):
    card = describe(name).card
    assert card.name == name
    others = "mixed" if card.architecture == "ensemble" else "published"
    assert card.origin == ("simulated" if name.endswith((".sim", ".sim2", ".sim3")) else others)


def test_staging_loads_a_preset_once_and_users_get_their_own_copy(embedded):
    assert as_stager("tiny.sim") is as_stager("tiny.sim")
    before = sz.stage(tiny.recording(), "tiny.sim").probabilities
    for mine in (sz.load_pretrained("tiny.sim"), sz.Ensemble(["tiny.sim"]).members[0]):
        mine.model.get_layer("classifier").bias.assign([9, 0, 0, 0, 0])
    np.testing.assert_array_equal(sz.stage(tiny.recording(), "tiny.sim").probabilities, before)


def test_a_file_that_was_saved_again_is_loaded_again(tmp_path):
    for name in ("old", "new"):
        tiny.stager(name=name).save(tmp_path / "model.keras")
        assert as_stager(tmp_path / "model.keras").card.name == name


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("robust_sleep_net.dream", "Did you mean 'robust_sleep_net.dreem'"),
        ("robust_sleep_net", "is an architecture"),
        ("cnn_7", "is an architecture.*any_montage_net.sim"),
        ("lost.keras", "no such file"),
        (__file__, "not a sleepzoo model"),
        (3, "not int"),
    ],
    ids=["misspelt", "architecture", "no preset", "lost", "foreign", "number"],
)
def test_a_wrong_model_is_explained(model, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sz.stage(tiny.recording(1), model)


def test_each_loader_points_to_the_other(embedded, file):
    with pytest.raises(sz.SleepzooError, match="load_stager"):
        sz.load_pretrained(file)
    with pytest.raises(sz.SleepzooError, match="load_pretrained"):
        sz.load_stager("tiny.sim")


def test_a_card_does_not_call_every_night_it_has_seen_a_training_night():
    assert ("nights seen", 2) in Card(training_hashes=("trained", "validated")).rows()


def test_list_shows_input_size_origin_and_kappa(embedded, file, capsys):
    assert main(["list"]) == 0
    lines = {
        line.split()[0]: " ".join(line.split())
        for line in capsys.readouterr().out.splitlines()
        if line
    }
    size = describe(file).parameters
    assert lines["tiny.sim"] == f"tiny.sim 1 EEG {size:,} simulated 0.65 first, second"
    assert "180,343 published" in lines["robust_sleep_net.dreem"]
    assert set(sz.list_pretrained()) <= set(lines)
    assert main(["list", str(file)]) == 0
    assert "measured method a test" in " ".join(capsys.readouterr().out.split())


def test_list_loads_no_tensorflow():
    code = (
        "import sys; from sleepzoo.cli.main import main; "
        "sys.exit(main(['list']) or 'tensorflow' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
