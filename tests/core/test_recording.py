from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from sleepzoo import Recording, SleepzooError
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.io import as_recording

VALUES = np.random.default_rng(0).normal(0, 30, 6000)


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6)])
def test_arrays_come_in_microvolts(unit, scale):
    recording = Recording.from_arrays({"C4-M1": VALUES * scale}, sampling_rate=100, unit=unit)
    assert (recording.duration, recording.epochs, recording.labels) == (60, 2, ["C4-M1"])
    np.testing.assert_allclose(recording.signal("C4-M1").load(), VALUES, rtol=1e-6)


def test_nobody_elses_writes_change_a_recording():
    given = VALUES.astype(np.float32)
    signal = Recording.from_arrays({"EEG": given}, sampling_rate=100).signals[0]
    given[:] = signal.load()[:] = 0
    np.testing.assert_allclose(signal.load(), VALUES, rtol=1e-6)


def test_infinite_and_masked_samples_are_missing():
    given = np.ma.array([1, np.inf, 3], mask=[0, 0, 1])
    signal = Recording.from_arrays({"EEG": given}, sampling_rate=100).signals[0]
    np.testing.assert_array_equal(signal.load(), [1, np.nan, np.nan])


@pytest.mark.parametrize(("samples", "epochs"), [(2999, 0), (3000, 1), (5999, 1)])
def test_only_whole_epochs_count(samples, epochs):
    assert Recording.from_arrays({"EEG": VALUES[:samples]}, sampling_rate=100).epochs == epochs


@pytest.mark.parametrize(
    ("arrays", "options", "cause"),
    [
        (VALUES, {}, "Expected labels"),
        ({}, {}, "has 0 signals"),
        ({"EEG": VALUES.reshape(2, -1)}, {}, r"shape \(2, 3000\)"),
        ({"EEG": ["a"]}, {}, "real numbers"),
        ({"EEG": [[1], [1, 2]]}, {}, "real numbers"),
        ({"EEG": VALUES}, {"sampling_rate": 0}, "sampling rate of 'EEG'"),
        ({"EEG": VALUES}, {"sampling_rate": np.nan}, "sampling rate of 'EEG'"),
        ({"EEG": VALUES}, {"sampling_rate": {"EOG": 1}}, "no entry for 'EEG'"),
        ({"EEG": VALUES, "EOG": VALUES[:3000]}, {}, "'EEG' lasts 60 s, but 'EOG' lasts 30 s"),
        ({"EEG": VALUES}, {"start": "tonight"}, "must be a datetime"),
        ({"EEG": VALUES}, {"mains": 0}, "mains must be"),
    ],
)
def test_bad_arrays_are_explained(arrays, options, cause):
    with pytest.raises(SleepzooError, match=cause):
        Recording.from_arrays(arrays, **{"sampling_rate": 100, **options})


def test_a_bare_array_is_pointed_to_from_arrays():
    with pytest.raises(SleepzooError, match="from_arrays"):
        as_recording(VALUES)


def test_the_fingerprint_ignores_order_and_hints_but_not_samples():
    def make(**arrays):
        return Recording.from_arrays(arrays, sampling_rate=100)

    original = make(a=VALUES, b=-VALUES)
    hinted = make(b=-VALUES, a=VALUES).with_hints(mains=50, aliases={"a": "C4-M1"})
    assert hinted.fingerprint() == original.fingerprint()
    assert make(a=-VALUES, b=VALUES).fingerprint() != original.fingerprint()


def test_labels_are_not_markup():
    html = Recording.from_arrays({"<script>": VALUES}, sampling_rate=100)._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


def test_an_mne_raw_keeps_its_units_time_types_bad_channels_and_gaps():
    mne = pytest.importorskip("mne")
    types = {"C4-M1": "eeg", "C3-M2": "eeg", "Aux": "eog", "Leg": "emg", "Belt": "eeg"}
    info = mne.create_info(list(types), 100, list(types.values()))
    raw = mne.io.RawArray(np.tile(VALUES * 1e-6, (5, 1)), info, verbose="error")
    raw.set_meas_date(datetime(2020, 1, 2, 23, tzinfo=UTC))
    raw.set_annotations(mne.Annotations(20, 5, "BAD_ACQ_SKIP"))
    raw.info["bads"], raw.info["line_freq"] = ["C4-M1"], 60
    recording = as_recording(raw.crop(10))
    assert (recording.start, recording.mains) == (datetime(2020, 1, 2, 23, 0, 10), 60)
    assert [(c.name, c.kind) for c in find_channels(recording)] == [
        ("C3-M2", "eeg"),
        ("Aux", "eog"),
    ]
    expected = np.r_[VALUES[1000:2000], np.full(500, np.nan), VALUES[2500:]]
    np.testing.assert_allclose(recording.signal("C3-M2").load(), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("types", "expected"),
    [
        ({"ch1": "eeg", "ch2": "eog", "ch3": "emg"}, "ch1 eeg, ch2 eog, ch3 emg"),
        ({"forehead": "eeg", "Airflow": "eeg", "EOG": "eeg"}, "forehead eeg, EOG eog"),
        ({"C4": "eeg", "F4": "misc", "O2": "stim", "M1": "misc"}, "C4-M1 eeg"),
        ({"Fp1": "eog", "Chin": "emg", "EMG2": "emg"}, "Fp1 eog, Chin emg"),
    ],
)
def test_the_types_of_an_mne_raw_are_respected(types, expected):
    mne = pytest.importorskip("mne")
    info = mne.create_info(list(types), 100, list(types.values()))
    for channel in info["chs"]:
        channel["unit"] = mne.io.constants.FIFF.FIFF_UNIT_V
    raw = mne.io.RawArray(np.tile(VALUES * 1e-6, (len(types), 1)), info, verbose="error")
    assert ", ".join(f"{c.name} {c.kind}" for c in find_channels(as_recording(raw))) == expected


@pytest.mark.parametrize("preload", [False, True])
def test_an_edf_through_mne_has_the_units_and_rates_of_its_file(tmp_path, preload):
    mne = pytest.importorskip("mne")
    signals = [
        edfio.EdfSignal(VALUES[: 60 * rate], rate, label=f"S{at}", physical_dimension=unit)
        for at, (unit, rate) in enumerate(
            [("uV", 100), ("uv", 100), ("mV", 100), ("V", 100), ("", 100), ("NV", 100), ("uV", 1)]
        )
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", exclude=["S0"], preload=preload, verbose="error")
    direct = as_recording(tmp_path / "a.edf")
    for signal in as_recording(raw.reorder_channels(raw.ch_names[::-1])).signals:
        expected = direct.signal(signal.label)
        assert (signal.unit, signal.sampling_rate) == (expected.unit, expected.sampling_rate)
        np.testing.assert_allclose(signal.load(), expected.load(), rtol=1e-4)
