import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wilcoxon

import sleepzoo as sz
from sleepzoo.evaluation import Contender, load_benchmark
from sleepzoo.evaluation.folds.storage import write_arrays
from sleepzoo.models import registry
from tests.evaluation.builders import (
    QUIET,
    RECIPE,
    SETTINGS,
    TOY,
    reader,
    toy_net,
    toy_night,
    toy_nights,
    toy_stages,
)
from tests.inference import tiny

VERSION_1 = Path(__file__).with_name("benchmark_v1.npz")
SWAPS_N2_AND_N3 = [0, 1, 3, 2, 4]


@pytest.fixture(scope="module")
def results():
    swapped = reader(SWAPS_N2_AND_N3, name="swapped")
    tuned = Contender(swapped, fine_tune=True, settings=SETTINGS)
    models = [TOY, swapped, tuned, "markov_baseline"]
    return sz.benchmark(models, toy_nights(8), folds=2, store=False, **QUIET)


def test_each_kind_of_model_is_treated_as_its_kind(results):
    board = results.leaderboard()
    assert board["weights"].to_dict() == {
        "toy": "trained",
        "swapped (fine-tuned)": "fine-tuned",
        "swapped": "as it is",
        "markov_baseline": "baseline",
    }
    assert board["accuracy"].iloc[:3].tolist() == [1, 1, 0.6]
    assert board["kappa"].is_monotonic_decreasing
    assert (board["low"] <= board["kappa"]).all() and (board["kappa"] <= board["high"]).all()
    assert board["parameters"]["toy"] == 10 + 30
    assert (board["seconds_per_night"].iloc[:3] > 0).all()
    assert board["training_seconds"].notna().tolist() == [True, True, False, False]
    assert not results.failures


def test_all_models_meet_the_same_folds_and_each_night_once(results):
    assert results.folds().groupby("fold")["nights"].nunique().tolist() == [1, 1]
    for report in results.reports.values():
        assert report.to_frame()["night"].tolist() == [f"night{k}" for k in range(8)]


def test_comparisons_are_paired_over_subjects_and_corrected(results):
    tests = results.comparisons().set_index(["first", "second"])
    kappas = (results[name].to_frame()["kappa"] for name in ("toy", "markov_baseline"))
    assert tests["p"]["toy", "markov_baseline"] == pytest.approx(wilcoxon(*kappas).pvalue)
    assert tests["difference"]["toy", "swapped"] == pytest.approx(0.5)
    assert tests["p_holm"].min() == pytest.approx(6 * tests["p"].min())


def test_results_save_and_load(results, tmp_path):
    for suffix in ("npz", "csv", "json", "html", "svg"):
        results.save(tmp_path / f"results.{suffix}")
    loaded = load_benchmark(tmp_path / "results.npz")
    assert (repr(loaded), loaded.to_dict()) == (repr(results), results.to_dict())


def test_results_of_the_first_format_still_load():
    results = load_benchmark(VERSION_1)
    assert results.leaderboard()["accuracy"].dropna().to_dict() == {"reader": 1, "swapped": 0.6}
    assert [failure[:2] for failure in results.failures] == [("broken", 0), ("broken", 1)]
    assert results["swapped"].by("site")["nights"].to_dict() == {"A": 2, "B": 2}
    assert results.scorers()["kind"].tolist() == ["scorer"] * 2 + ["model"] * 2


def test_a_newer_or_damaged_file_is_refused(tmp_path):
    write_arrays(tmp_path / "newer.npz", "benchmark", {"format": 3}, {})
    with pytest.raises(sz.SleepzooError, match=r"newer.npz has format 3.*Upgrade"):
        load_benchmark(tmp_path / "newer.npz")
    (tmp_path / "cut.npz").write_bytes(VERSION_1.read_bytes()[:-200])
    np.save(tmp_path / "array.npy", np.arange(3))
    for name in ("cut.npz", "array.npy"):
        with pytest.raises(sz.SleepzooError, match=f"{name} is damaged"):
            load_benchmark(tmp_path / name)


def test_cut_or_altered_results_are_refused_or_unharmed(tmp_path):
    whole, file, refused = VERSION_1.read_bytes(), tmp_path / "bad.npz", 0
    expected = load_benchmark(VERSION_1).leaderboard()
    encrypted = whole.index(b"PK\1\2") + 8
    for at in [*np.random.default_rng(0).integers(len(whole), size=30), encrypted]:
        for bad in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            file.write_bytes(bad)
            try:
                pd.testing.assert_frame_equal(load_benchmark(file).leaderboard(), expected)
            except sz.SleepzooError as error:
                refused += "bad.npz is damaged" in str(error)
    assert refused > 40


