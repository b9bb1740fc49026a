import dataclasses
import json
import warnings

import keras
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as sk

import sleepzoo as sz
from tests.evaluation.builders import QUIET, reader, toy_night, toy_nights, toy_stages


@pytest.fixture(scope="module")
def stager():
    return reader(dropout=0.3)


@pytest.fixture(scope="module")
def case(stager):
    """Four nights of three people, with known mistakes and some unscored epochs."""
    rng = np.random.default_rng(0)
    actual = np.array([toy_stages(seed, 40) for seed in range(4)])
    spelled = np.where(rng.random(actual.shape) < 0.25, rng.integers(5, size=actual.shape), actual)
    actual[0, :3] = -1
    nights = [
        toy_night(
            at,
            stages=actual[at],
            spelled=spelled[at],
            subject="aabc"[at],
            metadata={"ahi": [2, 2, 15, None][at], "<b>site": "=cmd()"},
        )
        for at in range(4)
    ]
    return sz.evaluate(stager, nights, mc_passes=0, **QUIET), actual, spelled


def test_the_figures_equal_scikit_learns(case):
    report, actual, spelled = case
    pair = actual[actual >= 0], spelled[actual >= 0]
    assert report.kappa == pytest.approx(sk.cohen_kappa_score(*pair))
    assert report.accuracy == pytest.approx(sk.accuracy_score(*pair))
    assert report.macro_f1 == pytest.approx(sk.f1_score(*pair, average="macro"))
    np.testing.assert_array_equal(report.confusion, sk.confusion_matrix(*pair))
    np.testing.assert_allclose(report.per_stage()["recall"], sk.recall_score(*pair, average=None))
    assert report.to_frame()["kappa"][2] == pytest.approx(
        sk.cohen_kappa_score(actual[2], spelled[2])
    )
    assert (report.epochs, report.subjects, report.notes) == (157, 3, ())
    low, high = report.intervals()["kappa"]
    assert low < report.kappa < high


def test_subgroups_lose_no_night(case):
    report, actual, spelled = case
    table = report.by("ahi", bins=[0, 15, np.inf])
    assert table["nights"].to_dict() == {
        "[0.0, 15.0)": 2,
        "[15.0, inf)": 1,
        "unknown or outside": 1,
    }
    assert table["accuracy"].iloc[1] == pytest.approx(np.mean(actual[2] == spelled[2]))
    assert report.by("subject")["epochs"].to_dict() == {"a": 77, "b": 40, "c": 40}
    with pytest.raises(sz.SleepzooError, match="Did you mean 'ahi'"):
        report.by("ahii")
    with pytest.raises(sz.SleepzooError, match="cannot be put in bins"):
        report.by("subject", bins=[0, 1])


def test_transition_epochs_are_those_beside_a_change(stager):
    night = toy_night(0, stages=[0, 0, 0, 2, 2, 2], spelled=[0, 0, 2, 2, 2, 2])
    changes = sz.evaluate(stager, night, **QUIET).transitions()
    assert (changes.epochs, changes.accuracy) == (2, 0.5)


def test_a_review_takes_the_least_confident_epochs(stager):
    stages = toy_stages(0)
    stages[[4, 9]] = 1
    spelled = stages.astype(float)
    spelled[[4, 9]] = 1.55, 1.4  # Both doubtful; the first is read as N2.
    spelled[15] = (stages[15] + 2) % 5  # Wrong, and sure of it.
    report = sz.evaluate(stager, toy_night(0, stages=stages, spelled=spelled), **QUIET)
    rest = np.delete([stages, spelled.round()], [4, 9], axis=1)
    assert report.review(0.1) == pytest.approx(
        {
            "epochs": 2,
            "wrong": 0.5,
            "errors_caught": 0.5,
            "kappa_of_rest": sk.cohen_kappa_score(*rest),
            "accuracy_of_rest": 17 / 18,
            "macro_f1_of_rest": sk.f1_score(*rest, average="macro"),
            "weighted_f1_of_rest": sk.f1_score(*rest, average="weighted"),
        }
    )
    with pytest.raises(sz.SleepzooError, match="mc_passes=30"):
        report.review(by="variance")


def test_a_review_by_variance_takes_the_epochs_that_the_staging_lists(stager):
    night = toy_night(3, spelled=toy_stages(4))
    report = sz.evaluate(stager, night, mc_passes=5, **QUIET)
    staging = stager.stage(night.recording(), mc_passes=5)
    listed = staging.review(0.25, by="variance").reset_index()["epoch"]
    wrong = staging.stages[listed] != night.hypnogram.stages[listed]
    assert report.review(0.25, by="variance")["wrong"] == pytest.approx(wrong.mean())
    assert "variance" in repr(report)


def test_fewer_classes_forgive_mistakes_within_a_class(stager):
    night = toy_night(0, stages=[0, 1, 2, 3, 4], spelled=[0, 2, 3, 1, 4])
    assert sz.evaluate(stager, night, **QUIET).accuracy == 0.4
    assert sz.evaluate(stager, night, classes=3, **QUIET).accuracy == 1


def test_it_prints_and_saves_with_no_markup_or_formula(case, tmp_path):
    report = case[0]
    assert f"{report.kappa:.3f}" in repr(report)
    marked = sz.Report(report.outcomes, model="<script>")
    assert "<script>" not in marked._repr_html_()
    for suffix in ("csv", "json", "html", "png"):
        report.save(tmp_path / f"report.{suffix}")
    saved = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    assert (saved["format"], saved["kappa"]) == (1, report.kappa)
    assert saved["confusion"] == report.confusion.tolist()
    table = pd.read_csv(tmp_path / "report.csv")
    np.testing.assert_allclose(table["kappa"], report.to_frame()["kappa"])
    assert set(table["<b>site"]) == {"'=cmd()"}
    assert "<table>" in (tmp_path / "report.html").read_text()
    with pytest.raises(sz.SleepzooError, match=r"must end in one of \.csv"):
        report.save(tmp_path / "report.xyz")


