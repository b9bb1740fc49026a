import keras
import numpy as np
import pytest
from keras import layers

import sleepzoo as sz
from sleepzoo.inference.plain_networks import adapt_network
from tests.training.builders import (
    RECIPE,
    accuracy,
    toy_net,
    toy_night,
    toy_nights,
    train,
)

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
NIGHTS = toy_nights(3)
ONE_STEP = {"settings": {"steps_per_pass": 1, "gain": 1}, "epochs": 1, "validation": None}


def my_net(activation=None):
    body = [layers.Conv1D(12, 16, strides=8, activation="relu"), layers.GlobalAveragePooling1D()]
    head = [layers.BatchNormalization(), layers.Dropout(0.1), layers.Dense(5, activation)]
    return keras.Sequential([keras.Input((480, 1)), *body, *head])


def linear(shape, *more):
    return keras.Sequential([keras.Input(shape), layers.Flatten(), *more, layers.Dense(5)])


@pytest.fixture(scope="module")
def trained():
    with pytest.warns(
        sz.SleepzooWarning, match="my_net reads C4-M1 at 16 Hz, one epoch.*logits of 5"
    ):
        return train(NIGHTS, my_net, learning_rate=0.03, batch_size=8, epochs=4)


def test_a_plain_network_learns_saves_and_stages(trained, tmp_path):
    unseen = toy_night(9)
    assert accuracy(trained, unseen) > 0.9
    assert (trained.card.settings["learning_rate"], trained.card.settings["batch_size"]) == (
        0.03,
        8,
    )
    trained.save(tmp_path / "mine.keras")
    before, after = (sz.stage(unseen, model) for model in (trained, tmp_path / "mine.keras"))
    np.testing.assert_allclose(before.probabilities, after.probabilities, atol=1e-6)
    assert sz.stage(unseen, trained, mc_passes=2).variance.any()


def test_a_plain_networks_head_is_fine_tuned_and_replaced(trained):
    tuned = sz.fine_tune(trained, NIGHTS, layers="head", classes=3, verbose=0, **ONE_STEP)
    assert tuned.classes == 3 and accuracy(tuned, toy_night(9)) > 0.7
    assert np.array_equal(tuned.model.get_weights()[0], trained.model.get_weights()[0])


@pytest.mark.parametrize(
    ("shape", "arranged"),
    [
        ((480, 3), lambda x: x[:, 0].swapaxes(1, 2)),
        ((3, 480), lambda x: x[:, 0]),
        ((480, 1, 3), lambda x: x.transpose(0, 3, 1, 2)),
        ((1, 480, 3), lambda x: x.swapaxes(2, 3)),
    ],
)
def test_each_sample_reaches_its_place_in_the_input(shape, arranged):
    windows = np.random.default_rng(0).standard_normal((2, 1, 3, 480), np.float32)
    network = linear(shape)
    expected = network(arranged(windows))
    np.testing.assert_allclose(adapt_network(network, RECIPE)(windows), expected, atol=1e-5)


def test_context_and_channels_are_inferred_and_probabilities_left_alone():
    def sequence():
        recurrent = [layers.Reshape((3, -1)), layers.Dense(5), layers.Softmax()]
        return keras.Sequential([keras.Input((3, 240, 2)), *recurrent])

    said = "C4-M1, E1-M2 at 8 Hz, a context of 3 epochs, of which it scores all.*probabilities"
    with pytest.warns(sz.SleepzooWarning, match=said):
        assert len(sz.stage(NIGHTS[0], train(NIGHTS, sequence, **ONE_STEP)).stages) == 60


def test_a_function_that_returns_one_network_again_and_again_keeps_it_untrained():
    network = linear((480,))
    before = network.get_weights()[0]
    train(NIGHTS, lambda: network, **ONE_STEP)
    assert np.array_equal(network.get_weights()[0], before)


def test_a_checkpoint_resumes_for_the_same_function_and_not_for_another_activation(tmp_path):
    def run(activation, loss="categorical_hinge"):
        def network():
            return linear((480, 1), layers.Dense(2, activation))

        optimizer = keras.optimizers.Adam()
        train(NIGHTS, network, checkpoint_dir=tmp_path, loss=loss, optimizer=optimizer, **ONE_STEP)

    run("relu")
    with pytest.warns(sz.SleepzooWarning, match="Resuming"):
        run("relu")
    with pytest.raises(sz.SleepzooError, match="differs in: layers and their options"):
        run("tanh")
    with pytest.raises(sz.SleepzooError, match=r"differs in: .*loss and optimizer"):
        run("relu", keras.losses.CategoricalCrossentropy(label_smoothing=0.1))


def test_a_network_that_holds_code_is_pointed_out_before_training_and_not_saved(tmp_path):
    with pytest.warns(sz.SleepzooWarning, match="cannot be saved.*Lambda"):
        stager = train(NIGHTS, lambda: linear((480, 1), layers.Lambda(lambda x: x * 2)), **ONE_STEP)
    with pytest.raises(sz.SleepzooError, match="register_keras_serializable"):
        stager.save(tmp_path / "mine.keras")


