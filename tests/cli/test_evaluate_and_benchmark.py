import json

import pandas as pd
import pytest

from sleepzoo.cli.main import main
from sleepzoo.evaluation import load_benchmark
from sleepzoo.models import registry
from tests.evaluation.builders import reader, toy_nights

OWN_MODELS = """
import sleepzoo as sz
from tests.evaluation.builders import RECIPE, SETTINGS, toy_net

@sz.register_model("mine", recipe=RECIPE, settings=SETTINGS)
def mine(channels, classes=5):
    return toy_net(channels, classes)

@sz.register_model("broken", recipe=RECIPE)
def broken(channels, classes=5):
    raise ValueError("no such shape")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluation")
    toy_nights(4).save(folder / "lab", progress=False)
    reader([0, 1, 3, 2, 4]).save(folder / "swapped.keras")
    (folder / "own.py").write_text(OWN_MODELS)
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(registry, "_registered", {})
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.usefixtures("published")
def test_the_published_preset_on_real_nights(shared, tmp_path, capsys):
    folder, saved = shared / "data" / "recordings", tmp_path / "report.json"
    assert main(["evaluate", "robust_sleep_net.dreem", str(folder), "-o", str(saved)]) == 0
    output, errors = capsys.readouterr()
    report = json.loads(saved.read_text())
    assert (report["epochs"], report["kappa"]) == (1120, pytest.approx(0.84, abs=0.01))
    assert f"{report['kappa']:.3f}" in output
    # Of the three, only sc4001 is from a database that these weights were trained on.
    (notice,) = [line for line in errors.splitlines() if not line.startswith("Staging")]
    assert "sleep_edf" in notice and "1 of the 3 nights (sc4001)" in notice


def test_evaluate_prints_subgroups_and_saves(run):
    status, output, errors = run("evaluate swapped.keras lab --by subject -o nights.csv")
    assert status == 0 and "warning" not in errors
    assert "person3" in output.partition("Subgroups")[2]
    assert pd.read_csv("nights.csv")["accuracy"].tolist() == [0.6] * 4


def test_benchmark_reports_the_rest_when_a_model_fails_and_then_resumes(run):
    line = (
        "benchmark mine broken swapped.keras lab --register own.py --fine-tune swapped.keras "
        "--folds 2 --epochs 10 --set learning_rate=0.5 --set gain=1 --set batch_size=4 "
        "--store folds -o all.npz"
    )
    status, output, errors = run(line)
    assert status == 1 and "no such shape" in errors and "Traceback" not in errors
    accuracies = load_benchmark("all.npz").leaderboard()["accuracy"].dropna().to_dict()
    assert accuracies == {"mine": 1, "swapped (fine-tuned)": 1, "swapped": 0.6}
    _, again, errors = run(line)
    assert again == output and "6 of 8 stored" in errors


def test_benchmark_takes_a_files_estimator_and_function_by_name(run, folder):
    (folder / "plain.py").write_text(
        "from sklearn.neighbors import KNeighborsClassifier\n"
        "nearest = KNeighborsClassifier(1)\n"
        "def awake(recording):\n"
        "    return ['W'] * recording.epochs\n"
    )
    status, _, _ = run("benchmark nearest awake lab --register plain.py --folds 2 -o plain.npz")
    accuracies = load_benchmark("plain.npz").leaderboard()["accuracy"].to_dict()
    assert (status, accuracies) == (0, {"nearest": 1, "awake": 0.2})


def test_benchmark_takes_test_subjects_and_seeds_and_writes_latex(run, folder):
    status, output, _ = run(
        "benchmark mine lab --register own.py --test-subjects person0,person2 --seeds 4,5 "
        "--epochs 1 --no-store --tensorboard logs -o table.tex"
    )
    assert status == 0 and "2 nights of 2 subjects, in 1 fold, with 2 seeds" in output
    assert r"$\pm$" in (folder / "table.tex").read_text()
    assert {each.name for each in folder.glob("logs/mine/fold_0/*")} == {"seed_4", "seed_5"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate swapped.keras nowhere", "nowhere"),
        ("evaluate nothing.keras lab", "nothing.keras"),
        ("evaluate cnn_1 lab", "cnn_1"),
        ("evaluate swapped.keras lab --by sex", "--by cannot be 'sex'"),
        ("evaluate swapped.keras lab -o report.docx", "must end in"),
        ("evaluate swapped.keras lab -o own.py/report.csv", "cannot be written"),
        ("benchmark cnn_1 lab --test-subjects nobody", "cannot be 'nobody'"),
        ("benchmark cnn_1 lab --test-subjects person0 --folds 5", "leave --folds out"),
        ("benchmark cnn_1 lab", "5 folds need 5 subjects"),
        ("benchmark cnn_1 lab --folds 2 -o own.py/all.npz", "cannot be written"),
        ("benchmark cnn_1 lab --folds 2 --register swapped.keras", "swapped.keras failed"),
    ],
)
def test_a_users_error_is_one_message_before_any_work(run, line, message):
    status, output, errors = run(line)
    assert (status, output) == (1, "")
    assert errors.startswith("error: ") and message in errors
