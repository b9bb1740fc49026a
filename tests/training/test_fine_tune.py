import dataclasses

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.core.stages import merge_stages
from sleepzoo.inference.card import Card
from sleepzoo.training.data.holdout import hold_out
from sleepzoo.training.data.nights import Source
from sleepzoo.training.fine_tune import _default
from sleepzoo.training.loop.checkpoints import digest
from sleepzoo.training.transfer import adapt
from tests.training.builders import (
    QUICK,
    RECIPE,
    TONES,
    accuracy,
    same_weights,
    toy_net,
    toy_night,
    toy_nights,
    train,
)

# At this lab each stage has the tone of another, so the starting model is useless there.
LAB = toy_nights(3, first=10, tones=np.roll(TONES, 1))
UNSEEN = toy_night(99, tones=np.roll(TONES, 1))


@pytest.fixture(scope="module")
def start():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sleepzoo.models.registry._registered", {})
        sz.register_model("toy", recipe=RECIPE, settings=QUICK)(toy_net)
        yield train(toy_nights(4), "toy", options={"dropout": 0.05})


def tune(model, nights=LAB, **options):
    return sz.fine_tune(model, nights, **{"settings": QUICK, "progress": False, **options})


def changed(before, after):
    pairs = zip(before.model.weights, after.model.weights, strict=True)
    return [(b.path.split("/")[-2][:4], b.name) for a, b in pairs if not np.array_equal(a, b)]


def test_fine_tuning_helps_reports_it_and_leaves_the_start_alone(start, capsys):
    untouched = start.copy()
    tuned = tune(start, progress=True)
    assert accuracy(start, UNSEEN) < 0.1 and accuracy(tuned, UNSEEN) > 0.95
    assert same_weights(start, untouched) and start.card == untouched.card
    card = tuned.card
    assert card.validation["kappa_before"] < 0 < 0.9 < card.validation["kappa"]
    assert f"{card.validation['kappa_before']:.3f} before" in capsys.readouterr().err
    assert (card.origin, card.parent, card.architecture) == ("fine-tuned", "toy.trained", "toy")
    assert card.settings["parent_weights"] == digest(start.model.get_weights())
    assert set(card.training_hashes) == {
        *start.card.training_hashes,
        *(n.content_hash() for n in LAB),
    }


@pytest.mark.parametrize(
    ("card", "rate"),
    [
        ({"settings": {"learning_rate": 0.003}}, 0.001),
        ({"settings": {"learning_rate": 0.003}, "origin": "fine-tuned"}, 0.003),
        ({"settings": {"learning_rate": 0.1, "optimizer": "sgd"}}, 0.0005),
        ({"origin": "published"}, 0.0005),
    ],
)
def test_the_default_rate_follows_the_one_that_made_the_weights(card, rate):
    assert _default(Card(**card)).learning_rate == pytest.approx(rate)


def test_the_head_alone_is_trained_from_a_saved_file_and_nothing_stays_frozen(start, tmp_path):
    start.save(tmp_path / "start.keras")
    tuned = tune(tmp_path / "start.keras", layers="head", epochs=6)
    assert changed(start, tuned) == [("clas", "kernel"), ("clas", "bias")]
    assert len(tuned.model.trainable_weights) == len(start.model.trainable_weights)
    assert accuracy(tuned, UNSEEN) > 0.9


def test_without_improvement_the_starting_weights_come_back(start):
    warm = start.copy()
    warm.decoding = dataclasses.replace(warm.decoding, temperature=2.0)
    with pytest.warns(sz.SleepzooWarning, match="has the starting weights"):
        tuned = tune(warm, validation=toy_nights(1, first=20), layers="sequence", epochs=1)
    assert same_weights(tuned, start) and tuned.decoding.temperature == 2
    figures = tuned.card.validation
    assert not figures["improved"] and figures["kappa"] == figures["kappa_before"]
    assert tuned.history.kept is None


def test_one_subject_is_validated_on_blocks_and_channels_and_classes_can_change(start):
    with pytest.warns(sz.SleepzooWarning, match="blocks of that subject's time"):
        tuned = tune(start, LAB[:1], channels=["E1-M2", "C4-M1"], classes=4, epochs=8)
    assert tuned.card.validation["held_out"] == "blocks"
    assert tuned.classes == 4 and tuned.stage(UNSEEN.recording()).channels == ("E1-M2", "C4-M1")
    assert accuracy(tuned, UNSEEN) > 0.9


def test_held_out_blocks_are_contiguous_and_never_trained_on():
    night = toy_night(0, 400)
    twice = sz.Dataset([night, dataclasses.replace(night, name="copy", subject="alias")])
    examples = Source(twice, None, None, False, 1, False).prepare(RECIPE, 5, 0)[1].training
    with pytest.warns(sz.SleepzooWarning, match="one subject"):
        (training,), (validation,), _ = hold_out(examples, 0.2, seed=0)
    assert (training.counted != validation.counted).all() and validation.counted.sum() == 80
    assert np.sum(np.diff(validation.counted.astype(int), prepend=0) == 1) == 2


def test_another_channel_count_replaces_only_what_no_longer_fits(start):
    recipe = dataclasses.replace(RECIPE, montage=sz.Montage(RECIPE.montage.slots[:2]))
    adapted, replaced = adapt(start, recipe, 5)
    assert changed(start, sz.Stager(adapted, recipe)) == [("conv", "kernel")] and len(replaced) == 1
    assert [n.rate for n in adapted._flatten_layers() if hasattr(n, "rate")] == [0.05]


def test_a_merged_class_set_starts_from_the_old_classifier(start):
    night = toy_night(99)
    staged = sz.Stager(adapt(start, RECIPE, 4)[0], RECIPE).stage(night.recording()).stages
    assert np.mean(staged == merge_stages(night.hypnogram.stages, 4)) > 0.9


def test_an_ensemble_is_tuned_member_by_member(start, tmp_path):
    pair = sz.Ensemble({"a": start, "b": start}, "mean")
    tuned = tune(pair, checkpoint_dir=tmp_path, layers="head", epochs=6)
    assert tuned.names == ("a", "b") and accuracy(tuned, UNSEEN) > 0.9
    assert len(list(tmp_path.glob("*/checkpoint.npz"))) == 2


def test_a_start_that_has_seen_the_validation_nights_is_pointed_out(start):
    with pytest.warns(sz.SleepzooWarning) as notices:
        tune(start, toy_nights(4), settings=QUICK.replace(epochs=1, steps_per_pass=1))
    assert any("1 of the validation nights" in str(notice.message) for notice in notices)


def test_wrong_requests_are_explained(start):
    with pytest.raises(sz.SleepzooError, match="all, sequence, head"):
        tune(start, layers="top")
    stranger = sz.Stager(
        start.model, start.recipe, dataclasses.replace(start.card, architecture="x")
    )
    with pytest.raises(sz.SleepzooError, match="register its builder"):
        tune(stranger, channels="C4-M1")
    with pytest.raises(sz.SleepzooError, match="no paper's settings"):
        tune(stranger, settings="paper")


def test_validation_on_a_single_stage_is_said_to_tell_nothing():
    awake = sz.Dataset([toy_night(9, stages=np.zeros(20, int))])
    with pytest.warns(sz.SleepzooWarning, match="Every validation epoch is W"):
        train(toy_nights(1), validation=awake, epochs=1)
