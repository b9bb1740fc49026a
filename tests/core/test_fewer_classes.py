"""Stages that know their class set are merged or refused, and never read as another set's codes."""

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo import metrics

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

# Without REM, every code is also one of the four classes.
FIVE = sz.Hypnogram(["W", "N1", "N2", "N3"], lights_off=30, scorer="ann", checked=True)
FOUR = sz.Hypnogram(["W", "Light", "Deep", "REM"])


@pytest.mark.parametrize("given", [FIVE, FIVE.labels])
def test_a_smaller_class_set_merges(given):
    assert sz.Hypnogram(given, classes=4).labels == ["W", "Light", "Light", "Deep"]


def test_a_hypnogram_brings_its_classes_and_facts():
    merged = sz.Hypnogram(FIVE, classes=3)
    assert (merged.lights_off, merged.scorer, merged.checked.all()) == (30, "ann", True)
    assert sz.Hypnogram(FOUR) == FOUR


def test_votes_are_merged():
    assert metrics.majority_consensus([FIVE, FIVE, FOUR]).tolist() == [0, 1, 1, 2]
    assert metrics.soft_consensus([FIVE], 4).argmax(axis=1).tolist() == [0, 1, 1, 2]
    with pytest.raises(sz.SleepzooError, match="classes=4"):
        metrics.soft_consensus([FOUR])


def test_arrays_take_a_hypnogram_by_its_names():
    assert sz.preprocessing.rk_to_aasm(sz.Hypnogram(["REM"])).tolist() == [4]
    with pytest.raises(sz.SleepzooError, match="4 classes"):
        sz.Dataset.from_arrays(np.ones((4, 3000)), FOUR, sampling_rate=100)


def test_staging_adds_up_probabilities(readers_files):
    five, four = (sz.stage(readers_files / "night.edf", classes=each) for each in (None, 4))
    w, n1, n2, n3, rem = five.probabilities.T
    np.testing.assert_allclose(four.probabilities.T, [w, n1 + n2, n3, rem], atol=1e-6)
    assert "added up" in four.methods()
    assert "added up" not in five.methods()
    np.testing.assert_equal(metrics.transition_matrix(five), metrics.transition_matrix([five]))
    assert sz.Hypnogram(five, classes=2).labels[0] in ("W", "Sleep")


@pytest.mark.parametrize(("classes", "words"), [(4, "lights on"), (2, "no sleep")])
@pytest.mark.parametrize("name", ["night.annot", "night.xml"])
def test_what_luna_misreads_gives_a_warning(tmp_path, classes, words, name):
    sz.io.write_hypnogram(sz.Hypnogram(FIVE, classes=3), tmp_path / name)
    with pytest.warns(sz.SleepzooWarning, match=words):
        sz.io.write_hypnogram(sz.Hypnogram(FIVE, classes=classes), tmp_path / name)


def test_yasa_evaluates_hypnograms_from_files(tmp_path):
    pytest.importorskip("yasa")
    (tmp_path / "a.txt").write_text("W\nN1\nN2\nN3\n")
    (tmp_path / "b.txt").write_text("W\nN2\nN2\nN3\n")
    first, second = (sz.read_hypnogram(tmp_path / name) for name in ("a.txt", "b.txt"))
    agreement = first.to_yasa().evaluate(second.to_yasa())
    assert np.trace(agreement.get_confusion_matrix()) == 3
    assert first.to_yasa("psg").scorer == "psg"
