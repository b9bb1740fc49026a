"""Files that other programs wrote, checked against other readers."""

from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest

from sleepzoo import SleepzooError, read_recording
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.core.units import microvolts_per
from sleepzoo.io import as_recording, is_recording
from tests.io.edf_bytes import patched, saved

pytestmark = pytest.mark.filterwarnings("ignore")

EMPTY = {"invalid-date.edf", "zero-data-records.edf"}


@pytest.fixture(scope="module")
def files(shared):
    paths = (shared / "data").rglob("*.[eEbB][dD][fF]")
    return {path.name: path for path in paths if path.parent.name != "hypnograms"}


@pytest.fixture(scope="module")
def recordings(files):
    names = [name for name in files if "Hypnogram" not in name and name != "test_edfann.edf"]
    return {name: read_recording(files[name]) for name in names if name not in EMPTY}


def assert_equal_in_microvolts(signal, values, unit):
    expected = values * (microvolts_per(unit) or 1)
    np.testing.assert_allclose(signal.load(), expected, rtol=2e-7, atol=1e-9 * np.ptp(expected))


def test_every_file_is_read_or_refused_for_its_true_reason(files, recordings):
    assert len(recordings) >= 24
    for name in files.keys() - recordings.keys():
        with pytest.raises(SleepzooError, match="no whole data" if name in EMPTY else "hypnogram"):
            read_recording(files[name])
        assert is_recording(files[name]) == (name in EMPTY)


def test_signals_equal_pyedflibs_wherever_it_opens_the_file(recordings):
    compared = 0
    for recording in recordings.values():
        try:
            reader = pyedflib.EdfReader(str(recording.path))
        except OSError:
            continue
        with reader:
            assert len(recording.signals) == reader.signals_in_file
            assert recording.duration == pytest.approx(reader.file_duration)
            for index, signal in enumerate(recording.signals):
                assert signal.label.removesuffix(" #2") == reader.getLabel(index)
                assert signal.sampling_rate == pytest.approx(reader.getSampleFrequency(index))
                unit = reader.getPhysicalDimension(index)
                assert_equal_in_microvolts(signal, reader.readSignal(index), unit)
        compared += 1
    assert compared >= 19


@pytest.mark.parametrize(
    "name", ["MB0400FU.EDF", "subject1.edf", "uneven_bad_date.edf", "edfplus_blank_fields.edf"]
)
def test_signals_equal_edfios_where_pyedflib_refuses(recordings, name):
    others = edfio.read_edf(recordings[name].path, header_encoding="latin-1").signals
    for signal, other in zip(recordings[name].signals, others, strict=True):
        assert_equal_in_microvolts(signal, other.data, other.physical_dimension)


def test_real_gaps_keep_their_place(recordings):
    recording = recordings["edfPlusD.edf"]
    values = recording.signal("noise").load().reshape(20, 200)
    held = np.flatnonzero(~np.isnan(values).all(axis=1))
    assert held.tolist() == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    stored = edfio.read_edf(recording.path).get_signal("noise").data
    np.testing.assert_allclose(values[held].ravel(), stored, rtol=1e-6)


def test_a_start_with_a_fraction_of_a_second(recordings):
    assert recordings["edfAnnonC.edf"].start == datetime(2000, 1, 1, 14, 15, 16, 700_000)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("subject1.edf", "C4-M1,C3-M2,F4-M1,F3-M2,O2-M1,O1-M2,E1-M2,E2-M1,1-2,1-F,2-F,ECG"),
        ("short_psg.edf", "EEG Fpz-Cz,EEG Pz-Oz,EOG horizontal"),
        ("rem_eog_only.edf", "LOC,ROC"),
        ("ucddb022.edf", "EEG"),
        ("test_reduced.edf", ""),
    ],
)
def test_channels_found(recordings, name, expected):
    channels = find_channels(recordings[name])
    assert ",".join(channel.name for channel in channels) == expected
    assert all(len(channel.terms) == 1 for channel in channels)


def test_an_shhs_header_gives_its_channels_and_time(files, tmp_path):
    content = patched(files["invalid-date.edf"].read_bytes(), records=30) + bytes(30 * 1270)
    recording = read_recording(saved(tmp_path, content))
    names = [channel.name for channel in find_channels(recording)]
    assert names == ["EEG", "EEG(sec)", "EOG(L)", "EOG(R)", "EMG", "ECG"]
    assert "20:14:57 (date unknown)" in repr(recording)


def test_a_decimal_comma_in_a_real_header(files, recordings, tmp_path):
    content = patched(files["short_psg.edf"].read_bytes(), 0, low="-192,0")
    values = read_recording(saved(tmp_path, content)).signals[0].load()
    np.testing.assert_array_equal(values, recordings["short_psg.edf"].signals[0].load())


def test_an_mne_raw_gives_the_same_recording_as_its_file(recordings):
    mne = pytest.importorskip("mne")
    ours = recordings["rem_eog_only.edf"]
    theirs = as_recording(mne.io.read_raw_edf(ours.path, verbose="error"))
    assert (theirs.start, theirs.duration, theirs.labels) == (ours.start, 840, ours.labels)
    np.testing.assert_allclose(theirs.signals[1].load(), ours.signals[1].load(), atol=1e-4)
