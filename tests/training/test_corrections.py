"""What a run makes of nights that a model staged, and a person checked in part or not at all."""

import dataclasses

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.training.data.nights import Source
from tests.training.builders import (
    QUICK,
    RECIPE,
    TOY,
    accuracy,
    same_weights,
    toy_night,
    toy_nights,
    train,
)

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
NIGHTS = toy_nights(2)
EVERY_THIRD = np.arange(60) % 3 == 0


def holdout_of(nights, validation=0.2):
    return Source(sz.Dataset(nights), validation, None, False, 1, False).prepare(RECIPE, 5, 0)[1]


def with_checked(night, checked):
    hypnogram = sz.Hypnogram(night.hypnogram.stages, checked=checked)
    return dataclasses.replace(night, hypnograms={"page": hypnogram})


def test_unchecked_epochs_are_learnt_with_less_weight_and_only_checked_ones_validate():
    with pytest.warns(sz.SleepzooWarning, match="16 epochs that a person checked.*40 others"):
        (training,), (validation,), _ = holdout_of([with_checked(NIGHTS[0], EVERY_THIRD)])
    assert np.array_equal(training.counted, ~validation.counted)
    assert validation.counted.sum() == 4 and EVERY_THIRD[validation.counted].all()
    assert np.array_equal(training.model_labelled, ~EVERY_THIRD)
    assert np.array_equal(training.weights < 1, ~EVERY_THIRD)


def test_batches_for_keras_have_no_weights_and_so_hold_only_the_checked_epochs():
    night = with_checked(NIGHTS[0], EVERY_THIRD)
    _, y = sz.training.batches([night], TOY, batch_size=60, progress=False)[0]
    assert sorted(y) == sorted(night.hypnogram.stages[EVERY_THIRD])


def test_whole_nights_validate_before_hand_picked_epochs():
    corrected = [with_checked(night, EVERY_THIRD) for night in toy_nights(3, first=2)]
    training, (validation,), _ = holdout_of([*corrected, *NIGHTS])
    assert len(training) == 4 and validation.night in NIGHTS.nights


def test_a_models_stages_never_validate():
    guessed = [with_checked(night, False) for night in toy_nights(3, first=2)]
    with pytest.warns(sz.SleepzooWarning, match="night-2.* are a model's"):
        training, validation, _ = holdout_of([*guessed, *NIGHTS])
    assert len(training) == 4 and validation[0].night in NIGHTS.nights
    assert not holdout_of(guessed).validation and all(each.counted.all() for each in training)
    with pytest.raises(sz.SleepzooError, match="no person checked them: night-2"):
        holdout_of(NIGHTS, sz.Dataset(guessed))


@pytest.fixture(scope="module")
def start():
    return train(NIGHTS, validation=None)


def test_corrections_of_one_stage_leave_the_others_in_place_and_prove_nothing(start):
    lab = toy_nights(2, first=10)
    corrected = [with_checked(night, night.hypnogram.stages == 1) for night in lab]
    with pytest.warns(sz.SleepzooWarning, match="on 4 epochs.*cannot show"):
        tuned = sz.fine_tune(start, corrected, settings=QUICK, verbose=0)
    assert not same_weights(start, tuned) and accuracy(tuned, toy_night(99)) > 0.95
    validation = tuned.card.validation
    assert validation["improved"] is None and validation["hand_picked_epochs"] == 4
    assert "96 were model-labelled" in tuned.card.description
    assert "describes the doubtful epochs" in str(sz.evaluate(start, corrected, progress=False))


def test_a_saved_staging_stays_a_models_in_a_folder(start, tmp_path):
    for night in NIGHTS:
        sz.io.write_recording(night.recording(), tmp_path / f"{night.name}.edf")
        start.stage(night.recording()).save(tmp_path / f"{night.name}.csv")
    assert not holdout_of(sz.load_dataset(tmp_path)).validation
    assert "not accuracy" in str(sz.evaluate(start, tmp_path, progress=False))
