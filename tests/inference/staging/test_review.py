import numpy as np
import pytest

import sleepzoo as sz
from tests.inference.staging.results import staging_of


def test_review_shows_no_number_that_could_be_taken_for_an_epoch():
    table = staging_of([2] * 40, np.linspace(0.9, 0.5, 40)).review()
    assert [line.split()[0] for line in repr(table.head()).splitlines()[2:4]] == ["39", "38"]
    assert "<th>39</th>" in table._repr_html_()
    assert "<th>0</th>" not in table._repr_html_()


def test_a_members_dissent_moves_an_epoch_up_the_list():
    members = np.eye(5)[[[2, 2, 2], [2, 2, 2], [2, 2, 1]]]
    staging = staging_of([2, 2, 2], [0.9, 0.65, 0.66], _member_probabilities=members)
    table = staging.review(1)
    assert list(table["epoch"]) == [2, 1, 0]
    assert list(table["disagreement"]) == [1 / 3, 0, 0]
    assert list(staging.crop(30).review(0.5, by="disagreement")["epoch"]) == [1]
    with pytest.raises(sz.SleepzooError, match="one network"):
        staging_of([2]).review(by="disagreement")


def test_corrections_know_who_checked_which_epoch():
    staging = staging_of([0, 2, 2, 2, 2], model="net")
    hypnogram = staging.corrected({1: "REM", np.int64(2): 2, 3: "?"}, scorer="Ann")
    assert hypnogram.labels == ["W", "REM", "N2", "?", "N2"]
    assert list(hypnogram.checked) == [False, True, True, True, False]
    assert list(hypnogram.source) == ["net", "Ann", "Ann", "Ann", "net"]
    assert list(staging.stages) == [0, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("corrections", "words"),
    [
        ({2: "W"}, "no epoch 2"),
        ({-1: "W"}, "no epoch -1"),
        ({"1": "W"}, "no epoch '1'"),
        ({1: "N5"}, "Epoch 1: 'N5' is not a stage"),
        ({1: 5}, "not a stage code"),
        ({1: "Light"}, "Choose from: W, N1"),
        (["W", "W"], "map epochs to stages"),
    ],
)
def test_a_correction_that_fits_nowhere_is_refused(corrections, words):
    with pytest.raises(sz.SleepzooError, match=words):
        staging_of([0, 2]).corrected(corrections)
