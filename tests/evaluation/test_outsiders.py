import keras
import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sleepzoo as sz
from tests.evaluation.builders import QUIET, RATE, reader, toy_night, toy_nights, toy_stages

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
NIGHTS = toy_nights(4)
NAMES = np.array(["W", "N1", "N2", "N3", "R"])


def levels(recording):
    means = recording.signal("C4-M1").load().reshape(-1, 30 * RATE).mean(axis=1)
    return np.rint(means / 10).astype(int)


def run(models, **options):
    return sz.benchmark(models, NIGHTS, **{"folds": 2, "store": False, **QUIET, **options})


@pytest.mark.parametrize("classes", [5, 3])
def test_estimators_and_functions_of_every_form_read_the_toy_nights(classes):
    def table(recording):
        return pd.DataFrame(np.eye(5)[levels(recording)], columns=NAMES).sort_index(axis=1)

    nearest = KNeighborsClassifier(1)
    models = {
        "flat": nearest,
        "cube": make_pipeline(FunctionTransformer(lambda x: x[:, :, 0].mean(1)[:, None]), nearest),
        "codes": levels,
        "names": lambda recording: list(NAMES[levels(recording)]),
        "table": table,
        "staging": lambda recording, model=reader(): model.stage(recording),  # noqa: B008
    }
    results = run(models, classes=classes)
    assert results.leaderboard()["accuracy"].to_dict() == dict.fromkeys(models, 1)
    assert len(results.comparisons()) == 15 and not hasattr(nearest, "classes_")


def test_an_estimator_is_seeded_never_sees_its_test_nights_and_needs_no_probabilities():
    nights = toy_nights(4, spelled=[2] * 20)  # Only their noise tells the epochs apart.
    first, again = (
        sz.benchmark([RandomForestClassifier(5), RidgeClassifier()], nights, folds=2, store=False)
        for _ in range(2)
    )
    assert first.leaderboard()["accuracy"].max() < 0.6
    assert first.leaderboard()["kappa"].equals(again.leaderboard()["kappa"])


def test_an_estimator_takes_each_nights_eeg_where_their_labels_differ():
    labels = ["EEG", "EEG", "Fpz-Cz"]  # One fold trains on a shared label, and two on none.
    nights = sz.Dataset(
        toy_night(k, levels={label: toy_stages(k)}) for k, label in enumerate(labels)
    )
    results = sz.benchmark(KNeighborsClassifier(1), nights, folds=3, store=False, **QUIET)
    assert not results.failures and results.leaderboard()["accuracy"].tolist() == [1]


def test_folds_are_reused_until_an_estimator_or_what_a_function_reads_changes(tmp_path):
    def shifted(recording, file=str(tmp_path / "shift.txt")):
        return (levels(recording) + int(np.loadtxt(file))) % 5

    def stored(model):
        accuracy = run({"m": model}, store=tmp_path)["m"].accuracy
        return accuracy, len(list(tmp_path.glob("*.npz")))

    (tmp_path / "shift.txt").write_text("0")
    assert [stored(shifted), stored(shifted)] == [(1, 2), (1, 2)]
    (tmp_path / "shift.txt").write_text("1")
    assert stored(shifted) == (0, 4)
    assert [stored(KNeighborsClassifier(k))[1] for k in (1, 1, 2)] == [6, 6, 8]


def test_a_plain_networks_folds_are_reused_until_it_or_its_loss_changes(dry, tmp_path):
    def trainings(units=2, gamma=2):
        def network():
            dense = [keras.layers.Dense(units), keras.layers.Dense(5)]
            model = keras.Sequential([keras.Input((60,)), *dense])
            model.compile("rmsprop", keras.losses.CategoricalFocalCrossentropy(gamma=gamma))
            return model

        before = len(dry.fits)
        run(network, store=tmp_path)
        return len(dry.fits) - before

    assert [trainings(), trainings(), trainings(units=3), trainings(gamma=1)] == [2, 0, 2, 2]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda recording: levels(recording)[1:], "19 stages for the 20 epochs"),
        (lambda recording: np.ones((20, 5)), "not probabilities"),
        (lambda recording: None, "returned a NoneType"),
        (RidgeClassifier, r"as in RidgeClassifier\(\)"),
        (RidgeClassifier(alpha=-1), "cannot be fitted.*alpha"),
    ],
)
def test_what_is_no_contender_is_explained(model, message):
    with pytest.raises(sz.SleepzooError, match=message):
        run(model)


def test_an_option_that_no_model_takes_is_pointed_out():
    with pytest.warns(sz.SleepzooWarning, match="none of the models takes it: epochs="):
        run(levels, epochs=3)
