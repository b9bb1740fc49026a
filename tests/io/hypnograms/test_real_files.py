"""Real hypnograms, against independent readers and their databases' own figures."""

import json
from datetime import datetime

import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest

from sleepzoo import SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram

pytestmark = pytest.mark.filterwarnings("error")
CODES = {"W": 0, "1": 1, "2": 2, "3": 3, "4": 3, "R": 4, "?": -1, "e": -1}  # Movement tim(e)


@pytest.fixture
def files(shared):
    return shared / "data/files"


def annotations_by_others(path):
    try:
        with pyedflib.EdfReader(str(path)) as reader:
            return zip(*reader.readAnnotations(), strict=True), reader.getStartdatetime()
    except OSError:  # In some telemetry nights, the header's two dates disagree.
        notes = mne.read_annotations(path)
        start = datetime.strptime(path.read_bytes()[168:184].decode(), "%d.%m.%y%H.%M.%S")
        return zip(notes.onset, notes.duration, notes.description, strict=True), start


def test_every_edf_hypnogram_equals_an_independent_readers(shared, files):
    paths = [*(shared / "data").glob("**/*-Hypnogram.?df"), files / "hmc/test_edfann.edf"]
    assert len(paths) == 75
    for path in paths:
        notes, start = annotations_by_others(path)
        expected = []
        for onset, duration, text in notes:
            if not text.startswith("Lights"):
                expected += [-1] * (int(onset / 30) - len(expected))
                expected += [CODES[text[-1]]] * int(duration / 30)
        hypnogram = read_hypnogram(path)
        assert (hypnogram.stages.tolist(), hypnogram.start) == (expected, start), path


def test_a_late_start_is_unscored_and_an_unscored_tail_is_cut(files):
    late = read_hypnogram(files / "sleep_edf/ST7041JO-Hypnogram.edf")
    assert late.labels[:26] == ["?"] * 25 + ["N1"]
    cut = read_hypnogram(files / "sleep_edf/SC4001EC-Hypnogram.edf", epochs=2650)
    assert len(cut) == 2650
    assert "?" not in cut.labels


def test_hmc_text_equals_its_edf(files):
    text = read_hypnogram(files / "hmc/SN001_sleepscoring.txt")
    assert text == read_hypnogram(files / "hmc/test_edfann.edf")


@pytest.mark.parametrize(("night", "strays"), [("008", 11), ("024", 4)])
def test_ucddbs_undocumented_code_is_unscored_with_a_notice(files, night, strays):
    path = files / f"ucddb/ucddb{night}_stage.txt"
    with pytest.warns(SleepzooWarning, match=f"{strays} entries hold the code 8"):
        stages = read_hypnogram(path, "ucddb").stages
    expected = np.array([0, 4, 1, 2, 3, 3, -1, -1, -1])[np.loadtxt(path, dtype=int)]
    np.testing.assert_array_equal(stages, expected)


@pytest.mark.parametrize(
    ("name", "scheme", "rem"),
    [("ucddb/ucddb002_stage.txt", "ucddb", 1), ("plain/test_adapt_hypno.txt", "aasm", 4)],
)
def test_bare_columns_wait_for_their_scheme(files, name, scheme, rem):
    with pytest.raises(SleepzooError, match=f"'{scheme}'"):
        read_hypnogram(files / name)
    is_rem = read_hypnogram(files / name, scheme).stages == 4
    np.testing.assert_array_equal(is_rem, np.loadtxt(files / name) == rem)


def test_stanfords_15_s_rows(files):
    sta = read_hypnogram(files / "stanford/CHP040.hypnogram.sta")
    codes = np.array([0, 1, 2, 3, 3, 4, -1, -1])
    raw = np.loadtxt(files / "stanford/CHP040.hypnogram.sta", dtype=int)
    np.testing.assert_array_equal(sta.stages, codes[raw])
    path = files / "stanford/CHP040.hypnogram.txt"
    with pytest.raises(SleepzooError, match=r"2,143 rows for 1,072 epochs.*step=15"):
        read_hypnogram(path, "stanford", epochs=1072)
    with pytest.warns(SleepzooWarning, match=r"17\.9 h.*step=15"):
        read_hypnogram(path, "stanford")
    with pytest.warns(SleepzooWarning, match="more than one"):
        halves = read_hypnogram(path, "stanford", step=15)
    np.testing.assert_array_equal(halves.stages, codes[np.loadtxt(path, dtype=int)[::2]])


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("", datetime(2016, 1, 15, 22, 30)), ("_2", datetime(2018, 7, 25, 23, 46))],
)
def test_noxturnal_stages_lie_at_their_clock_times(files, suffix, start):
    path = files / f"nox/noxturnal_events_example_unicode{suffix}.csv"
    table = pd.read_csv(path, encoding="utf-16", skiprows=[1])
    codes = table.iloc[:, 2].map({"Éveil": 0, "N1": 1, "N2": 2, "N3": 3, "REM": 4}).dropna()
    times = pd.to_datetime(table.iloc[codes.index, 0], dayfirst=True)
    epochs = ((times - start).dt.total_seconds() / 30).astype(int)
    expected = np.full(epochs.max() + 1, -1)
    expected[epochs] = codes
    hypnogram = read_hypnogram(path)
    assert hypnogram.start == start
    np.testing.assert_array_equal(hypnogram.stages, expected)


def test_bids_prefers_the_human_scoring_and_says_so(files):
    path = files / "bids/sub-1_task-Sleep_acq-psg_events.tsv"
    table = pd.read_csv(path, sep="\t").replace({8: -1, -2: -1})
    with pytest.warns(SleepzooWarning, match="'stage_hum' is used"):
        np.testing.assert_array_equal(read_hypnogram(path).stages, table.stage_hum)
    np.testing.assert_array_equal(read_hypnogram(path, column="stage_ai").stages, table.stage_ai)
    path = files / "bids/sub-01_task-sleep_acq-psg_events.tsv"
    with pytest.warns(SleepzooWarning, match="'expert_consensus' is used"):
        assert read_hypnogram(path).stages.tolist() == [0, 1, 2, 3, 3, 4, -1, -1, 2, 0]
    assert read_hypnogram(path, scorer="yasa_0_6_5").labels[:3] == ["W", "W", "N2"]


def test_dod_scorers(shared):
    paths = sorted(shared.glob("data/dod/*/scorer_1/*.json"))
    assert len(paths) == 80
    for path in paths:
        assert read_hypnogram(path).stages.tolist() == json.loads(path.read_text())


def test_lists_of_names(shared):
    counts = {
        "ucddb022": [266, 68, 213, 131, 44],
        "sc4001": [161, 5, 28, 38, 0],
        "dynamo": [2, 7, 95, 37, 25],
    }
    for name, expected in counts.items():
        stages = read_hypnogram(shared / f"data/recordings/{name}.txt").stages
        assert np.bincount(stages, minlength=5).tolist() == expected


def test_hypnograms_are_told_from_the_files_around_them(files):
    marks = ("ypno", "_stage", "events.tsv", "noxturnal", "sleepscoring", "edfann")
    for path in files.glob("**/*.*"):
        assert is_hypnogram(path) == any(mark in path.name for mark in marks), path
