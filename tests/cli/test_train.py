import csv
import subprocess
import sys

import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main

SHORT = ["--epochs", "1", "--set", "steps_per_pass=2", "--set", "batch_size=2"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    sz.simulate_cohort(subjects=3, hours=0.2).save(folder)
    return str(folder)


def test_train_passes_its_options_on_and_saves_the_model(lab, tmp_path, capsys):
    output, run = tmp_path / "new" / "lab.keras", tmp_path / "run"
    options = ["--seed", "3", "--classes", "3", "--option", "units=4", "--channels", "C4-M1"]
    paths = ["-o", str(output), "--checkpoint-dir", str(run)]
    assert main(["train", "any_montage_net", lab, *paths, *SHORT, *options]) == 0
    stager = sz.load_stager(output)
    assert (stager.classes, stager.card.seed, stager.card.settings["batch_size"]) == (3, 3, 2)
    assert stager.card.settings["options"] == {"units": 4}
    assert [slot.prefer for slot in stager.recipe.montage.slots] == [("C4-M1",)]
    assert (run / "checkpoint.npz").exists()
    printed = capsys.readouterr()
    assert "validation kappa" in printed.out and "Training any_montage_net" in printed.err


def test_a_published_preset_is_fine_tuned_on_real_nights_and_stages_in_a_new_process(
    shared, published, tmp_path
):
    recordings, model = shared / "data" / "recordings", tmp_path / "lab.keras"
    arguments = ["robust_sleep_net.dreem", str(recordings), "-o", str(model)]
    assert main(["fine-tune", *arguments, *SHORT]) == 0
    card = sz.inference.describe(model).card
    assert (card.parent, len(card.training_hashes)) == ("robust_sleep_net.dreem", 3)
    assert card.validation["kappa"] >= card.validation["kappa_before"] > 0.6

    stage = ["stage", recordings / "sc4001.edf", "--model", model, "-o", tmp_path / "night.csv"]
    code = "import sys; from sleepzoo.cli.main import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", code, *stage], check=True)
    with (tmp_path / "night.csv").open() as stream:
        stages = [row["stage"] for row in csv.DictReader(stream)]
    assert len(stages) == 232 and {"W", "N2", "N3"} <= set(stages)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "cnn_2"], "Did you mean"),
        (["train", "robust_sleep_net.dreem"], "fine-tune them"),
        (["fine-tune", "robust_sleep_net.drem"], "robust_sleep_net.dreem"),
        (["train", "cnn_1", "-o", "lab.h5"], "one .keras file"),
        (["train", "cnn_1", "--set", "lerning_rate=1"], "Did you mean 'learning_rate'"),
        (["train", "cnn_1", "--set", "learning_rate=fast"], "learning_rate must be"),
        (["train", "cnn_1", "--set", "epochs"], "NAME=VALUE"),
        (["train", "cnn_1", "--validation", "1"], "below 1"),
        (["train", "cnn_1", "--channels", "Oz-Pz"], "Oz-Pz"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(lab, tmp_path, capsys, arguments, message):
    command, model, *options = arguments
    assert main([command, model, lab, "-o", str(tmp_path / "lab.keras"), *options]) == 1
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out and not list(tmp_path.iterdir())


def test_an_output_that_cannot_be_written_is_refused_before_training(lab, tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["train", "cnn_1", lab, "-o", str(tmp_path / "file" / "lab.keras")]) == 1
    assert capsys.readouterr().err.startswith(f"error: {tmp_path / 'file'}")