def test_a_stopped_run_resumes_and_a_new_model_costs_only_its_own_folds(dry, tmp_path):
    def run(models):
        return sz.benchmark(models, toy_nights(6), folds=3, store=tmp_path, **QUIET)

    def stop_in_the_third(fit):
        if len(dry.fits) == 3:
            raise KeyboardInterrupt
        return 0.8

    dry.skill = stop_in_the_third
    with pytest.raises(KeyboardInterrupt):
        run([TOY])
    assert run([TOY])["toy"].accuracy == 0.8
    assert len(dry.fits) == 3 + 1
    run({"renamed": TOY, "new": Contender(TOY, options={"dropout": 0.1})})
    assert len(dry.fits) == 4 + 3
    for file in tmp_path.glob("*.npz"):
        file.write_bytes(file.read_bytes()[:100])
    assert run([TOY])["toy"].accuracy == 0.8
    assert len(dry.fits) == 7 + 3


def test_a_stored_fold_is_never_stale(dry, tmp_path):
    def trainings(model=TOY, nights=None, **options):
        before = len(dry.fits)
        sz.benchmark(model, nights or toy_nights(4), folds=2, store=tmp_path, **options, **QUIET)
        return len(dry.fits) - before

    config = {"dropout": 0.1}
    edited = dataclasses.replace(TOY, builder=lambda **sizes: toy_net(**sizes, **config))
    relabelled = toy_night(0, stages=toy_stages(9), spelled=toy_stages(0))
    other_signal = toy_night(0, spelled=toy_stages(9))
    assert [trainings(), trainings(epochs=None)] == [2, 0]
    assert [trainings(epochs=1), trainings(seed=1), trainings(validation=None)] == [2, 2, 2]
    assert [trainings(edited), trainings(edited)] == [2, 0]
    config["dropout"] = 0.2
    assert trainings(edited) == 2
    # Where a night is only tested, its stored prediction does not depend on its labels.
    assert trainings(nights=[relabelled, *toy_nights(3, 1)]) == 1
    assert trainings(nights=[other_signal, *toy_nights(3, 1)]) == 2


def test_stored_folds_follow_the_weights_and_not_their_name(tmp_path):
    def accuracy(model):
        found = sz.benchmark({"m": model}, toy_nights(2), folds=2, store=tmp_path, **QUIET)
        return found["m"].accuracy, len(list(tmp_path.glob("*.npz")))

    first, file = reader(), tmp_path / "model.keras"
    assert [accuracy(first), accuracy(first)] == [(1, 2), (1, 2)]
    reader(SWAPS_N2_AND_N3).save(file)
    assert accuracy(file) == (0.6, 4)
    assert accuracy(shutil.copy(file, tmp_path / "copy.keras")) == (0.6, 4)


def test_the_folds_models_histories_and_variances_are_kept_and_stored(tmp_path):
    def run(**options):
        models = {"toy": Contender(TOY, options={"dropout": 0.2}), "plain": reader()}
        with pytest.warns(sz.SleepzooWarning, match="plain: It has no dropout"):
            return sz.benchmark(models, nights, folds=2, mc_passes=3, store=tmp_path, **options)

    nights = toy_nights(4)
    first, again = run(keep_models=True), run(keep_models=True)
    first.save(tmp_path / "saved" / "results.npz")
    pd.testing.assert_frame_equal(
        first.folds(), again.folds(), check_dtype=False
    )  # The seconds too.
    for fold, (_, test) in enumerate(nights.folds(2)):
        staging = sz.stage(test[0], again.models["toy"][fold], mc_passes=3)
        for found in (first, again, load_benchmark(tmp_path / "saved" / "results.npz")):
            outcome = found["toy"].outcomes[list(nights).index(test[0])]
            np.testing.assert_allclose(outcome.variance, staging.variance, atol=1e-6)
            assert outcome.variance.any() and found.histories["toy"][fold]["pass"] == [1, 2]
    assert not run().models


def test_a_failing_fold_loses_nothing_else_and_is_tried_again(dry, tmp_path):
    def second_diverges(fit):
        if len(dry.fits) == 2:
            raise FloatingPointError("diverged")
        return 1.0 if fit.settings.epochs == 2 else 0.5

    def run():
        models = {"flaky": TOY, "steady": Contender(TOY, epochs=1)}
        models["broken"] = Contender(TOY, options={"broken": True})
        with pytest.warns(sz.SleepzooWarning, match="failed"):
            return sz.benchmark(models, toy_nights(6), folds=3, store=tmp_path, **QUIET)

    dry.skill = second_diverges
    results = run()
    assert results.failures[0] == ("flaky", 1, "FloatingPointError: diverged")
    folds = results.leaderboard()["folds"]
    assert list(folds.items()) == [("steady", 3), ("flaky", 2), ("broken", 0)]
    assert results.comparisons()["subjects"].tolist() == [4]
    assert "broken failed in 3 of 3 folds. ValueError: no such shape" in repr(results)
    assert results.plot().axes
    assert run().leaderboard()["folds"]["flaky"] == 3
    assert len(dry.fits) == 6 + 1


