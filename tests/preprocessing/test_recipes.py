import json

import numpy as np
import pytest

from sleepzoo import Recipe, SleepzooWarning
from sleepzoo.models import get_spec
from sleepzoo.preprocessing import gain_invariant, recipe_for
from tests.preprocessing.signals import decibels, heart, noise, recording, rhythms, tone

ALVAREZ = "eeg eeg emg eog"
# Channels, one channel's features, epochs in a window, and the scored one's place.
PAPERS = {
    "base_cnn": (ALVAREZ, (3000,), 1, 0),
    "cnn_1": (ALVAREZ, (3000,), 1, 0),
    "cnn_f_7": (ALVAREZ, (3000,), 7, 3),
    "cnn_lstm_5": (ALVAREZ, (3000,), 5, 2),
    "spectrogram_cnn_lstm": ("eeg eog eog emg", (16, 129), 2, 1),
    "se_cnn_lstm": ("eeg eeg eog eog emg ecg", (3750,), 1, 0),
    "deep_sleep_net_lite": ("eeg", (3000,), 3, 1),
    "simple_sleep_net": ("eeg", (28, 129), 21, 10),
    "robust_sleep_net": ("eeg eeg eog eog emg", (28, 65), 21, 10),
}
LABELS = ("C4_M1", "C3_M2", "E1_M2", "E2_M1", "EMG")


def night(added=0, gain=1, seconds=120, unit="uV"):
    signals = {name: noise(256, seconds, seed) + added for seed, name in enumerate(LABELS)}
    signals["ECG"] = 1000 * heart(256, seconds) + noise(256, seconds, sd=5)
    return recording(256, unit, **{name: gain * signal for name, signal in signals.items()})


def prominence(features, frequency):
    """The power at a frequency in each channel, in dB above that at 8 Hz."""
    power = (np.abs(np.fft.rfft(features[1:])) ** 2).mean(axis=0)
    return 10 * np.log10(power[:, round(frequency * 30)] / power[:, 8 * 30])


@pytest.mark.parametrize("name", PAPERS)
def test_the_input_is_the_papers(name):
    kinds, shape, context, target = PAPERS[name]
    recipe = recipe_for(name)
    prepared = recipe.prepare(night())
    assert prepared.kinds == tuple(kinds.split())
    assert prepared.features.shape == (4, len(prepared.kinds), *shape)
    assert (recipe.context, recipe.target_index) == (context, target)
    assert prepared.usable.all() and not prepared.flags.any()


def test_every_recipe_survives_json():
    for name in {*PAPERS, "any_montage_net"}:
        recipe = recipe_for(name)
        assert Recipe.from_dict(json.loads(json.dumps(recipe.to_dict()))) == recipe


def test_alvarez_estevez_standardises_each_pattern():
    features = recipe_for("cnn_lstm_3").prepare(night(added=300)).features
    np.testing.assert_allclose(features.mean(axis=-1), 0, atol=1e-4)
    np.testing.assert_allclose(features.std(axis=-1), 1, atol=1e-4)


def test_the_filtered_variants_notch_eeg_and_emg_and_high_pass_emg():
    humming = night(added=200 * (tone(50, 256, 120) + tone(8, 256, 120) + tone(1, 256, 120)) / 3)
    raw, filtered = (recipe_for(name).prepare(humming).features for name in ("cnn_1", "cnn_f_1"))
    assert (prominence(filtered, 1) < prominence(raw, 1) - 10).tolist() == [0, 0, 1, 0]
    shifted = night(added=200 * (np.roll(tone(50, 256, 120), 1) + tone(8, 256, 120)))
    raw, filtered = (recipe_for(name).prepare(shifted).features for name in ("cnn_1", "cnn_f_1"))
    assert (prominence(filtered, 50) < prominence(raw, 50) - 20).tolist() == [1, 1, 1, 0]


def test_the_filtered_variants_remove_the_heartbeat():
    recipe, artefact = get_spec("base_cnn", normalisation="none").recipe, 60 * heart(256, 720)
    dirty, clean = (recipe.prepare(night(added, seconds=720)).features for added in (artefact, 0))
    for row in (0, 1, 3):
        assert decibels((dirty - clean)[:, row].ravel(), artefact) < -10


def test_without_a_steady_ecg_the_filter_says_that_it_is_off():
    signals = {name: noise(256, 60, seed) for seed, name in enumerate(LABELS)}
    with pytest.warns(SleepzooWarning, match="has no ECG"):
        recipe_for("cnn_f_1").prepare(recording(256, **signals))
    with pytest.warns(SleepzooWarning, match="no steady heartbeat"):
        recipe_for("cnn_f_1").prepare(recording(256, **signals, ECG=noise(256, 60, seed=9)))


def test_yan_keeps_each_kinds_band():
    waves = sum(200 * tone(frequency, 256, 120) for frequency in (2, 8, 20, 40))
    features = recipe_for("se_cnn_lstm").prepare(night(added=waves)).features[:, :5]
    assert (prominence(features, 20) < -20).tolist() == [0, 0, 1, 1, 0]
    assert (prominence(features, 40) < -20).tolist() == [1, 1, 1, 1, 0]
    assert (prominence(features, 2) < -20).tolist() == [0, 0, 0, 0, 1]
    np.testing.assert_allclose(features.std(axis=(0, 2)), 1, atol=1e-3)


def test_zhangs_raw_variant_is_only_resampled():
    signals = {name: rhythms(125, 60, seed) for seed, name in enumerate(LABELS)}
    recipe = get_spec("spectrogram_cnn_lstm", variant="raw_cnn").recipe
    features = recipe.prepare(recording(125, **signals)).features
    np.testing.assert_allclose(features[:, 0].ravel(), signals["C3_M2"], atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*PAPERS, "any_montage_net"])
def test_the_gain_invariant_variant_ignores_unit_and_gain(name):
    recipe = gain_invariant(recipe_for(name))
    assert recipe.feature_shape == recipe_for(name).feature_shape
    assert gain_invariant(recipe) == recipe
    usual, odd = (recipe.prepare(n).features for n in (night(), night(gain=1e-3, unit="NV")))
    assert np.abs(usual - odd).mean() < 1e-3 * usual.std()


@pytest.mark.parametrize("name", ["deep_sleep_net_lite", "simple_sleep_net"])
def test_the_gain_invariant_variant_keeps_an_offset_from_a_causal_filter(name):
    recipe = gain_invariant(recipe_for(name))
    usual, raised = (recipe.prepare(night(added)).features[0] for added in (0, 3000))
    assert np.abs(usual - raised).mean() < 1e-2 * usual.std()
