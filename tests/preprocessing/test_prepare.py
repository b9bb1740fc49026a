import dataclasses
import threading
import tracemalloc

import numpy as np
import pytest

from sleepzoo import Montage, Recipe, Recording, SleepzooError, SleepzooWarning, Slot, Step
from sleepzoo.core.signals import Signal
from sleepzoo.preprocessing import flag_names, recipe_for
from tests.preprocessing.signals import noise, recording, restless, rhythms, tone

pytestmark = pytest.mark.filterwarnings("error")

FLEXIBLE = Recipe(Montage([Slot("eeg"), Slot("eog"), Slot("emg")], flexible=True))
FAMILIES = ["any_montage_net", "robust_sleep_net", "cnn_1", "se_cnn_lstm", "simple_sleep_net"]
RATE, EPOCH = 128, 30 * 128


def one_eeg(name):
    return dataclasses.replace(recipe_for(name), montage=Montage([Slot("eeg")]))


def spoilt(signal, fault):
    signal, part = signal.copy(), slice(10 * EPOCH, 14 * EPOCH)
    signal[part] = {
        "flat": 250,
        "missing": np.nan,
        "clipped": signal[part].clip(-30, 30),
        "mains": signal[part] + 100 * tone(60, RATE, 120),
    }[fault]
    return signal


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("fault", ["flat", "missing", "clipped", "mains"])
def test_a_fault_is_flagged_and_the_rest_of_the_night_is_unharmed(name, fault):
    signal, recipe = restless(RATE, 40 * 30), one_eeg(name)
    clean = recipe.prepare(recording(RATE, mains=60, C4_M1=signal))
    prepared = recipe.prepare(recording(RATE, mains=60, C4_M1=spoilt(signal, fault)))
    inside = np.isin(np.arange(40), range(10, 14))
    assert flag_names(prepared.flags).tolist() == np.where(inside, fault, "").tolist()
    assert (prepared.usable == (~inside | (fault in ("clipped", "mains")))).all()
    assert np.isfinite(prepared.features).all()
    harm = np.abs(prepared.features - clean.features)[~inside].reshape(36, -1).mean(axis=1)
    assert harm.max() < 0.1 * clean.features.std()


@pytest.mark.parametrize("name", FAMILIES)
def test_a_mostly_flat_night_is_scaled_by_its_live_part(name):
    signal, recipe = restless(RATE, 600), one_eeg(name)
    alone = recipe.prepare(recording(RATE, C4_M1=signal)).features
    padded = np.append(signal, np.zeros(3600 * RATE))
    with pytest.warns(SleepzooWarning, match="a flat signal in C4-M1. 86%"):
        features = recipe.prepare(recording(RATE, C4_M1=padded)).features
    assert np.abs(features[:20] - alone).mean() < 0.01 * alone.std()
    assert (features[20:] == recipe.absent_value).all()


def test_a_few_lost_samples_are_flagged_but_still_scored():
    signal = noise(100, 90)
    signal[4000:4010] = np.nan
    prepared = Recipe().prepare(recording(C4_M1=signal))
    assert flag_names(prepared.flags).tolist() == ["", "missing", ""]
    assert prepared.usable.all() and np.isfinite(prepared.features).all()


def test_coarse_quantisation_is_not_clipping():
    prepared = Recipe().prepare(recording(C4_M1=10 * np.round(restless(100, 600, sd=0.7))))
    assert not prepared.flags.any()


def test_an_epoch_needs_a_live_eeg_or_eog():
    eeg, eog, emg = (noise(100, 120, seed) for seed in range(3))
    eeg[3000:9000] = eog[6000:9000] = emg[9000:] = 0
    night = recording(C4_M1=eeg, E1_M2=eog, EMG=emg)
    prepared = FLEXIBLE.prepare(night)
    assert flag_names(prepared.flags).tolist() == ["", "flat", "flat", "flat"]
    assert prepared.usable.tolist() == [True, True, False, True]
    assert FLEXIBLE.prepare(night, "EMG").usable.tolist() == [True, True, True, False]


def test_a_dead_channel_gives_way_to_a_spare_unless_the_user_chose_it():
    night = recording(C4_M1=np.zeros(6000), F4_M1=noise(100, 60))
    with pytest.warns(SleepzooWarning, match=r"C4-M1 is flat.*Going on with F4-M1"):
        assert Recipe().prepare(night).channels == ("F4-M1",)
    with pytest.raises(SleepzooError, match=r"C4-M1 is flat.*too little to stage"):
        Recipe().prepare(night, "C4-M1")


