"""The learning curve, the channel ablation and the t-SNE."""

import keras
import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

import sleepzoo as sz
from sleepzoo.evaluation import channel_ablation, embed_layer, learning_curve
from sleepzoo.models.layers.per_epoch import PerEpoch
from tests.evaluation.builders import (
    QUIET,
    RECIPE,
    TOY,
    reader,
    toy_night,
    toy_nights,
    toy_stages,
)


def test_a_learning_curve_grows_nested_sets_against_the_same_test_subjects(dry):
    dry.skill = lambda fit: len(fit.training + fit.validation) / 10
    curve = learning_curve(TOY, toy_nights(10), folds=2, store=False, **QUIET)
    table = curve.to_frame()
    assert table["accuracy"].to_dict() == {2: 0.2, 4: 0.4, 5: 0.5}
    assert table["training_epochs"].tolist() == [40, 80, 100]
    small, medium, large = dry.fits[::2]
    used = [set(fit.training + fit.validation) for fit in (small, medium, large)]
    assert used[0] < used[1] < used[2]
    assert small.tested == medium.tested == large.tested
    assert curve.reports[2].subjects == 10
    assert curve.plot().axes and "training_epochs" in repr(curve)


@pytest.mark.parametrize("sizes", [[2, 6], [], [0], [0.5]])
def test_sizes_that_a_fold_cannot_give_are_refused(sizes):
    with pytest.raises(sz.SleepzooError, match="sizes"):
        learning_curve(TOY, toy_nights(10), sizes=sizes, folds=2, **QUIET)


def with_channels(seed):
    """Return a night in which the EOG alone spells the stages."""
    levels = {"C4-M1": np.zeros(20), "O2-M1": np.zeros(20), "E1-M2": toy_stages(seed)}
    return toy_night(seed, levels=levels)


def test_an_ablation_finds_the_channel_that_matters():
    nights, sets = [with_channels(seed) for seed in range(4)], ["C4-M1", ["C4-M1", "E1-M2"]]
    options = {"folds": 2, "validation": None, "epochs": 4, "store": False}
    board = channel_ablation(TOY, nights, sets=sets, **options, **QUIET).leaderboard()
    assert list(board["accuracy"].items()) == [("C4-M1 + E1-M2", 1), ("C4-M1", 0.2)]


def test_by_default_each_channel_and_each_fusion_of_kinds_is_tried(dry):
    nights = [with_channels(seed) for seed in range(4)]
    results = channel_ablation(TOY, nights, folds=2, store=False, **QUIET)
    assert list(results.reports) == ["C4-M1", "O2-M1", "E1-M2", "all EEG", "all EEG + EOG"]
    assert [fit.stager.model.inputs[0].shape[2] for fit in dry.fits[::2]] == [1, 1, 1, 2, 3]


def test_the_tsne_of_a_layer_that_tells_stages_apart_shows_them_apart():
    nights = [toy_night(0, flat=[0, 1]), *toy_nights(3, 1)]
    found = embed_layer(reader(), nights, max_epochs=100, **QUIET)
    assert (found.points.shape, found.features.shape) == ((78, 2), (78, 5))
    np.testing.assert_array_equal(found.features.argmax(axis=1), found.stages)
    assert (
        KNeighborsClassifier().fit(found.points, found.stages).score(found.points, found.stages)
        == 1
    )
    assert "reader" in found.plot().get_suptitle()
    with pytest.raises(sz.SleepzooError, match="Did you mean 'features'"):
        embed_layer(reader(), nights, layer="feature")


@pytest.mark.parametrize("layer", [None, "epoch_encoder", "level"])
def test_a_sequence_models_layer_is_read_at_the_epoch_itself(layer):
    epoch, window = keras.Input((1, 60)), keras.Input((3, 1, 60))
    level = keras.layers.GlobalAveragePooling1D("channels_first", name="level")(epoch)
    encoded = PerEpoch(keras.Model(epoch, level), name="epoch_encoder")(window)
    network = keras.Model(window, keras.layers.Dense(5, activation="softmax")(encoded))
    stager = sz.Stager(network, sz.Recipe(RECIPE.montage, 2, (), context=3))
    found = embed_layer(stager, toy_nights(1), layer=layer, max_epochs=12, **QUIET)
    assert len(found.stages) == 12
    np.testing.assert_allclose(found.features[:, 0], 10 * found.stages, atol=2)


def test_a_layer_in_the_block_layout_gives_each_epoch_its_own_row():
    networks = [sz.build_model("cnn_1", fast=fast) for fast in (True, False)]
    networks[1].set_weights(networks[0].get_weights())
    recipe, nights = sz.models.get_spec("cnn_1").recipe, sz.simulate_cohort(1, hours=0.05)
    fast, plain = (
        embed_layer(sz.Stager(each, recipe), nights, layer="block3_conv", **QUIET)
        for each in networks
    )
    np.testing.assert_allclose(fast.features, plain.features, atol=1e-3)
