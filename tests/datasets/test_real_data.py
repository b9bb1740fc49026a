"""Real hypnograms in their databases' layouts. Signals that are not at hand are noise."""

import json
import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mode

from sleepzoo import SleepzooWarning, load_dataset
from tests.datasets.builders import stages_of, write_edf, write_hdf5, write_lines

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")


@pytest.fixture
def files(shared):
    return shared / "data" / "files"


def test_the_real_recordings(shared):
    table = load_dataset(shared / "data" / "recordings").to_frame().set_index("subject")
    assert table[["W", "N1", "N2", "N3", "REM"]].T.to_dict("list") == {
        "dynamo": [2, 7, 95, 37, 25],
        "sc4001": [161, 5, 28, 38, 0],
        "ucddb022": [266, 68, 213, 131, 44],
    }
    assert table.database.isna().all()


def test_the_real_nights_of_wake_and_deep_sleep(shared):
    nights = load_dataset(shared / "data" / "wake_deep")
    table = nights.to_frame()
    assert (len(nights.subjects), table.epochs.sum(), (table.W + table.N3).sum()) == (
        10,
        2903,
        2903,
    )


def test_sleep_edf(tmp_path, files):
    shutil.copy(files / "sleep_edf" / "short_psg.edf", tmp_path / "SC4001E0-PSG.edf")
    write_edf(tmp_path / "ST7041J0-PSG.edf", epochs=27, start=datetime(1994, 7, 19, 23, 49, 30))
    for name in ("SC4001EC", "ST7041JO"):
        shutil.copy(files / "sleep_edf" / f"{name}-Hypnogram.edf", tmp_path)
    with pytest.warns(SleepzooWarning, match="after the recording's end"):
        nights = load_dataset(tmp_path)
    assert stages_of(nights["SC4001"]) == [0] * 10
    assert stages_of(nights["ST7041"]) == [-1] * 25 + [1, 1]


def test_hmc(tmp_path, files):
    text = shutil.copy(files / "hmc" / "SN001_sleepscoring.txt", tmp_path)
    shutil.copy(files / "hmc" / "test_edfann.edf", tmp_path / "SN002_sleepscoring.edf")
    codes = {f" Sleep stage {name}": i for i, name in enumerate(["W", "N1", "N2", "N3", "R"])}
    expected = pd.read_csv(text).Annotation.map(codes).dropna().tolist()
    for name in ("SN001", "SN002"):
        start = datetime(2001, 1, 1, 23, 59, 30)
        write_edf(tmp_path / f"{name}.edf", epochs=len(expected), start=start)
    assert [(n.database, stages_of(n)) for n in load_dataset(tmp_path)] == [("hmc", expected)] * 2


def test_ucddb(tmp_path, files):
    codes = np.loadtxt(shutil.copy(files / "ucddb" / "ucddb008_stage.txt", tmp_path), dtype=int)
    write_edf(tmp_path / "ucddb008.rec", epochs=len(codes))
    with pytest.warns(SleepzooWarning, match="11"):
        (night,) = load_dataset(tmp_path)
    meanings = {0: 0, 1: 4, 2: 1, 3: 2, 4: 3, 5: 3, 8: -1}
    assert stages_of(night) == [meanings[code] for code in codes]


def test_boas(tmp_path, files):
    folder = tmp_path / "sub-1" / "eeg"
    shutil.copytree(files / "bids", folder, ignore=shutil.ignore_patterns("sub-01*"))
    table = pd.read_csv(folder / "sub-1_task-Sleep_acq-psg_events.tsv", sep="\t")
    write_edf(folder / "sub-1_task-Sleep_acq-psg_eeg.edf", epochs=len(table))
    with pytest.warns(SleepzooWarning, match="stage_hum"):
        (night,) = load_dataset(tmp_path)
    assert (night.subject, night.mains) == ("sub-1", 50)
    assert stages_of(night) == table.stage_hum.replace(8, -1).tolist()


def test_dod_scorers_are_moved_to_the_stretch_that_the_file_holds(tmp_path, shared):
    source = shared / "data" / "dod" / "dodo"
    expected = {}
    for path in sorted((source / "scorer_1").iterdir())[::11]:
        scorers = [f"scorer_{number}" for number in range(1, 6)]
        votes = np.array([json.loads((source / s / path.name).read_text()) for s in scorers])
        for scorer, stages in zip(scorers, votes.tolist(), strict=True):
            write_lines(tmp_path / "dodo" / scorer / path.name, [json.dumps(stages)])
        first, *_, last = np.flatnonzero((votes >= 0).all(axis=0))
        expected[path.stem] = votes[:, first : last + 1].tolist()
        own = mode(votes[:, first : last + 1]).mode
        write_hdf5(tmp_path / "dodo" / f"{path.stem}.h5", own, {"eeg": ["C4_M1"]}, rate=1)
    assert {night.name: night.votes.tolist() for night in load_dataset(tmp_path)} == expected
