import pickle

import numpy as np
import pytest

from sleepzoo import Dataset, Hypnogram, Night, SleepzooError, load_dataset
from tests.datasets.builders import (
    STAGES,
    make_night,
    noise_recording,
    stages_of,
    write_edf,
    write_night,
    write_stages,
)


@pytest.fixture
def nights():
    return Dataset(
        [
            make_night("a", "7", metadata={"age": 30, "site": "north"}),
            make_night("b", "7", metadata={"age": 31, "site": "south"}),
            make_night("c", "8", metadata={"age": 70, "site": "south"}),
            make_night("d", "9"),
        ]
    )


def names(dataset):
    return "".join(night.name for night in dataset)


def test_indexing_and_joining(nights):
    assert [nights[i].name for i in (0, -1, np.int64(2), "b")] == ["a", "d", "c", "b"]
    assert names(nights[1:3] + nights[[3, 0]] + nights[["c"]] + nights[[]]) == "bcdac"
    assert names(nights[nights.to_frame().age > 30]) == "bc"
    with pytest.raises(SleepzooError, match="Choose from: a, b, c, d"):
        nights["e"]


def test_filtering(nights):
    assert names(nights.filter(site="south")) == "bc"
    assert names(nights.filter(subject=[7, 9])) == "abd"
    assert names(nights.filter(age=lambda age: age < 65, site="south")) == "b"
    assert names(nights.filter(lambda night: night.name > "b")) == "cd"
    with pytest.raises(SleepzooError, match="Did you mean 'site'"):
        nights.filter(sites="south")


def test_the_table_counts_stages(nights):
    row = nights.to_frame().iloc[0]
    assert row["epochs":"unscored"].tolist() == [6, 1, 1, 2, 1, 1, 0]
    lines = repr(nights).splitlines()
    assert lines[0] == "Dataset: 4 nights, 3 subjects, 0.2 hours"
    assert lines[2].split() == ["a", "7", "1", "6", "1", "1", "2", "1", "1", "0", "30", "north"]
    assert len(repr(Dataset(nights.nights * 500)).splitlines()) < 50
    assert repr(Dataset()) == "Dataset: 0 nights, 0 subjects, 0.0 hours"


def test_names_cannot_act_as_markup():
    night = make_night("<b>x", "\x1b[31m<script>", metadata={"<i>": "<u>"})
    for shown in (night, Dataset([night])):
        assert "\x1b" not in repr(shown)
        assert not any(tag in shown._repr_html_() for tag in ("<b>", "<script>", "<i>", "<u>"))
        assert "&lt;script&gt;" in shown._repr_html_()


def test_several_scorers_vote():
    votes = [[0, 1, 2], [0, 2, 2], [1, 2, -1]]
    night = make_night("a", hypnograms={str(i): Hypnogram(v) for i, v in enumerate(votes)})
    assert night.votes.tolist() == votes
    assert stages_of(night) == [0, 2, 2]


@pytest.mark.parametrize(
    ("hypnograms", "message"),
    [
        ({}, "at least one"),
        ({"a": [0, 1]}, "to a Hypnogram"),
        ({"a": Hypnogram([0]), "b": Hypnogram([0, 0])}, "differ in length"),
        ({"a": Hypnogram([0, 1], classes=2)}, "five stages"),
    ],
)
def test_a_night_checks_its_hypnograms(hypnograms, message):
    with pytest.raises(SleepzooError, match=message):
        Night("n", "s", "n.edf", hypnograms)


def test_a_loaded_dataset_survives_pickling_and_a_change_of_folder(tmp_path, monkeypatch):
    write_night(tmp_path / "lab", "a")
    monkeypatch.chdir(tmp_path)
    (night,) = pickle.loads(pickle.dumps(load_dataset("lab")))
    monkeypatch.chdir(tmp_path / "lab")
    assert (night.recording().epochs, stages_of(night)) == (6, STAGES)


def test_a_saved_dataset_comes_back_whole(tmp_path):
    scorers = {"Ann": Hypnogram(STAGES), "=bo": Hypnogram([0, 0, 2, -1, -1, -1])}
    hints = {"aliases": {"X1": "C3-M2"}, "mains": 60, "population": "town"}
    saved = Dataset(
        [
            make_night("../up", "=1+1", hypnograms=scorers, metadata={"age": 41, "bmi": 22.5}),
            make_night("twin", "007", labels=["X1"], database="one", **hints),
            make_night("twin", "007", stages=[-1] * 30, database="two", metadata={"site": "a;b"}),
        ]
    )
    folder = saved.save(tmp_path / "out", progress=False)
    assert list(tmp_path.iterdir()) == [folder]
    assert ",=" not in (folder / "manifest.csv").read_text()
    for before, after in zip(saved, load_dataset(folder), strict=True):
        for name in ("name", "subject", "database", "metadata", *hints):
            assert getattr(after, name) == getattr(before, name)
        assert list(after.hypnograms) == list(before.hypnograms)
        np.testing.assert_array_equal(after.votes, before.votes)
        signals = (night.recording().signals[0].load() for night in (before, after))
        np.testing.assert_allclose(*signals, atol=0.01)


@pytest.mark.parametrize("place", ["a.edf", "edf/a.edf"])
def test_saving_never_overwrites_the_originals(tmp_path, place):
    write_stages(tmp_path / "a.txt")
    original = write_edf(tmp_path / place).read_bytes()
    with pytest.raises(SleepzooError, match="another folder"):
        load_dataset(tmp_path).save(tmp_path)
    assert (tmp_path / place).read_bytes() == original


def test_a_night_takes_a_recording_in_memory():
    recording = noise_recording("a")
    night = Night("a", "ann", recording, {"bo": Hypnogram(STAGES)})
    assert night.content_hash() == recording.fingerprint()
    with pytest.raises(SleepzooError, match="from_arrays"):
        Night("a", "ann", np.zeros(3000), night.hypnograms)
