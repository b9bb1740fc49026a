"""What a run makes of nights that a model staged, and a person checked in part or not at all."""

import dataclasses

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.training.data.nights import Source
from tests.training.builders import RECIPE, TOY, toy_nights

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
    corrected = [with_checked(night, EVERY_THIRD) for night in toy_nights(8, first=2)]
    training, (validation,), _ = holdout_of([*corrected, *NIGHTS])
    assert len(training) == 9 and validation.night in NIGHTS.nights


def test_a_models_stages_never_validate():
    guessed = [with_checked(night, False) for night in toy_nights(3, first=2)]
    with pytest.warns(sz.SleepzooWarning, match="night-2.* are a model's"):
        training, validation, _ = holdout_of([*guessed, *NIGHTS])
    assert len(training) == 4 and validation[0].night in NIGHTS.nights
    assert not holdout_of(guessed).validation and all(each.counted.all() for each in training)
    with pytest.raises(sz.SleepzooError, match="no person checked them: night-2"):
        holdout_of(NIGHTS, sz.Dataset(guessed))
