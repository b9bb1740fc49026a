"""Folders that hold more than nights, and BIDS scoring in an acquisition of its own."""

import edfio
import numpy as np
import pytest

from sleepzoo import SleepzooError, SleepzooWarning, load_dataset
from sleepzoo.cli.main import main
from tests.datasets.builders import (
    NAMES,
    STAGES,
    stages_of,
    write_edf,
    write_lines,
    write_night,
    write_stages,
)

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

OTHER_FILES = {
    "a_apnoeas.csv": ["onset,duration,stage", "33.1,12,N1", "71,15.5,N2", "101.7,11,N3"],
    "a_spindles.csv": ["Start,Duration,Stage", *(f"{64.2 + 30 * n},0.9,2" for n in range(4))],
    "actigraphy/a.csv": ["time,off,wake", *(f"{30 * n},0,{n % 2}" for n in range(30))],
    "CHANGES": ["1.0 2020-02-02", " - Checked by R. W."],
    "channels.tsv": ["REC\tEEG\tEOG", *(f"sub-{n}\t1\t0" for n in range(30))],
    "a.csv": ["C3,C4", *(f"{n}.5,{n}.25" for n in range(30))],
}


def test_other_files_are_passed_over_and_listed(tmp_path, capsys):
    write_night(tmp_path, "a")
    others = {write_lines(tmp_path / name, rows) for name, rows in OTHER_FILES.items()}
    nights = load_dataset(tmp_path)
    assert [night.votes.tolist() for night in nights] == [[STAGES]]
    assert set(nights.passed_over) == others
    assert main(["inspect", str(tmp_path)]) == 0
    assert "a_spindles.csv" in capsys.readouterr().out.partition("Passed over")[2]


@pytest.mark.parametrize(
    "rows",
    [
        ["epoch,position", *(f"{n + 1},{n % 3}" for n in range(6))],
        ["0", "0", "1", "0", "1", "1"],
        ["Stage,Count,Density", "N2,310,1.4", "N3,80,0.9"],
        ["W 0", "N1 1", "N2 2", "N3 3", "REM 5"],
        ["onset,event", "10,Lights off", "60,Awake"],
        ["Start,Size,Stage", *(f"{t},1.5,N2" for t in (7, 37, 97, 187, 307))],
        [],
    ],
)
def test_what_may_be_a_hypnogram_neither_blocks_nor_votes_but_is_told(tmp_path, rows):
    write_night(tmp_path, "a")
    write_lines(tmp_path / "a_more.csv", rows)
    with pytest.warns(SleepzooWarning, match=r"a_more\.csv: passed over"):
        assert load_dataset(tmp_path, scheme="aasm")[0].votes.tolist() == [STAGES]


def test_what_may_be_a_hypnogram_serves_a_night_that_has_no_other(tmp_path):
    write_edf(tmp_path / "a.edf")
    write_lines(tmp_path / "a.csv", ["epoch,ann", *(f"{n},{s}" for n, s in enumerate(STAGES))])
    assert stages_of(load_dataset(tmp_path, scheme="aasm")[0]) == STAGES


@pytest.mark.parametrize("damage", ["N\x002", '"N2', "N7"])
def test_a_second_scorers_damaged_hypnogram_is_an_error(tmp_path, damage):
    write_night(tmp_path, "a")
    write_lines(tmp_path / "a_bo.txt", ["W", "N1", damage, "N3", "REM", "N2"])
    with pytest.raises(SleepzooError, match=r"a_bo\.txt"):
        load_dataset(tmp_path)


def test_another_devices_recording_is_passed_over(tmp_path):
    write_night(tmp_path, "a")
    edfio.Edf([edfio.EdfSignal(np.arange(180.0), 1, label="SpO2")]).write(tmp_path / "a_oxi.edf")
    with pytest.warns(SleepzooWarning, match=r"a_oxi\.edf: passed over"):
        assert len(load_dataset(tmp_path)) == 1


def test_a_last_stage_that_runs_to_the_end_fits_any_recording(tmp_path):
    write_edf(tmp_path / "a.edf", epochs=40)
    write_lines(tmp_path / "a.annot", ["class\tstart\tstop", "W\t0\t...", "N2\t60\t..."])
    assert stages_of(load_dataset(tmp_path)[0]) == [0] * 2 + [2] * 38