def test_a_flexible_montage_drops_a_dead_channel_but_never_runs_on_the_emg_that_is_left():
    dead, live = np.full(6000, np.nan), noise(100, 60)
    with pytest.warns(SleepzooWarning, match="E1-M2 is flat or missing"):
        prepared = FLEXIBLE.prepare(recording(C4_M1=live, E1_M2=dead, EMG=live))
    assert (prepared.kinds, prepared.features.shape) == (("eeg", "emg"), (2, 2, 3000))
    with pytest.raises(SleepzooError, match="too little to stage"):
        FLEXIBLE.prepare(recording(C4_M1=dead, EMG=live))


def test_a_fixed_montage_names_its_blank_inputs():
    with pytest.warns(SleepzooWarning, match=r"EEG \(C3-M2\), EMG, EOG"):
        prepared = recipe_for("cnn_1").prepare(recording(C4_M1=noise(100, 60)))
    assert prepared.channels == ("C4-M1", None, None, None)
    assert not prepared.features[:, 1:].any()


@pytest.mark.parametrize("name", FAMILIES)
def test_one_epoch_is_enough_and_29_seconds_is_not(name):
    prepared = one_eeg(name).prepare(recording(RATE, C4_M1=noise(RATE, 30)))
    assert prepared.usable.tolist() == [True] and np.isfinite(prepared.features).all()
    with pytest.raises(SleepzooError, match=r"lasts 29 s.*at least 30 s"):
        one_eeg(name).prepare(recording(RATE, C4_M1=noise(RATE, 29)))


@pytest.mark.parametrize("rate", [128, 200, 256, 512, 2048 / 9.59375])
def test_the_recorded_rate_hardly_shows_in_the_features(rate):
    recipe = recipe_for("any_montage_net")
    usual, other = (recipe.prepare(recording(r, C4_M1=rhythms(r, 91))) for r in (100, rate))
    assert np.abs(usual.features - other.features).mean() < 0.02


def test_channels_of_different_rates_stay_aligned():
    rates = {"C4-M1": 256, "E1-M2": 50, "EMG": 199.9}
    arrays = {label: 30 * tone(0.7, rate, 300) for label, rate in rates.items()}
    features = FLEXIBLE.prepare(Recording.from_arrays(arrays, sampling_rate=rates)).features
    assert np.ptp(features[1:-1], axis=1).max() < 0.5


def test_volts_millivolts_and_microvolts_give_the_same_features():
    recipe, signal = recipe_for("deep_sleep_net_lite"), noise(100, 60)
    expected = recipe.prepare(recording(C4_M1=signal)).features
    for unit, factor in {"mV": 1e-3, "V": 1e-6}.items():
        features = recipe.prepare(recording(unit=unit, C4_M1=factor * signal)).features
        np.testing.assert_allclose(features, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("unit", "gain", "message"),
    [
        ("NV", 1, "unknown unit 'NV'"),
        ("", 1, "has no unit"),
        ("uV", 1e-6, "implausible amplitude"),
        ("mV", 1, "implausible amplitude"),
    ],
)
def test_only_a_model_that_needs_microvolts_doubts_the_scale(unit, gain, message):
    night = recording(unit=unit, C4_M1=gain * noise(100, 60))
    with pytest.warns(SleepzooWarning, match=message):
        recipe_for("deep_sleep_net_lite").prepare(night)
    assert recipe_for("robust_sleep_net").prepare(night).usable.all()


def test_a_slow_channel_gets_a_notice():
    with pytest.warns(SleepzooWarning, match=r"sampled at 50 Hz.*above 25 Hz is missing"):
        Recipe().prepare(recording(50, C4_M1=noise(50, 60)))


@pytest.mark.parametrize("name", ["any_montage_net", "robust_sleep_net"])
def test_only_one_channel_at_a_time_is_in_memory(name, three_threads):
    signal = restless(256, 2 * 3600).astype(np.float32)
    night = recording(256, **dict.fromkeys(["C4_M1", "C3_M2", "E1_M2", "E2_M1", "EMG"], signal))
    recipe = recipe_for(name)
    recipe.prepare(recording(256, C4_M1=signal[:9000]))  # Late imports would count.
    tracemalloc.start()
    features = recipe.prepare(night).features
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - features.nbytes < 3 * signal.nbytes


