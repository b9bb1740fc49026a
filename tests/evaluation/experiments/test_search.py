import logging
import math

import optuna
import pytest

import sleepzoo as sz
from sleepzoo.evaluation import Contender, search
from sleepzoo.evaluation.experiments.search_results import Trial, ranking
from sleepzoo.evaluation.experiments.search_spaces import explore, read_space
from tests.evaluation.builders import QUIET, TOY, reader, toy_night, toy_nights, toy_stages

QUICK = {"folds": 2, "store": False, **QUIET}


def drawn(space, score=lambda values: 0.0, **options):
    seen = []

    def record(batch):
        seen.extend(batch)
        return [score(values) for values in batch]

    explore(read_space(space), record, **{"trials": 50, "sampler": "random", "seed": 0, **options})
    return seen


def test_the_search_finds_the_rate_that_learns_and_tests_it_on_other_subjects(tmp_path):
    nights, space = toy_nights(5), {"learning_rate": [1e-6, 0.5]}
    found = search(TOY, nights, space, validation=None, epochs=4, **QUICK)
    assert found.best == {"learning_rate": 0.5}
    assert found.to_frame().index.tolist() == [1, 0]
    assert (found.report.subjects, found.report.kappa) == (1, 1)
    assert found.options["settings"] == {"learning_rate": 0.5}
    assert "The winner on 1 test subject" in repr(found)
    for suffix in ("json", "csv", "png"):
        found.save(tmp_path / f"search.{suffix}")


def test_names_reach_the_settings_the_builder_and_the_call(dry):
    space = [{"learning_rate": 0.1, "dropout": 0.25, "epochs": 7}]
    search("cnn_1", toy_nights(4), [{"momentum": 0.5}], settings="paper", test=None, **QUICK)
    assert (dry.fits[0].settings.momentum, dry.fits[0].settings.optimizer) == (0.5, "sgd")
    search(TOY, toy_nights(4), space, epochs=1, settings={"batch_size": 3}, test=None, **QUICK)
    settings, network = dry.fits[-1].settings, dry.fits[-1].stager.model
    assert (settings.learning_rate, settings.epochs, settings.batch_size) == (0.1, 7, 3)
    assert network.layers[-2].rate == 0.25


def test_a_failed_trial_never_wins_and_a_search_resumes(dry, tmp_path):
    def run():
        space = {"broken": [True, False], "epochs": [1, 2]}
        with pytest.warns(sz.SleepzooWarning, match="no such shape"):
            return search(TOY, toy_nights(6), space, **QUICK | {"store": tmp_path})

    dry.skill = lambda fit: fit.settings.epochs / 4
    found = run()
    assert found.best == {"broken": False, "epochs": 2}
    assert found.to_frame()["error"].notna().tolist() == [False, False, True, True]
    assert run().best == found.best
    assert len(dry.fits) == 2 * 2 + 1


def test_the_winner_is_not_benchmarked_on_its_own_nights_in_silence(dry):
    nights = toy_nights(6)
    found = search(TOY, nights, {"epochs": [1]}, test=2, **QUICK)
    with pytest.warns(sz.SleepzooWarning, match="chosen on the subjects of 4 of the 6 nights"):
        sz.benchmark(found.contender, nights, **QUICK)
    assert not sz.benchmark(found.contender, toy_nights(4, 6), **QUICK).notes


def test_fiorillos_grid_is_tried_in_full_and_can_be_judged_by_similarity(dry):
    dry.skill = lambda fit: 1 - abs(fit.settings.smoothing - 0.7)
    nights = [toy_night(seed, votes=[toy_stages(seed)] * 2) for seed in range(4)]
    found = search(TOY, nights, "fiorillo", metric="acs", test=None, **QUICK)
    assert found.best == {"smoothing": 0.7, "smoothing_target": "consensus"}
    alphas = found.to_frame().groupby("smoothing_target")["smoothing"].agg(["min", "max", "size"])
    assert alphas.to_numpy().tolist() == [[0.1, 1, 10], [0, 0.5, 6]]
    assert found.report is None


@pytest.mark.parametrize(
    ("space", "model"), [("yan", "se_cnn_lstm"), ("zhang", "spectrogram_cnn_lstm")]
)
def test_the_papers_spaces_build_their_networks(space, model):
    trials = drawn(space)
    assert len(trials) == 50
    for values in trials[:2]:
        settings = {k: values.pop(k) for k in list(values) if k in vars(sz.TrainingSettings())}
        sz.TrainingSettings(**settings)
        assert sz.build_model(model, channels=1, **values).outputs[0].shape == (None, 5)


def test_sampling_is_quiet_and_leaves_optunas_log_level_alone(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("optuna"), "propagate", True)
    levels = {optuna.logging.get_verbosity()}

    def score(batch):
        levels.add(optuna.logging.get_verbosity())
        return [0.5] * len(batch)

    explore({"x": list(range(9))}, score, trials=3, sampler="random", seed=0)
    assert (levels, caplog.messages) == ({logging.INFO}, [])


def test_sampling_is_seeded_and_tpe_closes_in():
    def score(values):
        return math.nan if values["x"] > 0.9 else -abs(values["x"] - 0.3)

    def late_error(trials):
        return sorted(abs(values["x"] - 0.3) for values in trials[-20:])[10]

    space = {"x": optuna.distributions.FloatDistribution(0, 1), "units": [(1,), (1, 2)]}
    random = drawn(space)
    assert random == drawn(space) != drawn(space, seed=1)
    assert {values["units"] for values in random} == {(1,), (1, 2)}
    assert late_error(drawn(space, score, sampler="tpe")) < late_error(random) / 2


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ("yann", {}, "Did you mean 'yan'"),
        ({}, {}, "A space is one of"),
        ({"learning_rate": 0.1}, {}, "Give a list of choices"),
        ({"depth": [1]}, {}, "option of toy cannot be 'depth'"),
        ({"optimizer": ["adamm"]}, {}, "Did you mean 'adam'"),
        ("fiorillo", {"trials": 3}, "Pass trials=16"),
        ("fiorillo", {"metric": "loss"}, "metric cannot be"),
        ("fiorillo", {"folds": 4}, "Less its test subjects: 4 folds need 4"),
    ],
)
def test_bad_input_is_refused_before_any_training(dry, space, options, message):
    with pytest.raises(sz.SleepzooError, match=message):
        search(TOY, toy_nights(4), space, **QUICK | options)
    assert not dry.fits


def test_fine_tuning_has_no_architecture_to_vary():
    with pytest.raises(sz.SleepzooError, match="In fine-tuning, a name cannot be 'dropout'"):
        search(Contender(reader(), fine_tune=True), toy_nights(4), {"dropout": [0.1]}, **QUICK)


def test_a_tie_goes_to_the_lower_variability_and_then_to_the_smaller_network():
    rows = [(0.8702, 0.02, 1), (0.8701, 0.01, 9), (0.87, 0.01, 5), (math.nan,) * 3, (0.88, 0.05, 9)]
    trials = [Trial({}, {"accuracy": a, "parameters": p}, spread=sd) for a, sd, p in rows]
    assert ranking(trials, "accuracy") == [4, 2, 1, 0, 3]


def test_a_searched_setting_wins_over_the_argument_of_its_name(dry):
    model, space = Contender(TOY, batch_size=3), [{"learning_rate": 0.1, "batch_size": 5}]
    search(model, toy_nights(4), space, learning_rate=0.7, test=None, **QUICK)
    assert (dry.fits[0].settings.learning_rate, dry.fits[0].settings.batch_size) == (0.1, 5)
