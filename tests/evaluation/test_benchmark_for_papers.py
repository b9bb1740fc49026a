"""What a reviewer asks of a benchmark: given folds, several seeds, sound tests and a table."""

import dataclasses
import itertools
from pathlib import Path

import keras
import numpy as np
import pytest
from keras import layers
from scipy.stats import wilcoxon
from sklearn.dummy import DummyClassifier
from sklearn.metrics import f1_score

import sleepzoo as sz
from sleepzoo.evaluation import Contender, load_benchmark
from tests.evaluation.builders import QUIET, TOY, reader, toy_night, toy_nights

QUICK = {"store": False, **QUIET}
GUESS = DummyClassifier(strategy="stratified")
VERSION_2 = Path(__file__).with_name("benchmark_v2.npz")

pytestmark = pytest.mark.filterwarnings("ignore:.*It is given raw epochs")


def awake(recording):
    return ["W"] * recording.epochs


@pytest.fixture(scope="module")
def repeated():
    models = {"guess": GUESS, "awake": awake, "fixed": Contender(GUESS, seed=9)}
    with pytest.warns(sz.SleepzooWarning, match="It is given raw epochs"):
        return sz.benchmark(models, toy_nights(8), folds=2, seeds=[3, 4, 5], **QUICK)


def test_listed_folds_are_the_folds(dry):
    folds = [["person3", "PERSON0"], ("person1",)]
    results = sz.benchmark(TOY, toy_nights(5), folds=folds, **QUICK)
    assert results.folds()["nights"].tolist() == ["night0, night3", "night1"]
    learnt = [{night.name[-1] for night in fit.training + fit.validation} for fit in dry.fits]
    assert learnt == [set("124"), set("0234")]
    assert results["toy"].subjects == 3 and "No fold tests 2 of the 5 nights" in repr(results)


def test_one_fixed_split_saves_and_loads(tmp_path):
    sz.benchmark(awake, toy_nights(3), folds=[["person2"]], **QUICK).save(tmp_path / "one.npz")
    assert "1 night of 1 subject, in 1 fold" in repr(load_benchmark(tmp_path / "one.npz"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"folds": [["person0"]]},
            "tests 'person0' and trains on 'twin', who are linked by a copy",
        ),
        ({"folds": [["person1"], ["person1"]]}, "'person1' is tested in fold 1 and in an earlier"),
        ({"folds": [["persn1"]]}, "Did you mean 'person1'"),
        ({"folds": [["person1"], []]}, "Fold 1 tests no subject"),
        ({"folds": [["person0", "person1", "twin", "a/s", "b/s"]]}, "Fold 0 tests every subject"),
        ({"folds": [["s"]]}, "Write 'a/s' or 'b/s'"),
        ({"folds": ["person0", "person1"]}, "One fixed split is"),
        ({"folds": []}, "each fold's test subjects"),
        ({"seeds": 3}, "as in .0, 1, 2., not 3"),
        ({"seeds": [1, 1]}, "different numbers"),
        ({"seeds": [-1]}, "Each of seeds"),
    ],
)
def test_bad_folds_and_seeds_are_refused_before_any_training(dry, options, message):
    twin = dataclasses.replace(toy_night(0), name="copy", subject="twin")
    namesakes = [toy_night(5, subject="s", database="a"), toy_night(6, subject="s", database="b")]
    with pytest.raises(sz.SleepzooError, match=message):
        sz.benchmark(TOY, [*toy_nights(2), twin, *namesakes], **{"folds": 2, **options}, **QUICK)
    assert not dry.fits


def test_seeds_repeat_on_the_same_folds_only_what_depends_on_them(repeated):
    folds = repeated.folds()
    assert folds.groupby("fold")["nights"].nunique().tolist() == [1, 1]
    assert repeated.leaderboard()["seeds"].to_dict() == {"guess": 3, "awake": 1, "fixed": 1}
    assert repeated["guess"] is repeated["guess", 3] and "seed 3 alone" in repr(repeated["guess"])
    assert repeated["awake", 4] is repeated["awake"]


def test_the_leaderboard_has_the_mean_and_spread_of_scikit_learns_scores(repeated):
    def scores(report):
        truth = np.concatenate([each.reference.stages for each in report.outcomes])
        guessed = np.concatenate([each.predicted for each in report.outcomes])
        return [np.mean(truth == guessed), *f1_score(truth, guessed, average=None)]

    seeds = [scores(repeated["guess", seed]) for seed in (3, 4, 5)]
    columns = ["accuracy", "f1_W", "f1_N1", "f1_N2", "f1_N3", "f1_REM"]
    row = repeated.leaderboard().loc["guess"]
    assert row[columns].tolist() == pytest.approx(np.mean(seeds, axis=0))
    spreads = row[[f"{column}_sd" for column in columns]]
    assert spreads.tolist() == pytest.approx(np.std(seeds, axis=0, ddof=1)) and spreads.all()
    assert row["low"] < row["kappa"] < row["high"]


