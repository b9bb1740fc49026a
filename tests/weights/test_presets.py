from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score

import sleepzoo as sz
from sleepzoo.inference.presets.catalog import describe
from sleepzoo.metrics.scorers import soft_consensus
from sleepzoo.simulation.varied import varied_plan
from sleepzoo.weights import build, measure
from sleepzoo.weights.plans import PLANS, Plan
from sleepzoo.weights.teachers import Teacher, taught_cohort
from tests.weights.stored import RECORDING, outputs, outputs_file

ROOT = Path(__file__).parents[2]
WEIGHTS = ROOT / "weights"
DEFAULT, FIRST_DEFAULT = "any_montage_net.sim3", "any_montage_net.sim"
OTHERS = [name for name in PLANS if not name.startswith("any_montage_net")]

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")


def test_every_plan_has_its_file_and_all_stay_under_30_mb():
    assert {
        name for name in sz.list_pretrained() if name.endswith((".sim", ".sim2", ".sim3"))
    } == set(PLANS)
    assert sum(file.stat().st_size for file in WEIGHTS.iterdir() if file.is_file()) < 30e6


@pytest.mark.parametrize("name", PLANS)
def test_a_preset_gives_its_stored_outputs(name):
    stored = np.loadtxt(outputs_file(name))
    assert len(set(stored.argmax(axis=1))) >= 3
    np.testing.assert_allclose(outputs(name), stored, atol=2e-3)


@pytest.mark.parametrize("name", PLANS)
def test_a_card_holds_the_plan_and_the_caveats(name):
    card = describe(name).card
    planned = sz.TrainingSettings().replace(**PLANS[name].settings).to_dict()
    assert {key: card.settings[key] for key in PLANS[name].settings} == {
        key: planned[key] for key in PLANS[name].settings
    }
    assert (card.name, card.origin, card.parent) == (name, "simulated", None)
    assert card.measurements["method"].startswith(measure.METHOD)


@pytest.mark.parametrize("name", OTHERS)
def test_a_preset_runs_on_one_eeg_and_says_what_is_missing(name):
    staging = sz.stage(RECORDING, model=name, channels="C4-M1")
    assert (staging.stages >= 0).all()
    assert len(staging.missing) == len(describe(name).recipe.montage.slots) - 1


@pytest.mark.parametrize("name", OTHERS)
def test_a_preset_meets_its_target_on_real_recordings(name, shared):
    kappa = sz.evaluate(name, shared / "data" / "recordings", progress=False).kappa
    assert kappa >= (0.5 if name == "cnn_1.sim" else 0.6)
    assert kappa == pytest.approx(describe(name).card.measurements["pooled_kappa"], abs=0.005)


def test_the_first_default_meets_its_targets_on_real_recordings(shared):
    stager = sz.load_pretrained(FIRST_DEFAULT)
    figures = measure.measure(stager, shared / "data")
    assert min(figures["kappa"].values()) >= 0.75
    assert figures["pooled_kappa"] >= 0.82
    assert figures["wake_deep_accuracy"] >= 0.80
    assert figures["calibration_error"] <= 0.06
    assert figures["rem_epochs_from_eog"] >= 20
    for name in ("kappa", "pooled_kappa", "wake_deep_accuracy", "calibration_error"):
        assert figures[name] == pytest.approx(stager.card.measurements[name], abs=0.01)


def test_the_table_comes_from_the_cards():
    table = measure.results_table(WEIGHTS)
    stored = pd.read_csv(WEIGHTS / "results.csv", dtype={"rem_epochs_from_eog": "Int64"})
    pd.testing.assert_frame_equal(stored, table)


def test_the_manual_repeats_the_cards():
    rows = (ROOT / "docs/presets.md").read_text().splitlines()
    for name in PLANS:
        kappa = describe(name).card.measurements["pooled_kappa"]
        assert any(f"`{name}`" in row and f"{kappa:.3f}" in row for row in rows), name


