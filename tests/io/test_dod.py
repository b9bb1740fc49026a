import json
import pickle
from contextlib import suppress
from datetime import datetime

import h5py
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sleepzoo import SleepzooError, read_recording
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.io import is_recording

VALUES = np.random.default_rng(0).normal(size=500)
GROUPS = {"eeg": ["F3_F4", "C3_M2"], "eog": ["EOG1", "EOG2"], "emg": ["ECG", "EMG"]}


def write_dod(path):
    with h5py.File(path, "w") as file:
        file.attrs["start_time"] = 1_500_000_000
        file["hypnogram"] = [0]
        for kind, names in GROUPS.items():
            group = file.create_group(f"signals/{kind}")
            group.attrs.update(fs=250, unit=np.bytes_("mV"))
            for name in names:
                group[name] = VALUES
    return path


@pytest.fixture
def path(tmp_path):
    return write_dod(tmp_path / "night.h5")


def test_a_dod_file_is_read(path):
    recording = pickle.loads(pickle.dumps(read_recording(path)))
    assert is_recording(path)
    assert (recording.duration, recording.start) == (2, datetime(2017, 7, 14, 2, 40))
    np.testing.assert_allclose(recording.signal("C3_M2").load(), VALUES * 1000, rtol=1e-6)
    found = [f"{channel.name} {channel.kind}" for channel in find_channels(recording)]
    assert found == ["C3_M2 eeg", "F3_F4 eeg", "EOG1 eog", "EOG2 eog", "EMG emg", "ECG ecg"]


def test_the_rate_may_come_from_the_description_and_the_start_may_be_missing(path):
    with h5py.File(path, "r+") as file:
        del file.attrs["start_time"], file["signals/eog"].attrs["fs"]
    with pytest.raises(SleepzooError, match="'EOG1' has no sampling rate"):
        read_recording(path)
    with h5py.File(path, "r+") as file:
        entries = [{"path": f"signals/eog/{name}", "fs": 250} for name in GROUPS["eog"]]
        file.attrs["description"] = json.dumps(entries)
    recording = read_recording(path)
    assert (recording.signal("EOG1").sampling_rate, recording.start) == (250, None)


def test_a_signal_that_claims_more_than_the_file_holds_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.create_dataset("signals/eeg/O1_M2", shape=(10**10,), dtype="f4", chunks=True)
    with pytest.raises(SleepzooError, match="claims more samples"):
        read_recording(path)


def test_links_to_other_files_are_not_followed(path, tmp_path):
    other = write_dod(tmp_path / "other.h5")
    with h5py.File(path, "r+") as file:
        file["signals/eeg/O1_M2"] = h5py.ExternalLink(str(other), "signals/eeg/C3_M2")
    assert "O1_M2" not in read_recording(path).labels


def test_other_hdf5_is_named_as_such(path):
    with h5py.File(path, "r+") as file:
        del file["signals"]
    assert not is_recording(path)
    with pytest.raises(SleepzooError, match="no /signals"):
        read_recording(path)


@settings(max_examples=60)
@given(position=st.integers(8, 8000), value=st.integers(0, 255), cut=st.booleans())
def test_cut_or_altered_bytes_give_a_result_or_our_error(tmp_path_factory, position, value, cut):
    path = write_dod(tmp_path_factory.mktemp("dod") / "night.h5")
    content = bytearray(path.read_bytes())
    content[position] = value
    path.write_bytes(content[:position] if cut else content)
    with suppress(SleepzooError):
        for signal in read_recording(path).signals:
            assert len(signal.load()) == signal.samples
