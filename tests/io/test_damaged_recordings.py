"""Every binary format, cut, altered and rewritten: a result or our error, and nothing else."""

import os
import time
import warnings
from contextlib import suppress

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.io import is_recording
from sleepzoo.io.edf.write import write_recording
from tests.io.test_dod import write_dod
from tests.io.test_mne_files_and_sidecars import VALUES, write_brainvision, write_eeglab, write_fif

# The file that is opened, and the one that is damaged.
FILES = [
    *((name, name) for name in ("a.edf", "a.bdf", "a.h5", "a.npz", "packed.npz")),
    *((name, name) for name in ("a.fif", "a.fif.gz", "a.vhdr", "a.set")),
    ("a.vhdr", "a.eeg"),
    ("a.vhdr", "a.vmrk"),
    ("a.set", "a.fdt"),
]


def write(path):
    if path.suffix in (".edf", ".bdf"):
        write_recording(sz.Recording.from_arrays({"C4-M1": VALUES}, sampling_rate=100), path)
    elif path.suffix == ".h5":
        write_dod(path)
    elif path.suffix == ".npz":
        save = np.savez_compressed if path.stem == "packed" else np.savez
        save(path, x=VALUES.reshape(-1, 3000), fs=100, ch_label="C4-M1")
    elif ".fif" in path.suffixes:
        write_fif(path.with_name("a"), "".join(path.suffixes))
    else:
        pytest.importorskip("mne")
        (write_brainvision if path.suffix == ".vhdr" else write_eeglab)(path.with_suffix(""))
    return path


def trials(damaged):
    return 2 if damaged == "a.set" else 16  # Each new .set starts a process.


def read_whole(path):
    is_recording(path)
    recording = sz.read_recording(path)
    assert repr(recording) and recording.fingerprint()
    assert all(len(signal.load()) == signal.samples for signal in recording.signals)
    return recording.duration, recording.lights_off


@pytest.mark.parametrize(("opened", "damaged"), FILES)
def test_changed_bytes_give_a_result_or_our_error(tmp_path, opened, damaged):
    path, generator = write(tmp_path / opened), np.random.default_rng(0)
    content = np.fromfile(tmp_path / damaged, np.uint8)
    for trial in range(trials(damaged)):
        changed = content.copy()
        # Most of a format's structure lies at its two ends.
        low, high = [(0, 200), (0, 1500), (-400, 0), (0, len(content))][trial % 4]
        changed[generator.integers(low, high, 3) % len(content)] = generator.integers(256, size=3)
        changed.tofile(tmp_path / damaged)
        with warnings.catch_warnings(action="ignore"), suppress(sz.SleepzooError):
            read_whole(path)


@pytest.mark.parametrize(("opened", "damaged"), FILES)
def test_a_cut_file_loses_no_samples_in_silence(tmp_path, opened, damaged):
    path = write(tmp_path / opened)
    content, (whole, _) = (tmp_path / damaged).read_bytes(), read_whole(path)
    for length in np.random.default_rng(0).integers(len(content), size=trials(damaged) // 2):
        (tmp_path / damaged).write_bytes(content[:length])
        with (
            warnings.catch_warnings(record=True, action="always") as said,
            suppress(sz.SleepzooError),
        ):
            duration, _ = read_whole(path)
            is_told = any(each.category is sz.SleepzooWarning for each in said)
            # BrainVision's header does not say how long the data are.
            assert duration == whole or is_told or damaged == "a.eeg"


def test_a_fif_that_is_cut_between_two_buffers_says_so(tmp_path):
    path = write(tmp_path / "a.fif")
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(b"\0\0\x01\x2c\0\0\0\x04")])  # a buffer's tag
    with pytest.warns(sz.SleepzooWarning, match="cut short.*179 s"):
        sz.read_recording(path)


def test_a_fif_whose_tags_go_in_a_circle_is_refused(tmp_path):
    path = write(tmp_path / "a.fif")
    path.write_bytes(path.read_bytes()[:-4] + (36).to_bytes(4))  # The last points to the second.
    with pytest.raises(sz.SleepzooError, match="circle"):
        sz.read_recording(path)


def test_a_matlab_file_with_an_unknown_type_of_number_does_not_end_the_process(tmp_path):
    path = write(tmp_path / "a.set")
    path.write_bytes(path.read_bytes().replace(b"\x09\0\0\0\x08\0", b"\x0b\0\0\0\x08\0", 1))
    with pytest.raises(sz.SleepzooError, match=r"a\.set"):
        sz.read_recording(path)


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no second time of a change")
@pytest.mark.parametrize(("opened", "damaged"), FILES)
def test_a_file_rewritten_with_its_length_and_time_is_refused(tmp_path, opened, damaged):
    recording, file = sz.read_recording(write(tmp_path / opened)), tmp_path / damaged
    before = file.stat()
    time.sleep(0.02)  # The file system's clock is coarse.
    file.write_bytes(file.read_bytes()[:-2] + b"xy")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(sz.SleepzooError, match="changed or moved"):
        recording.signals[0].load()