@pytest.mark.parametrize("architecture", ["cnn_1", "cnn_lstm_3"])
def test_untying_keeps_the_outputs(architecture):
    tied = sz.build_model(architecture, tied=True)
    epochs = np.random.default_rng(0).normal(size=(2, *tied.input_shape[1:])).astype(np.float32)
    np.testing.assert_allclose(build.untie(tied, architecture)(epochs), tied(epochs), atol=1e-5)


def test_a_rebuild_from_the_seed_gives_the_same_weights():
    small = Plan(4, 12, {**PLANS[DEFAULT].settings, "epochs": 1, "steps_per_pass": 2})
    first, second = (build.build(DEFAULT, small) for _ in range(2))
    assert first.card.origin == "simulated"
    for one, other in zip(first.model.get_weights(), second.model.get_weights(), strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("name", [name for name in PLANS if PLANS[name].teachers])
def test_a_card_and_the_methods_credit_the_teachers_and_their_databases(name):
    card, methods = describe(name).card, sz.stage(RECORDING, name).methods()
    assert "model-labelled" in card.description and "Guillot A, Thorey V (2021)" in methods
    for teacher in PLANS[name].teachers:
        assert teacher.preset in card.description and teacher.preset in methods
        assert set(describe(teacher.preset).card.training_databases) <= set(card.training_databases)
    is_disclosed = "sc4001 is not independent" in card.measurements["method"]
    assert is_disclosed == ("sleep_edf" in card.training_databases)


def test_the_teachers_follow_the_default_through_two_fine_tunings():
    nights, model = sz.simulate_cohort(subjects=2, hours=0.1), "default"
    for _ in range(2):
        model = sz.fine_tune(model, nights, epochs=1, validation=None, progress=False)
    assert {DEFAULT, "robust_sleep_net.dreem"} <= set(model.card.learnt_from)
    assert "Guillot A, Thorey V (2021)" in model.stage(RECORDING).methods()


@pytest.mark.parametrize("name", ["default", "best", "robust_sleep_net.dreem"])
def test_a_card_gives_each_stages_true_f1_and_minutes(name, shared, published):
    stored = describe(name).card.measurements
    nights = [n for n in sz.load_dataset(shared / "data/recordings") if n.name in stored["kappa"]]
    human = np.concatenate([night.hypnogram.stages for night in nights])
    found = np.concatenate([sz.stage(night, name).stages for night in nights])
    f1, minutes = f1_score(human, found, average=None), np.bincount(found) / np.bincount(human)
    assert list(stored["f1"].values()) == pytest.approx(f1, abs=0.02)
    assert list(stored["minutes_against_scorers"].values()) == pytest.approx(minutes, abs=0.02)
    assert minutes[3:] == pytest.approx([1, 1], abs=0.1)


def targets(*teachers, **options):
    plans = [varied_plan(0, index, 40, {"eeg"}) for index in range(4)]
    cohort = taught_cohort(plans, teachers, faults=0.5, scorers=5, n_jobs=1, **options)
    return np.concatenate([soft_consensus(night.votes) for night in cohort])


def test_a_teacher_moves_the_targets_but_not_the_stages_shares(published):
    alone, taught = targets(), targets(Teacher("robust_sleep_net.dreem", 0.5))
    assert (taught[alone[:, 3] == 1, 3] < 1).any()
    assert 0.05 < np.abs(taught - alone).sum(axis=1).mean() / 2 < 0.5
    np.testing.assert_allclose(taught.mean(axis=0), alone.mean(axis=0), atol=0.01)


def test_a_teacher_can_be_kept_out_of_deep_sleep(published):
    alone, taught = targets(), targets(Teacher("robust_sleep_net.dreem", 0.5), deep_sleep=False)
    deep = alone[:, 3] == 1
    assert deep.any() and (taught[deep, 3] == 1).all()
    assert 0.05 < np.abs(taught - alone)[~deep].sum(axis=1).mean() / 2 < 0.5
