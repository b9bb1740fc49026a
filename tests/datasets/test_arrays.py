import pickle
from datetime import timedelta

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold

import sleepzoo as sz
from sleepzoo import Dataset, SleepzooError, SleepzooWarning
from tests.datasets.builders import START, make_night, write_annotations, write_edf, write_night

X = np.random.default_rng(0).normal(0, 20, (12, 3000, 2)).astype("f4")
Y = np.arange(12) % 5
IDS = np.repeat(["a", "b", "a"], 4)
LABELS = ["EOG horizontal", "Fpz-Cz"]


def from_arrays(x=X, y=Y, **options):
    defaults = {"sampling_rate": 100, "channels": LABELS, "subjects": IDS}
    return Dataset.from_arrays(x, y, **defaults | options)


@pytest.mark.parametrize("x", [X, X.swapaxes(1, 2), X[..., None]])
@pytest.mark.parametrize("rate", [100, np.float32(100), np.array(100)])
def test_arrays_come_back_as_they_went_in(x, rate):
    nights = from_arrays(x, sampling_rate=rate)
    assert [night.name for night in nights] == ["a-night1", "b", "a-night2"]
    x, y, groups = nights.to_arrays(sampling_rate=rate)
    np.testing.assert_array_equal(x, X)
    np.testing.assert_array_equal(y, Y)
    for training, test in GroupKFold(2).split(x, y, groups):
        assert not set(IDS[training]) & set(IDS[test])


@pytest.mark.parametrize(
    ("y", "scheme"),
    [
        (np.array(["W", "N1", "N2", "N3", "REM"])[Y], None),
        (np.eye(5)[Y], None),
        (Y[:, None].astype(float), None),
        (np.where(Y == 4, 5, Y), "rk"),
    ],
)
def test_stages_may_be_names_one_hot_or_another_scheme(y, scheme):
    np.testing.assert_array_equal(from_arrays(y=y, scheme=scheme).to_arrays()[1], Y)


def test_lists_of_nights_and_ids_of_nights():
    listed = from_arrays([X[:5], X[5:]], [Y[:5], Y[5:]], subjects=["a", "a"])
    numbered = from_arrays(subjects="a", nights=[1] * 5 + [2] * 7)
    for nights in (listed, numbered):
        assert [(night.subject, night.epochs) for night in nights] == [("a", 5), ("a", 7)]


def test_declared_kinds_and_units_are_respected():
    nights = from_arrays(X * 1e-6, channels={"ch1": "eog", "ch2": "eeg"}, unit="V")
    x, _, _ = nights.to_arrays(recipe=sz.Recipe())
    np.testing.assert_allclose(x[:, 0], X[..., 1], rtol=1e-5)


def test_without_subjects_a_split_is_possible_and_said_to_leak():
    x = np.random.default_rng(0).normal(size=(100, 1200))
    with pytest.warns(SleepzooWarning, match="may leak"):
        nights = Dataset.from_arrays(x, np.zeros(100), sampling_rate=40)
    assert len(nights.folds(5)) == 5


def test_shuffled_rows_are_pointed_out():
    with pytest.warns(SleepzooWarning, match="shuffled"):
        assert len(from_arrays(subjects=np.arange(12) % 2)) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sampling_rate": 128}, "its rate is 100 Hz"),
        ({"y": Y[:-1]}, "one stage for each"),
        ({"y": Y + 1}, "code 5.*scheme="),
        ({"subjects": ["a", "b"]}, "one id for each epoch"),
        ({"subjects": [1] * 11 + [np.nan]}, "missing"),
        ({"channels": ["Fpz-Cz"]}, "2 channels"),
        ({"channels": ["EEG", "EEG"]}, "repeats"),
        ({"x": "night.edf"}, "real numbers"),
    ],
)
def test_wrong_arrays_are_explained(options, cause):
    with pytest.raises(SleepzooError, match=cause):
        from_arrays(**options)


def test_arrays_hold_the_shared_channels_and_the_scored_epochs():
    first = make_night("a", labels=("C4-A1", "Chin", "Flow"), stages=[0, -1, 2])
    nights = Dataset([first, make_night("b", labels=("EEG C4-M1",), stages=[4])])
    with pytest.warns(SleepzooWarning, match="Only some nights have Chin"):
        x, y, groups = nights.to_arrays(sampling_rate=50)
    assert (x.shape, y.tolist(), groups.tolist()) == ((3, 1500, 1), [0, 2, 4], [0, 0, 1])


def save(path, rows=slice(4), **more):
    # The preparation script pickles the EDF header beside the arrays.
    usual = {"x": X[rows, :, :1], "y": Y[rows], "fs": 100.0, "header_raw": {"patient": "x"}}
    np.savez(path, **{"ch_label": b"EEG Fpz-Cz"} | usual | more)
    return path


def test_a_folder_of_npz_files_is_read_without_pickle(tmp_path, monkeypatch):
    for at, name in enumerate(["SC4001E0", "SC4002E0", "SC4011E0"]):
        save(tmp_path / f"{name}.npz", slice(4 * at, 4 * at + 4))
    np.savez(tmp_path / "results.npz", kappa=0.7)
    monkeypatch.delattr(pickle, "load")
    nights = sz.load_dataset(tmp_path)
    assert [night.subject for night in nights] == ["SC400", "SC400", "SC401"]
    assert nights[0].recording().labels == ["EEG Fpz-Cz"]
    x, y, _ = nights.to_arrays()
    np.testing.assert_array_equal(x, X[..., :1])
    np.testing.assert_array_equal(y, Y)


def test_an_npz_keeps_its_own_stages_beside_the_files_that_it_was_cut_from(tmp_path):
    save(tmp_path / "SC4001E0.npz")
    write_edf(tmp_path / "SC4001E0-PSG.edf")
    write_annotations(tmp_path / "SC4001EC-Hypnogram.edf", ["Sleep stage W"] * 6)
    assert [n.hypnogram.stages.tolist() for n in sz.load_dataset(tmp_path)] == [[0] * 6, [*Y[:4]]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"fs": "fast"}, "'fs'"), ({"fs": 128}, "rate is 100"), ({"x": np.array([{}])}, "pickled")],
)
def test_a_wrong_npz_is_explained(tmp_path, change, cause):
    with pytest.raises(SleepzooError, match=cause):
        sz.read_recording(save(tmp_path / "a.npz", **change))


def test_a_cut_npz_does_not_drop_out_of_a_folder(tmp_path):
    file = save(tmp_path / "a.npz")
    file.write_bytes(file.read_bytes()[:1000])
    with pytest.raises(SleepzooError, match="damaged"):
        sz.load_dataset(tmp_path)


def test_trimming_cuts_signals_and_stages_alike_and_hides_no_overlap(tmp_path):
    write_night(tmp_path, "a", [0, 0, 0, 0, 2, 0, 4, 0, 0, 0])
    whole = sz.load_dataset(tmp_path)
    trimmed = whole.trim_wake(1).trim_wake(0.5)
    assert trimmed[0].hypnogram.stages.tolist() == [0, 2, 0, 4, 0]
    assert trimmed[0].recording().start == trimmed[0].hypnogram.start == START + timedelta(0, 90)
    for options in ({}, {"recipe": sz.Recipe()}):
        expected = whole.to_arrays(**options)[0][3:8]
        np.testing.assert_array_equal(trimmed.to_arrays(**options)[0], expected)
    assert trimmed[0].content_hash() == whole[0].content_hash()
