import pickle
import sys

import edfio
import numpy as np
import pytest
from scipy.io import savemat

import sleepzoo as sz
from sleepzoo import SleepzooError, SleepzooWarning
from sleepzoo.core.channels.derivations import find_channels
from tests.datasets.builders import noise, write_edf, write_lines, write_stages

VALUES = noise(0, 6).astype("<f4")
MARKS = [(40, "Lights off"), (150, "Lights on")]


def write_fif(stem, suffix=".fif", notes=MARKS):
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray([VALUES * 1e-6], mne.create_info(["C4-M1"], 100, "eeg"), first_samp=700)
    raw.set_annotations(mne.Annotations([at for at, _ in notes], 0, [text for _, text in notes]))
    raw.save(f"{stem}{suffix}", verbose="error")


def write_brainvision(stem):
    VALUES.tofile(f"{stem}.eeg")
    common = ["[Common Infos]", f"DataFile={stem.name}.eeg"]
    header = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    header += [f"MarkerFile={stem.name}.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    header += ["NumberOfChannels=1", "SamplingInterval=10000", "[Binary Infos]"]
    header += ["BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]", "Ch1=C4-M1,,1,uV", "[Comment]"]
    write_lines(stem.with_suffix(".vhdr"), header)
    marks = [f"Mk{at}=Comment,{text},{at * 100 + 1},1,0" for at, text in MARKS]
    title = "Brain Vision Data Exchange Marker File, Version 1.0"
    write_lines(stem.with_suffix(".vmrk"), [title, *common, "[Marker Infos]", *marks])


def write_eeglab(stem):
    VALUES.tofile(f"{stem}.fdt")
    events = [(text, at * 100 + 1.0) for at, text in MARKS]
    fields = {"nbchan": 1, "trials": 1, "pnts": len(VALUES), "srate": 100.0, "xmin": 0}
    fields["chanlocs"] = np.rec.fromarrays([["C4-M1"]], names="labels")
    fields["event"] = np.rec.fromrecords(events, names="type,latency")
    savemat(f"{stem}.set", {"EEG": fields | {"data": f"{stem.name}.fdt"}}, appendmat=False)


@pytest.mark.parametrize("write", [write_fif, write_brainvision, write_eeglab])
@pytest.mark.parametrize("name", ["a", "sub-01/eeg/sub-01_task-sleep_eeg"])
def test_mnes_formats_load_with_their_samples_and_lights(tmp_path, write, name):
    pytest.importorskip("mne")
    rows = ["onset\tduration\tstage", *(f"{30 * at}\t30\tN2" for at in range(6))]
    write_lines(tmp_path / f"{name.replace('_eeg', '_events')}.tsv", rows)
    write(tmp_path / name)
    (night,) = sz.load_dataset(tmp_path)
    recording = night.recording()
    np.testing.assert_allclose(recording.signal("C4-M1").load(), VALUES, rtol=1e-6)
    assert (recording.lights_off, recording.lights_on) == (40, 150)
    assert night.hypnogram.labels == ["N2"] * 6


def test_stages_among_mnes_annotations_are_the_hypnogram(tmp_path):
    write_fif(tmp_path / "a_raw", ".fif.gz", [(30 * at, f"N{at % 3 + 1}") for at in range(1, 6)])
    (tmp_path / "a-epo.fif").write_text("MNE's results are no recordings")
    assert sz.load_dataset(tmp_path)[0].hypnogram.labels == ["?", "N2", "N3", "N1", "N2", "N3"]


def test_without_mne_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    write_stages(tmp_path / "a.txt")
    write_brainvision(tmp_path / "a")
    with pytest.raises(SleepzooError, match=r"'mne' extra"):
        sz.load_dataset(tmp_path)


def test_an_edfs_lights_survive_pickling_and_trimming(tmp_path):
    notes = [edfio.EdfAnnotation(at, None, text) for at, text in MARKS]
    recording = sz.read_recording(write_edf(tmp_path / "a.edf", annotations=notes))
    recording = pickle.loads(pickle.dumps(recording))
    assert (recording.lights_off, recording.lights_on) == (40, 150)
    write_stages(tmp_path / "a.txt", [0, 0, 2, 2, 2, 0])
    trimmed = sz.load_dataset(tmp_path).trim_wake(0.5)[0].recording()
    assert (trimmed.lights_off, trimmed.lights_on) == (10, 120)
    assert sz.read_recording(write_edf(tmp_path / "b.edf", annotations=[])).lights_off is None


def test_bids_declares_types_bad_channels_and_lights_also_to_the_cache_and_to_copies(tmp_path):
    root, stem = tmp_path / "bids", "sub-01/eeg/sub-01_task-sleep"
    file = write_edf(root / f"{stem}_eeg.edf", ("C4-M1", "C3-M2", "F4-M1", "X1", "THOR"))
    rows = ["onset\tduration\ttrial_type", "0\t180\tSleep stage N2", "40\tn/a\tLights Off"]
    write_lines(root / f"{stem}_events.tsv", rows)
    nights = sz.load_dataset(root)
    before = nights[0].content_hash(), sz.datasets.prepare_nights(nights, sz.Recipe())
    assert before[1][0].prepared.channels == ("C4-M1",)

    rows = ["name\ttype\tstatus", "C4-M1\tEEG\tbad", "C3-M2\tMISC\tgood", "X1\tHEOG\tn/a"]
    table = write_lines(root / "task-sleep_channels.tsv", [*rows, "THOR\tEEG\tgood"])
    with pytest.warns(SleepzooWarning, match="marked bad"):
        copy = sz.load_dataset(nights.save(tmp_path / "copy"))[0].recording()
    for recording in (sz.read_recording(file), copy):
        found = [(channel.name, channel.kind) for channel in find_channels(recording)]
        assert (found, recording.lights_off) == ([("F4-M1", "eeg"), ("X1", "eog")], 40)
    assert sz.datasets.prepare_nights(nights, sz.Recipe())[0].prepared.channels == ("F4-M1",)
    assert nights[0].content_hash() == before[0]

    write_lines(table, ["name\tstatus", "C4-M1\tnoisy"])
    with pytest.warns(SleepzooWarning, match="'noisy' is ignored"):
        sz.read_recording(file)
    table.write_text("")
    with pytest.warns(SleepzooWarning, match="is empty.*read without"):
        sz.read_recording(file)
