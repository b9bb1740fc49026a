import json

import mne
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.core.channels.selection import select_channels
from sleepzoo.core.errors import collect_warnings
from tests.datasets.builders import write_edf, write_lines

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

SIX = ("C4-M1", "C3-M2", "F4-M1", "F3-M2", "O2-M1", "O1-M2")
# The maker's own table of 10-20 equivalents for the 128-sensor net.
EGI = [(104, 57), (36, 100), (124, 57), (24, 100), (83, 57), (70, 100)]


def cap(name):
    montage = mne.channels.make_standard_montage(name)
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    values = np.random.default_rng(0).normal(0, 2e-5, (len(montage.ch_names), 6000))
    return mne.io.RawArray(values.cumsum(axis=1) / 20, info, verbose="error")


def formulas(recording, channels=None, wanted=SIX):
    montage = sz.Montage([sz.Slot("eeg", name) for name in wanted], flexible=True)
    return [each.formula for each in select_channels(recording, montage, channels)]


def test_the_sensors_nearest_to_the_sites_are_used_and_named():
    raw = cap("GSN-HydroCel-129")
    assert formulas(sz.Recording.from_mne(raw)) == [f"E{a} - E{b}" for a, b in EGI]
    with collect_warnings():  # They are about the made-up signals.
        methods = sz.stage(raw).methods()
    assert "E104 for C4, E57 for M1" in methods


def test_a_bad_sensor_gives_way_to_its_neighbour():
    raw = cap("GSN-HydroCel-128")
    raw.info["bads"] = ["E104"]
    (formula,) = formulas(sz.Recording.from_mne(raw), wanted=SIX[:1])
    assert formula in [f"E{n} - E57" for n in (87, 93, 103, 105, 110, 111)]


def test_a_sensor_that_only_has_the_name_of_a_site_is_not_taken_for_it():
    recording = sz.Recording.from_mne(cap("biosemi128"))
    assert [f.split()[0] for f in formulas(recording)[:2]] == ["B22", "D19"]
    assert formulas(recording, ["C3-A1"]) == ["C3 - A1"]


def test_labels_that_name_the_sites_outrank_positions():
    assert formulas(sz.Recording.from_mne(cap("biosemi64")))[:2] == ["C4", "C3"]


@pytest.mark.parametrize("system", ["CapTrak", "EEGLAB", None])
def test_positions_from_bids(tmp_path, system):
    raw = cap("GSN-HydroCel-128")
    folder = tmp_path / "sub-1" / "eeg"
    file = write_edf(folder / "sub-1_task-sleep_eeg.edf", raw.ch_names, epochs=1)
    rows = ["name\tx\ty\tz", "ECG\tn/a\tn/a\tn/a"]
    for channel in raw.info["chs"]:
        x, y, z = 1000 * channel["loc"][:3]
        x, y = (y, -x) if system == "EEGLAB" else (x, y)
        rows.append(f"{channel['ch_name']}\t{x}\t{y}\t{z}")
    write_lines(folder / "sub-1_space-X_electrodes.tsv", rows)
    if system:
        frame = json.dumps({"EEGCoordinateSystem": system})
        write_lines(folder / "sub-1_space-X_coordsystem.json", [frame])
        recording = sz.read_recording(file)
    else:
        with pytest.warns(sz.SleepzooWarning, match="names its axes"):
            recording = sz.read_recording(file)
    assert formulas(recording) == [f"E{a} - E{b}" for a, b in EGI]


def test_any_two_stored_signals_can_be_subtracted():
    labels = ["E5", "E29", "E50", "E7-Ref", "E8-Ref", "slow"]
    arrays = {label: np.ones(50 if label == "slow" else 100) for label in labels}
    rates = {label: len(values) for label, values in arrays.items()}
    recording = sz.Recording.from_arrays(arrays, sampling_rate=rates)
    with pytest.warns(sz.SleepzooWarning, match="taken as EEG"):
        assert formulas(recording, ["E50-E29"]) == ["E50 - E29"]
    assert formulas(recording, {"e7-ref - e8-ref": "eeg"}) == ["E7-Ref - E8-Ref"]
    with pytest.raises(sz.SleepzooError, match="differ in sampling rate"):
        formulas(recording, {"E50-slow": "eeg"})


@pytest.mark.parametrize("labels", [("ChEMG1", "ChEMG2"), ("CHEMG L", "CHEMG R")])
def test_two_bare_chin_electrodes_are_subtracted(labels):
    wave = np.sin(np.arange(3000.0)) * 20
    arrays = dict(zip(labels, (3 * wave, wave), strict=True))
    night = sz.Recording.from_arrays(arrays, sampling_rate=100)
    prepared = sz.Recipe(sz.Montage([sz.Slot("emg")]), 100, ()).prepare(night)
    np.testing.assert_allclose(prepared.features.ravel(), 2 * wave, atol=1e-3)
