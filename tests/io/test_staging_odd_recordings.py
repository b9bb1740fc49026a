"""From an odd recording to its stages, with the default model and real EEG."""

import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

import sleepzoo as sz
from sleepzoo.io import write_recording
from tests.inference import tiny
from tests.io.edf_bytes import edf, patched, saved

EPOCH = 3000


@pytest.fixture(scope="module")
def path(shared):
    return shared / "data/recordings/dynamo.edf"


@pytest.fixture(scope="module")
def eeg(path):
    """166 epochs at 100 Hz, in microvolts."""
    return sz.read_recording(path).signals[0].load()


@pytest.fixture(scope="module")
def stages(eeg):
    stages = stage(eeg).stages
    assert len(set(stages)) >= 3
    return stages


def stage(values, rate=100, unit="uV"):
    return sz.stage(sz.Recording.from_arrays({"EEG": values}, sampling_rate=rate, unit=unit))


def test_the_unit_and_the_container_change_no_stage(path, eeg, stages, tmp_path):
    mne = pytest.importorskip("mne")
    sources = [path, mne.io.read_raw_edf(path, verbose="error")]
    content = patched(path.read_bytes(), 0, low=-500, high=500)
    microvolts = sz.stage(saved(tmp_path, content))
    for unit, high in (("mV", 0.5), ("V", 0.0005)):
        other = saved(tmp_path, patched(content, 0, unit=unit, low=-high, high=high), f"{unit}.edf")
        np.testing.assert_array_equal(sz.stage(other).stages, microvolts.stages)
        sources.append(
            sz.Recording.from_arrays({"EEG": eeg * high / 500}, sampling_rate=100, unit=unit)
        )
    for source in sources:
        np.testing.assert_array_equal(sz.stage(source).stages, stages)


@pytest.mark.parametrize("gain", [0.5, 2])
def test_the_gain_changes_no_stage(eeg, stages, gain):
    np.testing.assert_array_equal(stage(eeg * gain).stages, stages)


def test_the_sign_changes_few_stages(eeg, stages):
    assert (stage(-eeg).stages == stages).mean() >= 0.95


@pytest.mark.parametrize("rate", [128, 200, 256, 512])
def test_the_rate_changes_few_stages(eeg, stages, rate):
    assert (stage(resample_poly(eeg, rate, 100), rate).stages == stages).mean() >= 0.97


@pytest.mark.parametrize(
    ("unit", "notice"),
    [
        *((unit, None) for unit in ("uv", b"\xb5V", ".V")),
        ("", "has no unit"),
        ("NV", "unknown unit 'NV'"),
        ("V", "implausible amplitude"),
    ],
)
def test_a_recipe_that_needs_microvolts_says_when_it_may_not_get_them(tmp_path, unit, notice):
    recording = sz.read_recording(saved(tmp_path, patched(edf(), 0, unit=unit)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sz.Recipe(tiny.EEG, 100).prepare(recording)
    assert [notice in str(each.message) for each in caught] == [True] * bool(notice)


def test_the_result_names_the_channels_derived_from_bare_electrodes():
    labels = ["C3", "C4", "A1", "A2", "LOC", "ROC", "L Chin", "R Chin"]
    staging = sz.stage(tiny.recording(labels=labels), "any_montage_net.sim")
    assert staging.channels == ("C4-M1", "C3-M2", "E1-M2", "E2-M1", "ChinL-ChinR")
    staging = sz.stage(tiny.recording(labels=labels))
    assert staging.channels == ("C4-M1", "C3-M2", "E1-E2", "ChinL-ChinR")


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        (
            "nox/subject1.edf",
            ("C4-M1", "C3-M2", "F4-M1", "F3-M2", "O2-M1", "O1-M2", "E1-E2", "1-2"),
        ),
        ("sleep_edf/short_psg.edf", ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")),
        ("sleep_edf/short_psg.bdf", ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")),
    ],
)
def test_impedances_and_envelopes_are_left_out(shared, name, channels):
    staging = sz.stage(shared / "data/files" / name)
    assert sorted(staging.channels) == sorted(channels)
    assert (staging.stages >= 0).all()


def test_only_the_channels_in_use_are_loaded():
    def never():
        raise AssertionError("An unused signal was loaded.")

    used, *others = tiny.recording(labels=["C4-M1", "ECG", "Leg EMG", "Airflow"]).signals
    recording = sz.Recording([*(replace(other, load=never) for other in others), used])
    assert sz.stage(recording).channels == ("C4-M1",)


def test_the_epochs_of_a_gap_are_unscored_and_the_rest_keep_their_time(tmp_path):
    staging = sz.stage(saved(tmp_path, edf(onsets=[*range(60), *range(150, 210)])))
    assert list(staging.stages >= 0) == [True, True, False, False, False, True, True]
    assert list(staging.flags[2:5]) == ["missing"] * 3


def hum(values):
    return values + 300 * np.sin(2 * np.pi * 50 * np.arange(len(values)) / 200)


@pytest.mark.parametrize(
    ("flag", "spoil", "epochs"),
    [
        ("flat", lambda values: 0, 120),
        ("missing", lambda values: np.nan, 120),
        ("clipped", lambda values: values.clip(-10, 10), 10),
        ("mains", hum, 10),
    ],
)
def test_bad_epochs_are_flagged_and_harm_no_other(shared, flag, spoil, epochs):
    night = sz.read_recording(shared / "data/recordings/ucddb022.edf").signals[0].load()
    night = resample_poly(night - night.mean(), 200, 128) * 25 / night.std()
    clean, bad = stage(night, 200), np.zeros(len(night), bool)
    bad[300 * 6000 : (300 + epochs) * 6000] = True
    night[bad] = spoil(night[bad])
    staging, bad = stage(night, 200), bad[::6000]
    assert all(flag in flags for flags in staging.flags[bad])
    np.testing.assert_array_equal(staging.flags[~bad], clean.flags[~bad])
    assert set(staging.stages[bad] < 0) == {flag in ("flat", "missing")}
    assert (staging.stages == clean.stages)[~bad].mean() >= 0.95


def test_every_whole_epoch_of_a_short_recording_is_scored(eeg):
    with pytest.raises(sz.SleepzooError, match="lasts 29 s, less than one epoch"):
        stage(eeg[:2900])
    window = sz.inference.describe("any_montage_net.sim").recipe.context
    for epochs in (1, window - 1):
        assert (stage(eeg[: epochs * EPOCH]).stages >= 0).tolist() == [True] * epochs


def test_patient_fields_reach_neither_the_cache_nor_a_trained_model(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "home"))
    for seed in range(2):
        path = write_recording(tiny.recording(10, seed), tmp_path / f"lab/night{seed}.edf")
        path.write_bytes(patched(path.read_bytes(), patient="X F 02-MAY-1951 Quaxley_Jane"))
        path.with_suffix(".txt").write_text("W\nN1\nN2\nN3\nREM\n" * 2)
    tuned = sz.fine_tune(tiny.stager(), sz.load_dataset(tmp_path / "lab"), epochs=1)
    tuned.save(tmp_path / "tuned.keras")
    written = [path.read_bytes() for path in (tmp_path / "home").rglob("*") if path.is_file()]
    assert written
    with zipfile.ZipFile(tmp_path / "tuned.keras") as archive:
        written += map(archive.read, archive.namelist())
    assert not any(b"Quaxley" in content or b"MAY-1951" in content for content in written)