def test_the_tests_use_each_subjects_mean_and_show_what_they_test(repeated):
    row = repeated.comparisons("macro_f1").set_index(["first", "second"]).loc["guess", "awake"]
    seeds = [repeated["guess", seed].to_frame()["macro_f1"] for seed in (3, 4, 5)]
    gaps = np.mean(seeds, axis=0) - repeated["awake"].to_frame()["macro_f1"]
    halfway = [np.mean(pair) for pair in itertools.combinations_with_replacement(gaps, 2)]
    expected = [wilcoxon(gaps).pvalue, np.median(halfway), gaps.mean()]
    assert row[["p", "difference", "mean_difference"]].tolist() == pytest.approx(expected)


def test_seeds_are_saved_and_results_of_the_second_format_load(repeated, tmp_path):
    repeated.save(tmp_path / "seeds.npz")
    assert load_benchmark(tmp_path / "seeds.npz").to_dict() == repeated.to_dict()
    stored = load_benchmark(VERSION_2)
    assert stored.leaderboard().loc["guess", "seeds"] == 2 and stored["default"].kind == "as it is"


def test_a_further_seed_costs_only_its_own_folds(dry, tmp_path):
    for options in ({}, {"seeds": [0, 1]}):
        results = sz.benchmark(TOY, toy_nights(4), folds=2, store=tmp_path, **options, **QUIET)
    assert [fit.stager.card.seed for fit in dry.fits] == [0, 0, 1, 1]
    assert results.folds()["seed"].tolist() == [0, 0, 1, 1]


def test_your_own_network_can_meet_baselines_that_train_as_in_their_papers(dry):
    def mine():
        return keras.Sequential([keras.Input((60, 1)), layers.Flatten(), layers.Dense(5)])

    settings = {"base": "paper", "patience": 3}
    with pytest.warns(sz.SleepzooWarning, match="mine has no paper"):
        sz.benchmark([mine, TOY], toy_nights(3), folds=[["person0"]], settings=settings, **QUICK)
    assert [(fit.settings.epochs, fit.settings.patience) for fit in dry.fits] == [(20, 3), (2, 3)]


def test_the_latex_table_has_the_scores_and_keeps_names_as_text(repeated, tmp_path):
    repeated.save(tmp_path / "seeds.tex")
    row = repeated.leaderboard().loc["guess"]
    assert rf"guess & {row['accuracy']:.3f} $\pm$ {row['accuracy_sd']:.3f} &" in (
        (tmp_path / "seeds.tex").read_text()
    )
    models = {"[a_b] 5% & \\x{~}": reader()}
    sz.benchmark(models, toy_nights(2), folds=2, **QUICK).save(tmp_path / "table.tex")
    lines = (tmp_path / "table.tex").read_text().splitlines()
    cells = lines[lines.index(r"\midrule") + 1].split(" & ")
    assert cells[0] == r"{}[a\_b] 5\% \& \textbackslash{}x\{\textasciitilde{}\}"
    assert cells[1:4] == ["1.000"] * 3 and len(cells) == 10
    assert {r"\toprule", r"\bottomrule"} <= set(lines)


def test_each_model_fold_and_seed_has_its_own_tensorboard_folder(tmp_path):
    pytest.importorskip("tensorboard")
    logs = tmp_path / "logs"
    board = keras.callbacks.TensorBoard(logs)
    options = {"folds": [["person0"], ["person1"]], "seeds": [0, 7], "epochs": 1, **QUICK}
    models = {"../a": TOY, "b": Contender(TOY, seed=1)}
    sz.benchmark(models, toy_nights(3), callbacks=[board], **options)
    folders = {file.parents[1].relative_to(logs).as_posix() for file in logs.rglob("events.*")}
    runs = itertools.product([("..%2Fa", 0), ("..%2Fa", 7), ("b", 1)], range(2))
    assert folders == {f"{name}/fold_{fold}/seed_{seed}" for (name, seed), fold in runs}
    assert board.log_dir == str(logs)


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
def test_a_preset_is_found_under_the_name_that_it_was_given():
    results = sz.benchmark("default", toy_nights(2), folds=2, **QUICK)
    (preset,) = results.reports
    assert results["default"] is results[preset] and preset.startswith("any_montage_net.")
    named = sz.benchmark({"ours": "default"}, toy_nights(2), folds=2, **QUICK)
    assert f"ours comes from the preset {preset}." in named.notes