@pytest.mark.parametrize("kind", ["reliability", "hypnograms", "hypnodensities"])
def test_each_figure_is_of_what_was_asked(case, kind):
    title = case[0].plot(kind, night="night2").get_suptitle()
    assert title == ("reader" if kind == "reliability" else "night2")


def test_scorers_and_the_model_share_a_table(stager):
    stages = toy_stages(0)
    careless = np.where(np.arange(20) < 5, (stages + 1) % 5, stages)
    report = sz.evaluate(stager, toy_night(0, votes=[stages, stages, careless]), **QUIET)
    accuracies = report.scorers("fiorillo")["accuracy"].to_dict()
    assert accuracies == {"scorer0": 1, "scorer1": 1, "scorer2": 0.75, "reader": 1}
    assert "scorer2" in repr(report)


@pytest.mark.parametrize(
    ("stages", "reason"),
    [
        ([0] * 6, "Kappa is undefined"),
        ([0, 1, 2, 3, 2, 0], "REM are undefined"),
        ([-1] * 6, "no epoch is scored"),
    ],
)
def test_what_is_undefined_is_nan_with_its_reason(stager, stages, reason):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        report = sz.evaluate(stager, toy_night(0, stages=stages), **QUIET)
        assert reason in repr(report)
        assert "at least two subjects" in report._repr_html_()
        assert (report.to_dict()["kappa"] is None) == (len(set(stages)) == 1)
        assert report.plot().axes


def test_one_nights_undefined_kappa_has_its_reason_too(stager):
    report = sz.evaluate(stager, [toy_night(0), toy_night(1, stages=[0] * 6)], **QUIET)
    assert report.kappa == 1
    assert "Kappa is undefined in 1 night," in repr(report)


def test_epochs_without_a_signal_are_counted_and_not_hidden(stager):
    report = sz.evaluate(stager, toy_night(0, flat=[6, 7]), **QUIET)
    assert (report.epochs, report.unscored, report.accuracy) == (18, 2, 1)
    assert "left 2 of 20 scored epochs unscored" in repr(report)


def test_every_bad_night_is_named_and_can_be_skipped(stager, tmp_path):
    nights = toy_nights(2) + sz.Dataset(
        [
            toy_night(2, spelled=toy_stages(2, 21)),
            toy_night(3, levels={"Airflow": toy_stages(3)}),
            dataclasses.replace(toy_night(4), source=tmp_path / "gone.edf"),
        ]
    )
    with pytest.raises(sz.SleepzooError, match=r"(?s)2 problems.*night3.*night4.*skip_bad"):
        sz.evaluate(stager, nights, **QUIET)
    with pytest.raises(sz.SleepzooError, match="has 20 epochs and the recording 21"):
        sz.evaluate(stager, nights[:3], **QUIET)
    with pytest.warns(sz.SleepzooWarning, match="Going on with"):
        report = sz.evaluate(stager, nights, skip_bad=True, **QUIET)
    assert report.epochs == 40
    assert "Left out: 3 nights" in repr(report)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"classes": 6}, "6"), ({"mc_passes": 1}, "mc_passes"), ({"n_jobs": 0}, "n_jobs")],
)
def test_bad_options_are_refused(stager, options, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sz.evaluate(stager, toy_nights(1), **options, **QUIET)


@pytest.mark.parametrize("benchmark", [False, True])
def test_a_notice_about_many_nights_is_given_once(benchmark, tmp_path):
    nights = sz.load_dataset(sz.simulate_cohort(subjects=4, hours=0.05).save(tmp_path), **QUIET)
    montage = sz.Montage((sz.Slot("eeg", required=True), sz.Slot("ecg")))
    epochs = keras.Input((1, 2, 60))
    output = keras.layers.Dense(5, activation="softmax")(keras.layers.Flatten()(epochs))
    stager = sz.Stager(keras.Model(epochs, output), sz.Recipe(montage, 2, ()))
    options = {"channels": ["C4-M1"], **QUIET}
    with pytest.warns(sz.SleepzooWarning, match="inputs blank") as said:
        if benchmark:
            sz.benchmark(stager, nights, folds=2, store=False, **options)
        else:
            report = sz.evaluate(stager, nights, **options)
    assert len(said) == (2 if benchmark else 1)  # One for each fold.
    assert benchmark or "and 1 more: channels= gives no channel" in str(report)


@pytest.mark.parametrize(("classes", "expected"), [(5, 0), (4, 1), (3, 1), (2, 1)])
def test_scorers_and_members_vote_after_their_stages_are_merged(classes, expected):
    said = [0, 0, 1, 1, 2]  # W wins the tie with N1, but N1 and N2 together outvote it.
    night = toy_night(0, stages=[0] * 4, votes=[[stage] * 4 for stage in said])
    unsure = reader()
    unsure.model.get_layer("classifier").set_weights(
        [np.zeros((5, 5)), np.log([4, 3, 2, 0.5, 0.5])]
    )
    [outcome] = sz.evaluate(sz.Ensemble([unsure] * 3), night, classes=classes, **QUIET).outcomes
    assert outcome.reference.stages.tolist() == outcome.predicted.tolist() == [expected] * 4