def test_a_folds_notices_name_its_model_and_are_given_again_when_it_is_reused(dry, tmp_path):
    nights = toy_nights(4, stages=[0, 1, 2, 3] * 5)
    for _ in range(2):
        with pytest.warns(sz.SleepzooWarning, match="toy: The training nights have no REM") as said:
            sz.benchmark(TOY, nights, folds=2, store=tmp_path, **QUIET)
        assert (len(said), len(dry.fits)) == (1, 2)


def test_an_unreadable_night_is_named_before_any_training(dry, tmp_path):
    nights = [*toy_nights(4), dataclasses.replace(toy_night(4), source=tmp_path / "gone.edf")]
    with pytest.raises(sz.SleepzooError, match=r"gone\.edf"):
        sz.benchmark(TOY, nights, folds=2, **QUIET)
    assert not dry.fits
    with pytest.warns(sz.SleepzooWarning, match=r"gone\.edf"):
        results = sz.benchmark(TOY, nights, folds=2, skip_bad=True, store=False, **QUIET)
    assert results["toy"].subjects == 4


def test_weights_that_have_seen_the_nights_are_pointed_out():
    nights = toy_nights(2)
    stager = reader(training_hashes=[nights[0].content_hash()])
    with pytest.warns(sz.SleepzooWarning, match="trained or validated on 1 of the 2"):
        assert "too good" in repr(sz.benchmark(stager, nights, folds=2, store=False, **QUIET))


def test_a_registered_model_reaches_workers_and_gives_the_same_results(results, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})

    @sz.register_model("mine", recipe=RECIPE, settings=SETTINGS)
    def mine(channels, classes=5):
        return toy_net(channels, classes)

    found = sz.benchmark(["mine"], toy_nights(8), folds=2, n_jobs=2, store=False, **QUIET)
    for there, here in zip(found["mine"].outcomes, results["toy"].outcomes, strict=True):
        np.testing.assert_allclose(there.probabilities, here.probabilities, atol=1e-5)


def test_a_model_in_memory_is_evaluated_in_workers_as_it_is_here():
    stager, nights = reader(SWAPS_N2_AND_N3), toy_nights(3)
    here, there = (sz.evaluate(stager, nights, n_jobs=n, **QUIET) for n in (1, 2))
    assert repr(there) == repr(here)


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
def test_an_option_that_changes_a_zoo_models_recipe_reaches_it(dry):
    model = Contender("cnn_1", options={"sequence_length": 2})
    sz.benchmark(model, toy_nights(2), folds=2, validation=None, store=False, **QUIET)
    assert [fit.stager.recipe.context for fit in dry.fits] == [2, 2]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([TOY], {"folds": 5}, "5 folds need 5 subjects, and this dataset has 4"),
        ([], {}, "no model"),
        ([TOY, TOY], {}, "Two models are called 'toy'"),
        (["cnn_lstm5"], {}, "Did you mean 'cnn_lstm_5'"),
        ([Contender("cnn_1", fine_tune=True)], {}, "no weights to fine-tune"),
        ([Contender(TOY, options={"depth": 2})], {}, "cannot be 'depth'"),
        ([TOY], {"epoch": 2}, "Did you mean 'epochs'"),
        ([TOY], {"settings": {"rate": 1}}, "setting cannot be 'rate'"),
        ([TOY], {"validation": toy_nights(1)}, "could be in a test fold"),
        ([toy_net()], {}, "pass a function that builds"),
        ([lambda night, rate: 0], {}, "lambda cannot be called"),
        ([TOY], {"loss": "crossentropie"}, "loss cannot be"),
        ([TOY], {"store": VERSION_1}, "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_training(dry, models, options, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sz.benchmark(models, toy_nights(4), **{"folds": 2, **options}, **QUIET)
    assert not dry.fits


def test_a_model_of_too_few_classes_is_named():
    models = [tiny.stager(name="fine"), tiny.stager(classes=3, name="coarse")]
    with pytest.raises(sz.SleepzooError, match="coarse tells 3 classes apart"):
        sz.benchmark(models, toy_nights(4), folds=2, **QUIET)
