"""Simulated signals show what the AASM manual describes, where it describes it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import sleepzoo as sz
from sleepzoo.core.stages import N2, N3, REM, W
from sleepzoo.simulation import Person, Site, simulate_varied_cohort

RATE = 100
CHANNELS = ("Fp1-M2", "F4-M1", "C4-M1", "O2-M1", "E1-M2", "E2-M1", "EMG chin", "ECG")
SITE = Site(channels=CHANNELS, sampling_rate=RATE, artefacts=0)


def signals_of(night):
    recording = night.recording()
    return {label: recording.signal(label).load() for label in recording.labels}


@pytest.fixture(scope="module")
def epochs():
    """Return a function from a label and a stage to its epochs, over three people."""
    nights = [sz.simulate_night(4, k, site=SITE, person=Person(seed=k)) for k in range(3)]
    stages = np.concatenate([night.hypnogram.stages for night in nights])
    signals = [signals_of(night) for night in nights]
    cut = {c: np.concatenate([s[c] for s in signals]).reshape(-1, 30 * RATE) for c in CHANNELS}
    return lambda label, stage: cut[label][stages == stage]


def power(epochs, low, high):
    """Return the upper quartile, since closed eyes, spindles and eye movements come and go."""
    hertz, density = signal.welch(epochs, RATE, nperseg=2 * RATE)
    return np.quantile(density[:, (hertz >= low) & (hertz <= high)].mean(axis=1), 0.75)


def test_alpha_is_occipital_and_fades_in_sleep(epochs):
    awake = power(epochs("O2-M1", W), 9, 11)
    assert awake > 2 * power(epochs("F4-M1", W), 9, 11)
    assert awake > 3 * power(epochs("O2-M1", N2), 9, 11)


def test_slow_waves_are_frontal_and_pass_75_microvolts(epochs):
    assert power(epochs("F4-M1", N3), 0.5, 2) > 2 * power(epochs("O2-M1", N3), 0.5, 2)
    band = signal.butter(2, (0.5, 2), "bandpass", fs=RATE, output="sos")

    def share_of_large_waves(stage):
        slow = signal.sosfiltfilt(band, epochs("F4-M1", stage))
        return np.median((np.ptp(slow.reshape(len(slow), 30, RATE), axis=2) > 75).mean(axis=1))

    assert share_of_large_waves(N2) < 0.2 < share_of_large_waves(N3)


def test_spindles_mark_n2(epochs):
    assert power(epochs("C4-M1", N2), 12.5, 14) > 2.5 * power(epochs("C4-M1", REM), 12.5, 14)


def test_the_chin_is_slackest_in_rem(epochs):
    rem, n2, wake = (power(epochs("EMG chin", stage), 25, 45) for stage in (REM, N2, W))
    assert rem < n2 < wake


def test_the_eyes_move_in_opposition_in_rem_and_reach_frontal_eeg(epochs):
    assert np.corrcoef(epochs("E1-M2", REM).ravel(), epochs("E2-M1", REM).ravel())[0, 1] < -0.3
    assert power(epochs("Fp1-M2", REM), 0.5, 2) > 2 * power(epochs("C4-M1", REM), 0.5, 2)


def test_the_heart_beats_at_the_persons_rate(epochs):
    ecg = epochs("ECG", N2).ravel()
    beats, _ = signal.find_peaks(ecg, height=0.5 * np.quantile(ecg, 0.995), distance=40)
    assert len(beats) / (len(ecg) / RATE / 60) == pytest.approx(Person().heart_rate, rel=0.1)


def test_the_seed_fixes_the_night():
    one, same, other = (signals_of(sz.simulate_night(0.1, seed))["C4-M1"] for seed in (1, 1, 2))
    np.testing.assert_array_equal(one, same)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.1


def test_a_site_sets_gain_clipping_and_hum():
    site = Site(channels="C4-M1", sampling_rate=200, clip=30, hum=0)

    def record(**changes):
        return signals_of(sz.simulate_night(0.2, site=replace(site, **changes)))["C4-M1"]

    assert np.abs(record()).max() == 30
    np.testing.assert_allclose(record(gain=-2), -2 * record())
    hertz, density = signal.welch(record(hum=20, mains=60, clip=2000), 200, nperseg=200)
    assert hertz[30:][density[30:].argmax()] == 60


def test_a_saved_cohort_loads_with_its_subjects_and_stages(tmp_path):
    cohort = sz.simulate_cohort(2, hours=0.2, nights_per_subject=2)
    cohort.save(tmp_path)
    loaded = sz.load_dataset(tmp_path)
    assert sorted(night.subject for night in loaded) == sorted(night.subject for night in cohort)
    for before, after in zip(cohort, loaded, strict=True):
        np.testing.assert_array_equal(before.hypnogram.stages, after.hypnogram.stages)


def test_the_varied_cohort_varies_and_stays_finite():
    cohort = simulate_varied_cohort(25, epochs=8, kinds=["eeg", "emg"])
    recordings = [night.recording() for night in cohort]
    assert len({tuple(recording.labels) for recording in recordings}) >= 6
    assert set(np.concatenate([night.hypnogram.stages for night in cohort])) == set(range(5))
    for night, recording in zip(cohort, recordings, strict=True):
        assert night.epochs == recording.epochs == 8
        assert recording.labels[-1] == "EMG chin"
        assert all(np.isfinite(samples).all() for samples in signals_of(night).values())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sz.simulate_night(hours=0), "hours"),
        (lambda: sz.simulate_night(seed=-1), "seed"),
        (lambda: sz.simulate_cohort(subjects=0), "subjects"),
        (lambda: sz.simulate_night(site="lab"), "Site"),
        (lambda: Site(channels=("C9-M1",)), "no channel 'C9-M1'"),
        (lambda: Site(sampling_rate=10), "sampling_rate"),
        (lambda: Person(apnoea=2), "apnoea"),
        (lambda: simulate_varied_cohort(kinds=["airflow"]), "kinds"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(sz.SleepzooError, match=message):
        call()
