import dataclasses
import json

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.evaluation import cross_database
from tests.evaluation.builders import QUIET, TOY, reader, toy_night, toy_nights, toy_stages


def test_the_three_experiments_find_the_site_that_scores_differently(tmp_path):
    swap = np.array([0, 1, 3, 2, 4])
    sites = {name: toy_nights(3, first) for name, first in zip("abc", (0, 3, 6), strict=True)}
    sites["odd"] = sz.Dataset(toy_night(s, spelled=swap[toy_stages(s)]) for s in range(9, 12))
    results = cross_database(TOY, sites, validation=None, epochs=4, store=False, **QUIET)

    expected = np.ones((4, 4))
    expected[3, :3] = expected[:3, 3] = 0.6
    np.testing.assert_allclose(results.matrix("accuracy"), expected)
    table = results.to_frame("accuracy")
    assert table["local"].tolist() == [1, 1, 1, 1]
    np.testing.assert_allclose(table["external_mean"], [2.6 / 3] * 3 + [0.6])
    for rule in ("vote", "mean", "naive_bayes"):
        assert table[rule].tolist() == [1, 1, 1, 0.6]
    assert results.ensembles["vote", "b"].model == "vote of a, c, odd"
    assert (results.reports["a", "a"].subjects, results.reports["b", "a"].subjects) == (1, 3)
    for suffix in ("json", "png"):
        results.save(tmp_path / f"results.{suffix}")
    assert len(json.loads((tmp_path / "results.json").read_text())["reports"]) == 16
    assert "external_mean" in repr(results)


def test_rows_are_where_a_model_was_trained_and_a_failed_one_is_in_no_ensemble(dry):
    def skill(fit):
        return {"a": 0.5, "b": 1.0}[fit.training[0].database]

    dry.skill = skill
    nights = sz.Dataset(toy_night(seed, database="abc"[seed % 3]) for seed in range(9))
    with pytest.warns(sz.SleepzooWarning, match="toy from c failed"):
        results = cross_database(TOY, nights, store=False, **QUIET)
    np.testing.assert_array_equal(results.matrix("accuracy"), [[0.5] * 3, [1] * 3, [np.nan] * 3])
    assert results.to_frame("accuracy")["vote"].tolist()[:2] == [1, 0.5]
    assert "in no ensemble" in repr(results)


def test_folders_number_their_subjects_separately_and_that_is_said(dry, tmp_path):
    for name, first in (("north", 0), ("south", 3)):
        nights = [toy_night(first + k, name=f"n{k}", subject=f"s{k}") for k in range(3)]
        sz.Dataset(nights).save(tmp_path / name, **QUIET)
    folders = [tmp_path / "north", str(tmp_path / "south")]
    with pytest.warns(sz.SleepzooWarning, match="both have a subject 's0', taken as two people"):
        results = cross_database(TOY, folders, store=False, **QUIET)
    assert results.databases == ["north", "south"]
    assert results.reports["north", "south"].subjects == 3


COPY = dataclasses.replace(toy_night(0), subject="anon", database="other")


@pytest.mark.parametrize(
    ("databases", "message"),
    [
        ({"a": toy_nights(2)}, "two or more databases"),
        ([toy_nights(2), toy_nights(2, 2)], "Name each Dataset"),
        (toy_nights(4), "database of night0 is unknown"),
        ({"a": toy_nights(2), "b": toy_nights(1, 2)}, "b: A split needs two subjects"),
        ({"a": toy_nights(2), "b": [toy_night(2), COPY]}, "night0 in a shares"),
        ({"a": toy_nights(2), "b": [toy_night(2), toy_night(3, subject="person1")]}, "night1 in a"),
    ],
)
def test_databases_that_do_not_fit_are_refused(dry, databases, message):
    with pytest.raises(sz.SleepzooError, match=message):
        cross_database(TOY, databases, **QUIET)
    assert not dry.fits


def test_weights_that_would_not_learn_are_refused():
    with pytest.raises(sz.SleepzooError, match="fine_tune=True"):
        cross_database(reader(), {"a": toy_nights(2), "b": toy_nights(2, 2)})


@pytest.mark.parametrize(
    ("split", "epochs"), [("subjects", [60, 20, 20]), ("epochs", [65, 15, 20])]
)
def test_the_local_models_are_kept_and_scored_on_each_part(split, epochs, tmp_path):
    sites = {"a": toy_nights(5), "b": toy_nights(5, 5)}
    results = cross_database(TOY, sites, split=split, epochs=1, store=tmp_path, **QUIET)
    parts = [results._parts["a", part] for part in ("training", "validation", "test")]
    assert [report.epochs for report in parts] == epochs
    np.testing.assert_array_equal(parts[2].confusion, results.reports["a", "a"].confusion)
    model, row = results.models["a"], results.parts("accuracy").loc["a"]
    assert row["validation"] == pytest.approx(model.card.validation["accuracy"])
    assert row["training_epochs"] == 1
    assert any("too good" in note for note in results.notes) == (split == "epochs")

    with pytest.warns(sz.SleepzooWarning, match="trained or validated on"):
        whole = sz.evaluate(model, sites["a"], **QUIET)
    np.testing.assert_array_equal(sum(report.confusion for report in parts), whole.confusion)
    biased = results.matrix(diagonal="whole")
    assert (biased.loc["a", "a"], "biased" in biased.index.name) == (whole.kappa, True)
    assert (results.ensemble().names, results.ensemble(without="a").names) == (("a", "b"), ("b",))
    assert results.averages()["local"] == results.to_frame()["local"].mean()
