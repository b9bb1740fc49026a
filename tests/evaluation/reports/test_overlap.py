import dataclasses

import pytest

import sleepzoo as sz
from sleepzoo.evaluation.reports.overlap import overlap_notes
from sleepzoo.inference.presets.catalog import ALIASES
from tests.evaluation.builders import QUIET, reader, toy_night, toy_nights


def test_a_trained_night_is_known_under_another_name_and_so_is_its_subject():
    seen = toy_night(0)
    renamed = dataclasses.replace(seen, name="copy", subject="anon")
    nights = [renamed, toy_night(1, subject="anon"), toy_night(2)]
    with pytest.warns(sz.SleepzooWarning) as caught:
        report = sz.evaluate(reader(training_hashes=[seen.content_hash()]), nights, **QUIET)
    assert [str(each.message) for each in caught] == list(report.notes)
    own, other = report.notes
    assert "trained or validated on 1 of the 3 nights (copy)" in own
    assert "other nights of the subjects of 1 of the 3 nights (night1)" in other


def test_an_ensemble_has_seen_what_any_member_has():
    nights = toy_nights(2)
    ensemble = sz.Ensemble([reader(), reader(training_hashes=[nights[1].content_hash()])])
    (note,) = overlap_notes(ensemble, nights)
    assert "(night1)" in note


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"database": "Sleep-EDF"}, "sleep_edf, the database of"),
        ({"name": "SC4001E0"}, "by the name may be"),
        ({"name": "SC4001E0", "database": "my_lab"}, None),
        ({"name": "shhs1-200001"}, None),
        ({"database": "shhs"}, None),
        ({}, None),
    ],
)
def test_only_a_database_on_the_card_is_warned_of(fields, said):
    stager = reader(training_databases=["sleep_edf"], training_hashes=["another night"])
    notes = overlap_notes(stager, sz.Dataset([toy_night(0, **fields)]))
    assert [said in note for note in notes] == [True] * bool(said)


def test_a_preset_has_seen_the_databases_of_its_teachers_and_so_has_its_ensemble():
    taught = reader(origin="simulated", training_databases=["shhs"])
    nights = sz.Dataset([toy_night(0, database="shhs")])
    (note,) = overlap_notes(taught, nights)
    assert "reader was taught by a model that was trained on nights from shhs" in note
    (note,) = overlap_notes(sz.Ensemble([reader(), taught]), nights)
    assert "nights from shhs" in note


def test_an_alias_is_judged_and_named_as_the_preset_behind_it(published, monkeypatch):
    preset = "robust_sleep_net.without_dodh"
    monkeypatch.setitem(ALIASES, "best", preset)
    nights = sz.Dataset(toy_night(seed, database="dodo") for seed in range(2))
    with pytest.warns(sz.SleepzooWarning, match=f"{preset} was trained on nights from dodo"):
        results = sz.benchmark("best", nights, folds=2, store=False, **QUIET)
    assert results.leaderboard().index.tolist() == [preset]
    with pytest.warns(sz.SleepzooWarning, match=f"{preset} was trained on nights from dodo"):
        assert sz.evaluate("best", nights, **QUIET).model == preset