def test_an_own_loss_and_optimizer_take_the_step_that_keras_takes(tmp_path):
    def compiled():
        network = linear((480, 1))
        network.set_weights([np.full((480, 5), 0.01) * np.arange(5), np.zeros(5)])
        loss = keras.losses.SparseCategoricalCrossentropy(from_logits=True)
        network.compile(keras.optimizers.SGD(0.05, momentum=0.5), loss)
        return network

    nights, by_keras = toy_nights(1), compiled()
    options = {"settings": {"gain": 1}, "epochs": 2, "batch_size": 60, "validation": None}
    ours = train(nights, compiled, **options)
    by_keras.fit(sz.training.batches(nights, by_keras, batch_size=60), epochs=2, verbose=0)
    np.testing.assert_allclose(ours.model.get_weights()[0], by_keras.get_weights()[0], atol=1e-4)
    ours.save(tmp_path / "compiled.keras")
    assert sz.load_stager(tmp_path / "compiled.keras").card.settings["optimizer"] == "sgd"


def test_an_optimizers_schedule_is_followed_and_the_object_stays_unused(capsys):
    def squared(y_true, y_pred):
        return keras.ops.mean((y_true - y_pred) ** 2)

    optimizer = keras.optimizers.RMSprop(keras.optimizers.schedules.ExponentialDecay(0.01, 1, 0.5))
    options = {**ONE_STEP, "epochs": 3, "optimizer": optimizer, "loss": squared, "verbose": 2}
    history = train(NIGHTS, **options).history
    assert history["learning_rate"] == pytest.approx([0.01, 0.005, 0.0025])
    assert max(history["loss"]) < 0.4 and not optimizer.built  # A cross-entropy would be over 1.
    assert capsys.readouterr().err.count("Training epoch") == 3


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda: linear((1000, 1)), {}, r"takes \(1000, 1\).*30 s of samples"),
        (lambda: linear((480, 4)), {}, "takes 4 channels, and .* has 3"),
        (my_net, {"channels": ["C4-M1", "E1-M2"]}, "takes 1 channel.*names 2"),
        (my_net, {"options": {"activation": "sigmoid"}}, "ends in a sigmoid"),
        (my_net, {"options": {"units": 3}}, "cannot be called"),
        (lambda: keras.Sequential([layers.Dense(5)]), {}, "declares no input"),
        (lambda: None, {}, "returned a NoneType"),
        (my_net, {"optimizer": "adamm"}, "optimizer cannot be"),
        (my_net, {"loss": lambda y_true: 0}, "The loss failed"),
        (my_net, {"options": 3}, "options must map"),
        (my_net, {"verbose": 7}, "verbose cannot be"),
    ],
)
def test_what_cannot_train_is_explained(model, options, message):
    with pytest.raises(sz.SleepzooError, match=message):
        train(NIGHTS, model, **options)


def test_batches_hold_each_scored_epoch_once_in_a_new_order():
    night = toy_night(0, votes=[[-1] * 5 + [0, 1, 2, 3, 4] * 11])
    batches = sz.training.batches([night], my_net, batch_size=16, progress=False)
    x, y = map(np.concatenate, zip(*(batches[at] for at in range(len(batches))), strict=True))
    features = batches.recipe.prepare(night.recording()).features
    epochs = [np.flatnonzero((features[:, 0] == row[:, 0]).all(axis=1))[0] for row in x]
    assert sorted(epochs) == list(range(5, 60)) and np.array_equal(y, night.votes[0, epochs])
    batches.on_epoch_end()
    assert not np.array_equal(batches[0][0], x[:16])
    assert len(sz.Stager(my_net(), batches.recipe).stage(night.recording()).stages) == 60


def test_batches_of_whole_windows_give_unscored_epochs_no_weight():
    night = toy_night(0, votes=[[-1, 1] * 30])
    recipe = sz.Recipe(RECIPE.montage, 16, context=4)
    network = toy_net(context=4, every_epoch=True)
    batches = sz.training.batches([night], network, recipe=recipe, one_hot=True, progress=False)
    _, y, weights = batches[0]
    assert np.array_equal(weights, y[..., 1]) and weights.mean() == 0.5
    network.compile("sgd", "categorical_crossentropy")
    assert np.isfinite(network.fit(batches, verbose=0).history["loss"]).all()


@pytest.mark.parametrize("nested", [True, False])
def test_the_embedding_is_what_the_last_layer_reads(trained, nested):
    recipe = sz.Recipe(RECIPE.montage, 16, RECIPE.steps, context=3)
    stager = trained if nested else sz.Stager(toy_net(context=3), recipe)
    night = toy_night(9, lost=dict.fromkeys(("C4-M1", "E1-M2"), (7, 8)))
    kernel, bias = stager.model.get_weights()[-2:]
    features = stager.embed(night)
    expected = sz.stage(night, stager).probabilities
    np.testing.assert_allclose(keras.ops.softmax(features @ kernel + bias), expected, atol=1e-5)
    assert np.isnan(features).any(axis=1).nonzero()[0].tolist() == [7]


def test_an_array_is_sent_from_predict_to_the_classifier(trained):
    with pytest.raises(sz.SleepzooError, match="SleepClassifier"):
        trained.predict(np.zeros((3, 480, 1)))
