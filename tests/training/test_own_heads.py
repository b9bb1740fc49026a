"""A user's head on a trained epoch encoder."""

import dataclasses

import keras
import numpy as np
import pytest
from keras import layers

import sleepzoo as sz
from tests.training.builders import QUICK, accuracy, toy_night, toy_nights, train

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
LAB = toy_nights(2, first=10)
ONE_STEP = {"settings": {"steps_per_pass": 1}, "epochs": 1, "validation": None, "verbose": 0}


@pytest.fixture(scope="module")
def start():
    stager = train(toy_nights(2), validation=None)
    stager.card = dataclasses.replace(stager.card, training_databases=("shhs",))
    return stager


def my_head(classes=5):
    return keras.Sequential([layers.Dense(16, "relu"), layers.Dense(classes)])


def keeps_encoder(start, tuned, name="epoch_encoder"):
    before, after = (each.model.get_layer(name).get_weights() for each in (start, tuned))
    return all(map(np.array_equal, before, after))


def test_a_head_learns_on_a_frozen_encoder_and_the_parents_history_follows(start, tmp_path):
    head, options = my_head(), {"layers": "sequence", "settings": QUICK, "verbose": 0}
    sz.fine_tune(start, LAB, head=head, **options).save(tmp_path / "mine.keras")
    tuned = sz.load_stager(tmp_path / "mine.keras")
    assert accuracy(tuned, toy_night(99)) > 0.9 and keeps_encoder(start, tuned)
    assert not head.weights and tuned.card.parent == start.card.name
    assert tuned.card.validation["kappa_before"] > 0.8  # The parent's, not an untrained head's.
    nights = [toy_night(0), dataclasses.replace(toy_night(50), database="shhs")]
    notes = " ".join(sz.evaluate(tuned, nights, progress=False).notes)
    assert "trained or validated on 1 of" in notes and "nights from shhs" in notes
    with pytest.raises(sz.SleepzooError, match="register its builder"):
        sz.fine_tune(tuned, LAB, channels="C4-M1")  # Rebuilding the parent would lose the head.


def test_the_encoder_trains_too_by_default_and_the_head_decides_the_classes(start):
    tuned = sz.fine_tune(start, LAB, head=my_head(3), **ONE_STEP)
    assert tuned.classes == 3 and not keeps_encoder(start, tuned)


def test_robust_sleep_net_takes_a_head_behind_its_standardisation():
    spec = sz.models.get_spec("robust_sleep_net")
    start = sz.Stager(spec.build(), dataclasses.replace(spec.recipe, context=2))
    tuned = sz.fine_tune(start, LAB[:1], head=my_head, layers="head", batch_size=2, **ONE_STEP)
    assert [layer.name for layer in tuned.model.layers[1:3]] == [
        "standardization",
        "window_encoder",
    ]
    assert keeps_encoder(start, tuned, "window_encoder")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"head": keras.Sequential([keras.Input((None, 7)), layers.Dense(5)])}, r"\(None, 12\)"),
        ({"head": my_head(3), "classes": 4}, r"Expected \(batch, 4\)"),
        ({"head": "lstm"}, "head must be a keras.Model"),
        ({"head": my_head, "model": "se_cnn_lstm.sim"}, "no epoch encoder"),
    ],
)
def test_a_head_that_does_not_fit_is_explained(start, options, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sz.fine_tune(**{"model": start, "dataset": LAB, **options})