@pytest.mark.parametrize("name", ["any_montage_net", "robust_sleep_net", "se_cnn_lstm"])
@pytest.mark.parametrize("flat", [False, True])
def test_pieces_give_what_the_whole_recording_does(name, flat, monkeypatch):
    signal = 300 + restless(125, 40 * 30 + 7)
    signal[60_000 : 60_000 + 9000 * flat] = 0
    night, recipe = recording(125, C4_M1=signal), one_eeg(name)
    whole = recipe.prepare(night)
    monkeypatch.setattr("sleepzoo.preprocessing.prepare_channel.PIECE_EPOCHS", 13)
    monkeypatch.setattr("sleepzoo.preprocessing.prepare_channel._EPOCHS_AT_ONCE", 7)
    pieces = recipe.prepare(night)
    np.testing.assert_array_equal(pieces.flags, whole.flags)
    assert np.abs(pieces.features - whole.features).mean() < 1e-4 * whole.features.std()


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("fault", ["flat", "mains"])
@pytest.mark.parametrize("labels", [["C4_M1"], ["C4_M1", "C3_M2", "E1_M2"]])
def test_threads_give_exactly_what_one_does(name, fault, labels, monkeypatch, three_threads):
    monkeypatch.setattr("sleepzoo.preprocessing.prepare_channel.PIECE_EPOCHS", 13)
    signals = spoilt(restless(RATE, 450 * 30), fault).reshape(3, -1)
    night = recording(RATE, mains=60, **dict(zip(labels, signals, strict=False)))
    montage = Montage([Slot("eeg"), Slot("eeg"), Slot("eog")], flexible=True)
    recipe = dataclasses.replace(recipe_for(name), montage=montage)
    spread = recipe.prepare(night)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = recipe.prepare(night)
    np.testing.assert_array_equal(spread.flags, alone.flags)
    np.testing.assert_array_equal(spread.features, alone.features)


def test_each_channel_lands_in_its_own_row():
    signals = restless(RATE, 40 * 30).reshape(4, -1)
    night = recording(RATE, **dict(zip(["C4_M1", "C3_M2", "F4_M1", "F3_M2"], signals, strict=True)))
    prepared = Recipe(Montage([Slot("eeg")] * 4), sampling_rate=RATE).prepare(night)
    for row, name in enumerate(prepared.channels):
        np.testing.assert_array_equal(prepared.features[:, row].ravel(), night.signal(name).load())


def test_scaling_and_clipping_leave_the_recording_as_it_is():
    night = recording(RATE, C4_M1=restless(RATE, 20 * 30))
    kept = night.signals[0].load()
    steps = [Step("standardize_iqr"), Step("clip", limit=2, rescale=True)]
    features = Recipe(sampling_rate=RATE, steps=steps).prepare(night).features
    expected = np.clip((kept - np.median(kept)) / np.ptp(np.quantile(kept, (0.25, 0.75))), -2, 2)
    np.testing.assert_allclose(features.ravel(), expected / 2, atol=1e-6)
    np.testing.assert_array_equal(night.signals[0].load(), kept)


@pytest.mark.parametrize("fault", ["flat", "missing"])
def test_a_users_own_array_is_left_as_it_is(fault):
    given = spoilt(restless(RATE, 20 * 30), fault).astype(np.float32)
    kept = given.copy()
    Recipe().prepare(Recording([Signal("C4-M1", RATE, "uV", len(given), lambda: given)]))
    np.testing.assert_array_equal(given, kept)


def test_a_users_own_loader_runs_in_their_thread(three_threads):
    threads = set()

    def load():
        threads.add(threading.current_thread())
        return restless(RATE, 600).astype(np.float32)

    FLEXIBLE.prepare(
        Recording(Signal(name, RATE, "uV", 600 * RATE, load) for name in ("C4-M1", "EMG"))
    )
    assert threads == {threading.current_thread()}


def test_a_channel_that_cannot_be_cut_is_whole_in_memory_only_once(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    signal = spoilt(restless(512, 2 * 3600), "flat").astype(np.float32)
    night = recording(512, C4_M1=signal)
    tracemalloc.start()
    Recipe().prepare(night)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.2 * signal.nbytes


@pytest.mark.parametrize("name", ["any_montage_net", "robust_sleep_net"])
@pytest.mark.parametrize("fault", ["mains", "flat", "missing"])
def test_a_long_channel_is_never_whole_in_memory(name, fault, monkeypatch):
    monkeypatch.setattr("sleepzoo.preprocessing.prepare_channel.PIECE_EPOCHS", 20)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # Each further thread holds one more piece.
    signal, recipe = spoilt(restless(512, 2 * 3600), fault).astype(np.float32), one_eeg(name)
    night = recording(512, C4_M1=signal)
    recipe.prepare(recording(512, C4_M1=signal[:20000]))  # Late imports would count.
    tracemalloc.start()
    features = recipe.prepare(night).features
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - features.nbytes < 0.7 * signal.nbytes


@pytest.mark.parametrize("threads", [1, 3])
def test_a_long_channel_is_scaled_and_transformed_without_a_copy(
    threads, monkeypatch, three_threads
):
    monkeypatch.setattr("sleepzoo.preprocessing.prepare_channel.PIECE_EPOCHS", 20)
    monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
    recipe = one_eeg("robust_sleep_net")
    night = recording(RATE, C4_M1=np.tile(restless(RATE, 3600), 24))
    recipe.prepare(recording(RATE, C4_M1=restless(RATE, 90)))  # Late imports would count.
    tracemalloc.start()
    features = recipe.prepare(night).features
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    resampled = 4 * night.duration * recipe.sampling_rate
    assert peak - features.nbytes < (1.25 + 0.2 * threads) * resampled
