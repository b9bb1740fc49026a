import shutil

import edfio
import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from scipy.sparse.csgraph import connected_components

from sleepzoo import Dataset, SleepzooError, load_dataset
from tests.datasets.builders import make_night, write_night

rows = st.lists(
    st.tuples(st.sampled_from([None, "x", "y"]), st.integers(0, 7), st.integers(0, 40)),
    min_size=2,
    max_size=14,
)
seeds = st.integers(0, 2**32)


def dataset_of(rows):
    return Dataset(
        make_night(f"n{index}", f"s{subject}", database=database, fingerprint=f"h{content}")
        for index, (database, subject, content) in enumerate(rows)
    )


def people(count):
    return dataset_of([(None, index, index) for index in range(count)])


def count_groups(rows):
    linked = [[a[:2] == b[:2] or a[2] == b[2] for a in rows] for b in rows]
    return connected_components(np.array(linked))[0]


def assert_apart(dataset, training, test):
    assert len(training) and len(test)
    assert sorted(n.name for n in training + test) == sorted(n.name for n in dataset)
    for identity in (lambda n: (n.database, n.subject), lambda n: n.fingerprint):
        assert not set(map(identity, training)) & set(map(identity, test))


@given(rows, st.floats(0.01, 0.99), seeds)
def test_a_split_never_leaks_whatever_the_order(rows, share, seed):
    assume(count_groups(rows) > 1)
    dataset = dataset_of(rows)
    training, test = dataset.split(test=share, seed=seed)
    assert_apart(dataset, training, test)
    assert set(dataset[::-1].split(test=share, seed=seed)[1]) == set(test)
    assert len(test.overlap(training)) == 0


@given(rows, st.integers(2, 5), seeds)
def test_folds_test_every_night_once(rows, k, seed):
    dataset = dataset_of(rows)
    assert len(set(dataset.groups())) == count_groups(rows)
    assume(count_groups(rows) >= k)
    folds = dataset.folds(k, seed=seed)
    for training, test in folds:
        assert_apart(dataset, training, test)
    assert sorted(n.name for _, test in folds for n in test) == sorted(n.name for n in dataset)
    sizes = [len(set(test.groups())) for _, test in folds]
    assert len(sizes) == k and max(sizes) - min(sizes) <= 1


def test_the_share_the_count_and_the_seed_take_effect():
    assert [len(people(10).split(test=test)[1]) for test in (0.2, 3, 0.01, 0.99)] == [2, 3, 1, 9]
    assert len({tuple(people(10).split(seed=seed)[1].subjects) for seed in range(5)}) > 1


@pytest.mark.parametrize("test", [0, 1.0, 4, -0.1, True, "0.2", float("nan")])
def test_a_share_that_leaves_a_side_empty_is_refused(test):
    with pytest.raises(SleepzooError, match="from 1 to 3"):
        people(4).split(test=test)


def test_too_few_subjects_are_a_clear_error():
    with pytest.raises(SleepzooError, match=r"5 folds need 5 subjects.*has 3\. Use 3 folds"):
        people(3).folds(5)
    with pytest.raises(SleepzooError, match=r"two subjects.*has 1 \(it names 2, but"):
        dataset_of([(None, 0, 0), (None, 1, 0)]).split()


def test_one_id_in_two_databases_is_two_people_unless_they_share_a_population():
    def joined(**fields):
        return Dataset(make_night(name, "1", database=name, **fields) for name in "xy")

    assert (joined().subjects, joined().groups().tolist()) == (["x/1", "y/1"], [0, 1])
    assert joined(population="town").subjects == ["1"]
    assert joined(population="town").groups().tolist() == [0, 0]


def test_a_renamed_and_anonymised_copy_in_another_folder_is_the_same_night(tmp_path):
    write_night(tmp_path / "one", "ann", seed=1, patient=edfio.Patient(name="Ann"))
    write_night(tmp_path / "one", "bo")
    write_night(tmp_path / "two", "cy", seed=1)
    write_night(tmp_path / "two", "di")
    for suffix in (".edf", ".txt"):
        shutil.copy(tmp_path / "two" / f"di{suffix}", tmp_path / "two" / f"ed{suffix}")
    one, two = load_dataset(tmp_path / "one"), load_dataset(tmp_path / "two")
    assert [night.name for night in two.overlap(one)] == ["cy"]
    tests = sorted(test.subjects for _, test in (one + two).folds(3))
    assert tests == [["ann", "cy"], ["bo"], ["di", "ed"]]
