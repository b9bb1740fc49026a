"""``sleepzoo live --replay``, which needs no LSL. tests/inference/live/test_lsl.py has streams."""

import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from tests.preprocessing.signals import restless

START = datetime(2024, 3, 1, 23, 59)
REPLAY = ["live", "--replay", "night.edf", "--speed", "1e6", "-o", "night.csv"]


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.chdir(tmp_path)
    rates = {"C4-M1": 128, "E1-M2": 50, "SpO2": 1}
    arrays = {"C4-M1": restless(128, 130, 0), "E1-M2": restless(50, 130, 1), "SpO2": np.arange(130)}
    arrays["C4-M1"][128 * 60 : 128 * 90] = arrays["E1-M2"][50 * 60 : 50 * 90] = 7
    recording = sz.Recording.from_arrays(arrays, sampling_rate=rates, start=START)
    sz.io.write_recording(recording, "night.edf")


def test_a_replay_writes_and_prints_each_epoch(capsys):
    assert main(REPLAY) == 0
    hypnogram, printed = sz.read_hypnogram("night.csv"), capsys.readouterr().out
    assert hypnogram.start == START
    assert (hypnogram.stages < 0).tolist() == [False, False, True, False]
    assert f"00:00:30  epoch 3  {hypnogram.labels[3]}" in printed
    assert "C4-M1, E1-M2" in printed
    sz.stage("night.edf").save("file.csv")
    assert list(pd.read_csv("night.csv")) == list(pd.read_csv("file.csv"))


def test_a_terminal_shows_the_night_so_far(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert main(REPLAY) == 0
    last = capsys.readouterr().out.rpartition("epoch 3")[2].splitlines()[1:6]
    drawn = {at: line[:6].strip() for line in last for at in range(4) if line[6 + at] == "█"}
    labels = sz.read_hypnogram("night.csv").labels
    assert drawn == {at: labels[at] for at in (0, 1, 3)}


@pytest.mark.parametrize("epochs", [0, 1, 3])
def test_rows_are_on_the_disk_when_ctrl_c_comes(epochs, monkeypatch, tmp_path):
    seconds, lines = iter(range(200)), []

    def sleep(_):
        if next(seconds) == epochs * 30 + 5:
            lines.extend((tmp_path / "night.csv").read_text().splitlines())
            raise KeyboardInterrupt

    monkeypatch.setattr("time.sleep", sleep)
    assert main(REPLAY) == 0
    assert len(lines[1:]) == epochs
    if epochs:
        assert len(sz.read_hypnogram("night.csv")) == epochs
    else:
        assert not (tmp_path / "night.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*REPLAY, "-o", "earlier.csv"], "may hold a night"),
        ([*REPLAY, "-o", "night.html"], "must end in .csv"),
        ([*REPLAY, "--speed", "0"], "--speed must be"),
        ([*REPLAY, "--channels", "Cz"], "no channel 'Cz'"),
        (["live", "--stream", "EEG"], "-o night.csv"),
        (["live", "--stream", "EEG", "-o", "night.csv"], "'lsl' extra"),
    ],
)
def test_a_mistake_is_refused_and_leaves_the_folder_as_it_was(arguments, cause, tmp_path, capsys):
    (tmp_path / "earlier.csv").write_text("kept")
    assert main(arguments) == 1
    assert cause in capsys.readouterr().err
    assert {file.name for file in tmp_path.iterdir()} == {"night.edf", "earlier.csv"}
    assert (tmp_path / "earlier.csv").read_text() == "kept"
