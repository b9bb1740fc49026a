import numpy as np
import pytest

from sleepzoo import SleepzooError, read_recording
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.preprocessing import remove_ecg_artefact
from sleepzoo.preprocessing.signal.ecg import find_heartbeats
from tests.preprocessing.signals import decibels, heart, noise, tone

SECONDS = 720


def lead(rate, beat_seconds=0.9):
    return 1000 * heart(rate, SECONDS, beat_seconds) + noise(rate, SECONDS, seed=2, sd=5)


@pytest.mark.parametrize(
    ("rate", "ecg_rate", "beat_seconds", "polarity"),
    [(256, 256, 0.9, 1), (100, 250, 0.9, -1), (200, 128, 1.2, 1), (200, 200, 0.6, 1)],
)
def test_an_artefact_falls_by_ten_decibels(rate, ecg_rate, beat_seconds, polarity):
    eeg, artefact = noise(rate, SECONDS), 60 * heart(rate, SECONDS, beat_seconds)
    ecg = polarity * lead(ecg_rate, beat_seconds)
    cleaned = remove_ecg_artefact(eeg + artefact, rate, ecg, ecg_rate)
    assert decibels(cleaned - eeg, artefact) < -10


@pytest.mark.parametrize("offset", [0, 5000])
def test_a_clean_signal_is_left_nearly_as_it_was(offset):
    eeg = noise(200, SECONDS) + offset
    change = remove_ecg_artefact(eeg, 200, lead(200)) - eeg
    assert np.sqrt(np.mean(change**2)) < 0.05 * eeg.std()


@pytest.mark.parametrize("fault", ["noise", "tone", "flat", "missing"])
def test_a_useless_ecg_turns_the_filter_off(fault):
    eeg = (noise(200, SECONDS) + 60 * heart(200, SECONDS)).astype(np.float32)
    ecg = {
        "noise": lead(200) + noise(200, SECONDS, seed=3, sd=1000),
        "tone": 1000 * tone(11, 200, SECONDS) + noise(200, SECONDS, sd=1),
        "flat": np.zeros(len(eeg)),
        "missing": np.full(len(eeg), np.nan),
    }[fault]
    np.testing.assert_array_equal(remove_ecg_artefact(eeg, 200, ecg), eeg)


def test_only_the_noisy_stretch_is_skipped():
    eeg, ecg = (noise(200, SECONDS) + 60 * heart(200, SECONDS)).astype(np.float32), lead(200)
    ecg[300 * 200 : 360 * 200] += noise(200, 60, seed=3, sd=1000)
    changed = (remove_ecg_artefact(eeg, 200, ecg) != eeg).reshape(-1, 30 * 200).any(axis=1)
    assert np.flatnonzero(~changed).tolist() == [10, 11]


def test_a_real_ecg_passes_the_gate_with_a_steady_pulse(shared):
    night = read_recording(shared / "data/files/nox/subject1.edf")
    channel = next(each for each in find_channels(night) if each.kind == "ecg")
    beats = find_heartbeats(channel.read(night), channel.sampling_rate)
    intervals = np.diff(beats.times)
    assert beats.reliable.all()
    assert 0.6 < np.median(intervals) < 1.3
    assert np.mean(np.abs(intervals / np.median(intervals) - 1) < 0.3) > 0.98


def test_the_ecg_must_be_one_channel():
    with pytest.raises(SleepzooError, match="one channel"):
        remove_ecg_artefact(np.ones(500), 100, np.ones((2, 500)))
