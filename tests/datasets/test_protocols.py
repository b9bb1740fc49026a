import dataclasses
import shutil
from pathlib import Path

import edfio
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.datasets.databases import DATABASES
from sleepzoo.datasets.protocols import PROTOCOLS, departures, protocol_of
from tests.datasets.builders import write_night
from tests.datasets.servers import serving, write_sleep_edf

NIGHTS = ["SC4001", "SC4002", "SC4011", "SC4021", "SC4031"]
STAGES = "W" * 62 + "1234R2" + "W" * 2

MY_NET = """
import keras

def my_net():
    layers = [keras.layers.AveragePooling1D(300), keras.layers.Flatten(), keras.layers.Dense(5)]
    return keras.Sequential([keras.Input((3000, 1)), *layers])
"""


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    root = tmp_path_factory.mktemp("mirror")
    write_sleep_edf(root, [*NIGHTS, "SC4201", "ST7011"], STAGES)
    return root


@pytest.fixture
def server(mirror, monkeypatch):
    with serving(mirror) as server:
        moved = dataclasses.replace(DATABASES["sleep_edf"], root=server.url)
        monkeypatch.setitem(DATABASES, "sleep_edf", moved)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SLEEPZOO_OFFLINE", "0")
        yield server


def test_the_protocols_nights_are_those_that_mne_lists():
    age = pytest.importorskip("mne.datasets.sleep_physionet.age")
    lines = Path(age.AGE_SLEEP_RECORDS).read_text().splitlines()
    listed = sorted({line.rpartition(",")[2][:6] for line in lines if "-PSG" in line})
    assert PROTOCOLS["sleep_edf_78"].nights == listed
    assert PROTOCOLS["sleep_edf_20"].nights == listed[:39]


def test_sleep_edf_20_has_the_papers_42308_epochs(shared, tmp_path):
    """The hypnograms are real. The signals are placeholders of the same start, at 1 Hz."""
    (tmp_path / "mirror").mkdir()
    for file in (shared / "data/hypnograms").glob("SC4[012]*"):
        hypnogram = sz.read_hypnogram(shutil.copy(file, tmp_path / "mirror"))
        signal = edfio.EdfSignal(np.zeros(30 * len(hypnogram)), 1, label="EEG Fpz-Cz")
        date = edfio.Recording(startdate=hypnogram.start.date())
        edf = edfio.Edf([signal], recording=date, starttime=hypnogram.start.time())
        edf.write(tmp_path / "mirror" / f"{file.name[:7]}0-PSG.edf")
    nights = sz.fetch_dataset("sleep_edf_20", mirror="mirror")
    assert (len(nights), len(nights.subjects)) == (39, 20)
    assert nights.to_frame()[["W", "N1", "N2", "N3", "REM"]].to_numpy().sum() == 42_308
    assert departures(protocol_of(nights), nights) == []
    assert len(departures(protocol_of(nights), nights[1:].trim_wake(10))) == 2


def test_a_name_fetches_its_subjects_trims_them_and_shows_one_channel(server):
    with pytest.warns(sz.SleepzooWarning, match="only 5 of the 39 nights"):
        nights = sz.load_dataset("sleep_edf_20")
    assert [night.name for night in nights] == NIGHTS
    assert nights[0].hypnogram.labels == ["W"] * 60 + [
        "N1",
        "N2",
        "N3",
        "N3",
        "REM",
        "N2",
        "W",
        "W",
    ]
    whole = sz.fetch_dataset("sleep_edf", subjects=1)[:1].to_arrays(channels="Fpz-Cz")[0]
    np.testing.assert_array_equal(nights[:1].to_arrays()[0], whole[2:])


def test_naming_another_channel_reads_it_and_leaves_the_protocol(mirror):
    sz.fetch_dataset("sleep_edf_20", subjects=1, mirror=mirror)
    with pytest.warns(sz.SleepzooWarning, match="Only 1 of the 20 subjects"):
        own, other = (sz.load_dataset("sleep_edf_20", channels=c) for c in ("Fpz-Cz", "Pz-Oz"))
        assert "136 epochs" in str(sz.evaluate("default", own, channels="Pz-Oz", progress=False))
    assert "EEG Pz-Oz" in other[0].recording().labels
    assert ["channels" in departures(protocol_of(n), n)[-1] for n in (own, other)] == [False, True]


def test_a_folder_of_that_name_wins(tmp_path):
    with pytest.raises(sz.SleepzooError, match="SLEEPZOO_OFFLINE forbids"):
        sz.load_dataset("sleep_edf_78")
    write_night(tmp_path / "sleep_edf_78", "ours")
    assert sz.load_dataset("sleep_edf_78")[0].name == "ours"


def test_the_commands_take_the_name_and_trim_wake(mirror, tmp_path, capsys):
    assert main(["fetch", "sleep_edf_20", "--subjects", "SC401", "--mirror", str(mirror)]) == 0
    for command in ("inspect sleep_edf_20", "summarize sleep_edf_20"):
        capsys.readouterr()
        assert main(command.split()) == 0
        assert "SC4011" in capsys.readouterr().out
    assert main(["stage", "sleep_edf_20", "-o", "staged"]) == 0
    assert len(sz.read_hypnogram("staged/SC4011.csv")) == 68
    assert main(["evaluate", "default", "sleep_edf_20", "--trim-wake", "1"]) == 0
    assert "10 epochs" in capsys.readouterr().out
    assert main(["evaluate", "default", "sleep_edf_20", "--trim-wake", "60"]) == 1


def test_from_a_mirror_to_a_latex_table(server, tmp_path, monkeypatch):
    (tmp_path / "models.py").write_text(MY_NET)
    assert main(["fetch", "sleep_edf_20", "--mirror", server.url]) == 0
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "1")
    command = "benchmark my_net tiny_sleep_net sleep_edf_20 --register models.py -o table.tex"
    assert main([*command.split(), "--test-subjects", "SC400", "--epochs", "1"]) == 0
    table = (tmp_path / "table.tex").read_text()
    assert all(text in table for text in (r"\toprule", r"my\_net", r"tiny\_sleep\_net"))
    assert "not comparable" in table