def bids(root, recordings, scorings, subject="sub-1"):
    """Write recordings with tables of marks, and for each scoring one stage throughout."""
    write_lines(root / "dataset_description.json", ['{"Name": "Ours"}'])
    folder = root / subject / "eeg"
    for name in recordings:
        write_edf(folder / f"{subject}_{name}_eeg.edf")
        marks = ["onset\tduration\ttrial_type", "30\t0\tLights Off"]
        write_lines(folder / f"{subject}_{name}_events.tsv", marks)
    for name, stage in scorings.items():
        rows = (f"{30 * n}\t30\t{NAMES[stage]}" for n in range(6))
        write_lines(folder / f"{subject}_{name}_events.tsv", ["onset\tduration\tstage", *rows])


@pytest.mark.parametrize(
    ("recordings", "scorings", "votes"),
    [
        (["task-s"], {"task-s_acq-scoring": 2}, [[2]]),
        (["task-s_acq-psg"], {"task-s_acq-ann": 1, "task-s_acq-bo": 2}, [[1, 2]]),
        (
            ["task-s_acq-ear", "task-s_acq-PSG"],
            {"task-s_acq-earScoring": 1, "task-s_acq-psgScoring": 2},
            [[2], [1]],
        ),
        (
            ["ses-1_task-s", "ses-2_task-s_run-1", "ses-2_task-s_run-2"],
            {"ses-1_task-s_acq-x": 1, "ses-2_task-s_acq-x_run-1": 2, "ses-2_task-s_acq-x_run-2": 3},
            [[1], [2], [3]],
        ),
    ],
)
def test_bids_scoring_in_an_acquisition_of_its_own(tmp_path, recordings, scorings, votes):
    bids(tmp_path, recordings, scorings)
    assert [night.votes[:, 0].tolist() for night in load_dataset(tmp_path)] == votes


@pytest.mark.parametrize(
    ("recordings", "scorings", "message"),
    [
        (["task-s_acq-ear", "task-s_acq-psg"], ["task-s_acq-scoring"], "could belong to"),
        (["task-s_run-1", "task-s_run-2"], ["task-s_acq-scoring"], "could belong to"),
        (["ses-1_task-s"], ["ses-2_task-s_acq-scoring"], "with no recording"),
        (["task-s_acq-psg"], ["task-s_acq-psgScoring", "task-s_acq-earScoring"], "earScoring"),
    ],
)
def test_bids_scoring_is_never_paired_by_a_guess(tmp_path, recordings, scorings, message):
    bids(tmp_path, recordings, dict.fromkeys(scorings, 2))
    with pytest.raises(SleepzooError, match=message):
        load_dataset(tmp_path)


def test_a_bids_task_that_was_scored_for_nobody_is_passed_over(tmp_path):
    bids(tmp_path, ["task-s", "task-wake"], {"task-s_acq-scoring": 2})
    with pytest.warns(SleepzooWarning, match=r"task-wake_eeg\.edf: passed over"):
        (night,) = load_dataset(tmp_path)
    assert night.hypnogram.lights_off == 30
    bids(tmp_path, ["task-s"], {}, subject="sub-2")
    with pytest.raises(SleepzooError, match="sub-2_task-s_"), pytest.warns(SleepzooWarning):
        load_dataset(tmp_path)


def test_a_known_layout_is_not_stopped_by_other_files(tmp_path):
    bids(tmp_path, ["task-s"], {"task-s": 2})
    write_lines(tmp_path / "channels.tsv", OTHER_FILES["channels.tsv"])
    write_stages(tmp_path / "phenotype" / "diary.txt")
    assert len(load_dataset(tmp_path)) == len(load_dataset(tmp_path, layout="bids")) == 1
    write_stages(tmp_path / "example.txt")
    with pytest.warns(SleepzooWarning, match=r"example\.txt: passed over"):
        assert len(load_dataset(tmp_path)) == 1


@pytest.mark.parametrize("folder", ["", "p02"])
def test_corrections_are_named_after_their_recordings_folder(tmp_path, folder):
    write_night(tmp_path / "p01", "night")
    write_night(tmp_path / "p02", "night")
    write_stages(tmp_path / folder / "p02_night_corrected (1).csv")
    assert [len(night.hypnograms) for night in load_dataset(tmp_path)] == [1, 2]
