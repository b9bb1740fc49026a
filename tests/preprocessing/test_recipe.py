import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from sleepzoo import (
    Montage,
    Recipe,
    SleepzooError,
    SleepzooWarning,
    Slot,
    Step,
    preprocessing as pre,
)
from tests.preprocessing.signals import noise, recording, tone

FITTED = Step("standardize_training_set")
VERSION_1 = json.loads(Path(__file__).with_name("recipe_v1.json").read_text())


def test_steps_run_in_order_at_the_right_rates_on_the_right_kinds():
    eeg, emg = noise(256, 95), noise(256, 95, seed=1)
    steps = [Step("emg_high_pass", kinds="emg"), Step("resample"), Step("clip", limit=9)]
    recipe = Recipe(Montage([Slot("emg"), Slot("eeg")]), 100, steps)
    prepared = recipe.prepare(recording(256, C4_M1=eeg, EMG=emg))
    by_hand = pre.clip(pre.resample([pre.emg_high_pass(emg, 256), eeg], 256, 100), limit=9)
    np.testing.assert_array_equal(prepared.features, pre.split_epochs(by_hand, 100).swapaxes(0, 1))
    assert (prepared.channels, prepared.kinds) == (("EMG", "C4-M1"), ("emg", "eeg"))


def test_a_version_1_recipe_still_reads_and_means_the_same():
    recipe = Recipe.from_dict(VERSION_1)
    assert recipe.to_dict() == VERSION_1
    features = recipe.prepare(recording(200, C4_M1=100 * tone(10, 200, 90))).features
    np.testing.assert_allclose(features[1, 0], (100 * tone(10, 100, 30) - 1) / 2, atol=0.3)


def test_a_version_2_recipe_avoids_faults():
    stored = json.loads(Path(__file__).with_name("recipe_v2.json").read_text())
    recipe = Recipe.from_dict(stored)
    assert recipe.avoid_faults and recipe.to_dict() == stored


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(SleepzooError, match=r"format 3.*Upgrade"):
        Recipe.from_dict({**VERSION_1, "format": 3})


@pytest.mark.parametrize(
    "damage",
    [
        {"steps": [{"name": "os.system"}]},
        {"steps": [{"name": "clip", "options": {"limit": "high"}}]},
        {"steps": None},
        {"montage": {}},
        {"sampling_rate": 1e9},
        {"context": 10**9},
        {"colour": "red"},
    ],
)
def test_damaged_data_is_refused(damage):
    with pytest.raises(SleepzooError):
        Recipe.from_dict({**VERSION_1, **damage})


def test_the_key_follows_the_content():
    recipe = Recipe(sampling_rate=100, steps=[Step("clip", limit=5)])
    same = Recipe(sampling_rate=np.float32(100), steps=(Step("clip", limit=np.int64(5)),))
    assert recipe.key() == same.key() == pickle.loads(pickle.dumps(recipe)).key()
    assert recipe.key() != Recipe(steps=[Step("clip", limit=6)]).key()
    assert recipe.key() != dataclasses.replace(recipe, context=3).key()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Step("noch"), "Did you mean 'notch'"),
        (lambda: Step("clip"), "needs limit="),
        (lambda: Step("clip", limit=1, limt=2), "Did you mean 'limit'"),
        (lambda: Step("resample", rate=5), "takes no options"),
        (lambda: Step("resample", kinds="eeg"), "every channel"),
        (lambda: Step("notch", kinds="eyes"), "eeg, eog, emg, ecg"),
        (lambda: Step("butterworth_band_pass", low=9, high=1), "must be below"),
        (lambda: Recipe(steps=["notch"]), "steps must be a list"),
        (lambda: Recipe(steps=[Step("hann_spectrogram"), Step("notch")]), "Put it before"),
        (lambda: Recipe(steps=[Step("hann_spectrogram")] * 2), "needs waveforms"),
        (lambda: Recipe(steps=[Step("simple_sleep_filter"), Step("resample")]), "resamples once"),
        (lambda: Recipe(steps=[FITTED, Step("standardize_pattern")]), "must be the last"),
        (lambda: Recipe(montage=["eeg"]), "must be a Montage"),
        (lambda: Recipe().prepare("night.edf"), "no such file"),
    ],
)
def test_a_wrong_recipe_says_what_to_change(make, message):
    with pytest.raises(SleepzooError, match=message):
        make()


@pytest.mark.parametrize("steps", [[FITTED], [Step("hann_spectrogram"), FITTED]])
def test_a_fitted_recipe_standardises_each_channel_and_ignores_what_is_absent(steps):
    recipe = Recipe(Montage([Slot("eeg"), Slot("eog")]), 100, steps)
    both = recording(C4_M1=noise(100, 300) + 7, E1_M2=noise(100, 300, seed=1, sd=90))
    with pytest.warns(SleepzooWarning, match="no channel for this model's EOG"):
        partial = recipe.prepare(recording(C4_M1=noise(100, 300) + 7))
    fitted = recipe.fit([recipe.prepare(both), partial])
    assert recipe.needs_fit and not fitted.needs_fit
    features = Recipe.from_dict(json.loads(json.dumps(fitted.to_dict()))).prepare(both).features
    np.testing.assert_allclose(features.mean(axis=(0, 2)), 0, atol=1e-3)
    np.testing.assert_allclose(features.std(axis=(0, 2)), 1, atol=1e-3)
    assert not fitted.apply_statistics(partial.features)[:, 1].any()
    with pytest.raises(SleepzooError, match="fit it again"):
        dataclasses.replace(fitted, montage=Montage([Slot("eeg")]))
