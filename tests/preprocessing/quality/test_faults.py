"""Faults are added to a simulated night, whose clean channels are the truth to fall back on."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

import sleepzoo as sz
from sleepzoo.preprocessing import flag_names
from sleepzoo.simulation import Site
from tests.inference import tiny
from tests.preprocessing.signals import heart, noise, recording, tone

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

RATE, SECONDS = 100, 3600
SCALP = ("F3", "F4", "C3", "C4", "O1", "O2")
BOTH_SIDES = sz.Montage([sz.Slot("eeg", "C4-M1"), sz.Slot("eeg", "C3-M2")], flexible=True)
CAREFUL = sz.Recipe(BOTH_SIDES, avoid_faults=True)
LATE = np.arange(RATE * SECONDS) >= RATE * SECONDS // 2


def filtered(signal, band, kind, order=2):
    return sosfilt(butter(order, band, kind, fs=RATE, output="sos"), signal)


def band_noise(sd, low, high, seed=0):
    signal = filtered(noise(RATE, SECONDS, seed), (low, high), "bandpass")
    return sd * signal / signal.std()


def pops(size, a_minute):
    rng, jumps = np.random.default_rng(0), np.zeros(RATE * SECONDS)
    places = rng.integers(0, len(jumps), a_minute * SECONDS // 60)
    jumps[places] = size * rng.choice([-1, 1], len(places))
    return lfilter([1], [1, -np.exp(-1 / (0.3 * RATE))], jumps)


@pytest.fixture(scope="module")
def electrodes():
    site = Site(channels=(*SCALP, "M1", "M2"), sampling_rate=RATE, artefacts=0)
    night = sz.simulate_night(SECONDS / 3600, seed=2, site=site).recording()
    return {signal.label: signal.load() for signal in night.signals}


def head(electrodes, **faults):
    return recording(**{name: x + faults.get(name, 0) for name, x in electrodes.items()})


@pytest.mark.parametrize(
    ("flag", "words", "spoil"),
    [
        ("drift", "sweat or drift", lambda x: x + band_noise(250, 0.1, 0.7)),
        ("noise", "broadband noise", lambda x: x + noise(RATE, SECONDS, sd=32)),
        ("heartbeat", "a heartbeat", lambda x: x + 400 * heart(RATE, SECONDS)),
        ("band", "missing frequency band", lambda x: filtered(x, 10, "lowpass", 8)),
        ("band", "missing frequency band", lambda x: filtered(x, 4, "highpass", 4)),
        ("not_eeg", "not EEG", lambda x: 80 * tone(7, RATE, SECONDS) + noise(RATE, SECONDS, sd=1)),
        ("not_eeg", "not EEG", lambda x: band_noise(20, 0.3, 8)),
        ("pops", "frequent electrode pops", lambda x: x + pops(150, a_minute=8)),
        ("tone", "a steady tone", lambda x: x + 15 * tone(13, RATE, SECONDS)),
        ("tone", "a steady tone", lambda x: x + 40 * tone(2.1, RATE, SECONDS)),
    ],
)
def test_any_model_flags_a_fault_and_warns_once(electrodes, flag, words, spoil):
    night = recording(C4_M1=spoil(electrodes["C4"] - electrodes["M1"]))
    with pytest.warns(sz.SleepzooWarning, match=f"{words}.* in C4-M1.*no good channel") as caught:
        staging = sz.stage(night, tiny.stager())
    assert len(caught) == 1
    assert np.mean([flag in each for each in staging.flags]) > 0.8
    (row,) = staging.quality.to_dict("records")
    assert row["channel"] == "C4-M1" and flag in row["problem"] and row["used"]


@pytest.mark.parametrize("folder", ["recordings", "daytime", "unscored"])
def test_real_recordings_raise_no_false_alarm(folder, shared):
    recipe = sz.Recipe(sz.Montage([sz.Slot("eeg")] * 6 + [sz.Slot("eog")] * 2, flexible=True))
    files = sorted((shared / "data" / folder).glob("*.edf"))
    assert files
    for file in files:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            flags = recipe.prepare(file).flags
        assert not [each for each in caught if "staging.quality" in str(each.message)]
        assert np.mean(flags != 0) < 0.1


@pytest.mark.parametrize("name", ["dynamo", "sc4001", "ucddb022"])
def test_moderate_sweat_on_a_real_eeg_gets_a_warning(name, shared):
    (signal,) = sz.read_recording(shared / "data" / "recordings" / f"{name}.edf").signals
    eeg, rate = signal.load(), signal.sampling_rate
    sections = butter(2, (0.2, 1.5), "bandpass", fs=rate, output="sos")
    sweat = sosfilt(sections, np.random.default_rng(0).normal(size=len(eeg)))
    eeg = 20 * eeg / np.median(eeg.reshape(-1, int(30 * rate)).std(axis=1))
    night = sz.Recording.from_arrays({"C4-M1": eeg + 24 * sweat / sweat.std()}, sampling_rate=rate)
    with pytest.warns(sz.SleepzooWarning, match="sweat.* in C4-M1"):
        CAREFUL.prepare(night)


def test_a_fault_that_only_warns_leaves_no_channel_out(electrodes):
    """Released presets must go on reading the channels that they read."""
    night = head(electrodes, M1=10 * tone(5, RATE, SECONDS))
    with pytest.warns(sz.SleepzooWarning, match="steady tone in C4-M1.*cannot leave that out"):
        prepared = CAREFUL.prepare(night)
    assert prepared.features.any(axis=2).all() and set(flag_names(prepared.flags)) == {"tone"}


def test_pops_at_the_only_mastoid_get_a_warning(electrodes):
    mastoid = electrodes["M1"] + pops(150, a_minute=4)
    night = recording(**{f"{name}_M1": electrodes[name] - mastoid for name in ("C4", "C3")})
    with pytest.warns(sz.SleepzooWarning, match="pops in .*no good channel"):
        CAREFUL.prepare(night)


def test_a_clean_head_uses_both_sides(electrodes):
    prepared = CAREFUL.prepare(head(electrodes))
    assert prepared.channels == ("C4-M1", "C3-M2") and not prepared.flags.any()


def test_a_channel_is_left_out_only_while_it_is_bad(electrodes):
    night = head(electrodes, M1=band_noise(120, 0.3, 40) * LATE)
    with pytest.warns(sz.SleepzooWarning, match="in C4-M1. Other channels were used"):
        prepared = CAREFUL.prepare(night)
    present = prepared.features.any(axis=2)
    assert present[:55, 0].all() and not present[62:, 0].any() and present[:, 1].all()
    assert not prepared.flags[62:].any()


def test_a_released_recipe_keeps_the_bad_channel_and_says_so(electrodes):
    night = head(electrodes, M1=band_noise(120, 0.3, 40))
    with pytest.warns(sz.SleepzooWarning, match="cannot leave that out"):
        prepared = dataclasses.replace(CAREFUL, avoid_faults=False).prepare(night)
    assert prepared.features.any(axis=2).all() and all(flag_names(prepared.flags))


def test_two_bad_mastoids_give_way_to_a_pair_on_the_scalp(electrodes):
    night = head(electrodes, M1=band_noise(120, 0.3, 40), M2=band_noise(120, 0.3, 40, seed=1))
    with pytest.warns(sz.SleepzooWarning, match="Other channels were used"):
        prepared = CAREFUL.prepare(night)
    assert prepared.channels and not any("M" in name for name in prepared.channels)


def test_chosen_channels_are_never_replaced(electrodes):
    night = head(electrodes, M1=band_noise(120, 0.3, 40))
    with pytest.warns(sz.SleepzooWarning, match="no good channel"):
        assert CAREFUL.prepare(night, "C4-M1").channels == ("C4-M1",)


def test_a_stretch_without_a_good_channel_is_timed_and_reviewed_first(electrodes):
    eeg = electrodes["C4"] - electrodes["M1"] + noise(RATE, SECONDS, sd=60) * LATE
    night = sz.Recording.from_arrays({"C4-M1": eeg}, sampling_rate=RATE)
    with pytest.warns(sz.SleepzooWarning, match="no good channel"):
        staging = sz.stage(night, tiny.stager())
    assert staging.quality["when"][0] in ("0:29-1:00", "0:30-1:00")
    assert (staging.review(0.25)["epoch"] >= 57).all()
