import dataclasses
import json
import random
import zipfile
from concurrent.futures import ThreadPoolExecutor

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.models.layers.per_epoch import PerEpoch
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.fit import prepare_steps
from sleepzoo.training.loop.options import RunOptions
from sleepzoo.training.loop.seeds import seeded
from sleepzoo.training.loop.trainer import Trainer
from tests.training.builders import (
    CHANNELS,
    MONTAGE,
    QUICK,
    RECIPE,
    TOY,
    accuracy,
    same_weights,
    toy_net,
    toy_night,
    toy_nights,
    toy_stages,
    train,
)

NIGHTS = toy_nights(4)
UNSEEN = toy_night(99)


@pytest.fixture(scope="module")
def trained():
    return train(NIGHTS)


def test_a_short_run_stages_a_new_subject_despite_slow_batch_norm(trained):
    assert accuracy(trained, UNSEEN) > 0.95
    norms = [n for n in trained.model._flatten_layers() if hasattr(n, "momentum")]
    assert [norm.momentum for norm in norms] == [0.999, 0.999]


def test_batch_norm_ends_with_the_statistics_of_the_training_nights():
    epochs = keras.Input((1, 3, 480), name="epochs")
    norm = keras.layers.BatchNormalization(momentum=0.999)
    power = keras.layers.Flatten()(keras.ops.mean(epochs**2, axis=-1))
    x = norm(keras.layers.Dropout(0.5)(power))
    network = keras.Model(epochs, keras.layers.Dense(5, activation="softmax")(x))
    settings = QUICK.replace(epochs=1, batch_size=240, gain=1)
    stager = train(NIGHTS, network, recipe=RECIPE, settings=settings, validation=None)
    features = np.concatenate([RECIPE.prepare(night.recording()).features for night in NIGHTS])
    powers, fitted = (features**2).mean(axis=-1), stager.model.get_layer(norm.name)
    np.testing.assert_allclose(fitted.moving_mean.numpy(), powers.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(fitted.moving_variance.numpy(), powers.var(axis=0), rtol=0.02)


def test_the_seed_alone_decides_the_weights(trained):
    keras.utils.set_random_seed(5)
    state = random.getstate()
    assert same_weights(train(NIGHTS), trained)
    assert random.getstate() == state
    assert not same_weights(train(NIGHTS, seed=1), trained)


def test_other_threads_cannot_disturb_the_starting_weights():
    def build(disturb):
        with seeded(0), ThreadPoolExecutor() as other:
            if disturb:
                other.submit(lambda: (random.random(), keras.initializers.HeNormal())).result()
            return sz.Stager(toy_net(), RECIPE)

    assert same_weights(build(disturb=True), build(disturb=False))


def test_the_saved_card_describes_the_run_and_names_nobody(trained, tmp_path):
    trained.save(tmp_path / "toy.keras")
    card = sz.load_stager(tmp_path / "toy.keras").card
    assert (card.architecture, card.origin, card.seed) == ("toy", "trained", 0)
    assert card.library_version == sz.__version__
    assert card.settings == {**QUICK.to_dict(), "options": {}}
    assert set(card.training_hashes) == {night.content_hash() for night in NIGHTS}
    assert card.validation["kappa"] == pytest.approx(max(trained.history["val_kappa"]))
    assert (card.validation["nights"], card.validation["epochs"]) == (1, 60)
    with zipfile.ZipFile(tmp_path / "toy.keras") as archive:
        text = archive.read("sleepzoo.json").decode()
        assert json.loads(archive.read("config.json")).get("compile_config") is None
    assert "night-" not in text and "person-" not in text and "scorer-" not in text


def test_the_history_prints_and_plots(trained):
    history = trained.history
    assert history["pass"] == [1, 2, 3] and history["loss"][-1] < history["loss"][0]
    assert repr(history).count("kept") == 1 and "val_kappa" in history._repr_html_()
    assert list(history.to_frame()["val_loss"]) == history["val_loss"]
    assert {axes.get_xlabel() for axes in history.plot().axes} == {"Training epoch"}
    assert list(history.plot().axes[0].lines[0].get_xdata()) == history["pass"]
    curves = [list(line.get_ydata()) for axes in history.plot().axes for line in axes.lines]
    assert history["val_loss"] in curves


def test_validating_within_a_pass_stops_early_and_keeps_the_best(capsys):
    # The validation night is scored wrongly, so the better the fit, the worse its loss.
    stages = toy_stages(50)
    wrong = sz.Dataset([toy_night(50, stages=stages, votes=[(stages + 1) % 5])])
    settings = {"metric": "loss", "validations_per_pass": 5, "patience": 3, "warmup": 0}
    stager = train(NIGHTS, validation=wrong, settings=settings, progress=True)
    history = stager.history
    assert history["pass"][:2] == pytest.approx([0.2, 0.4])
    assert len(history["pass"]) == history.kept + 4 < 15
    assert stager.card.validation["loss"] == pytest.approx(min(history["val_loss"]), rel=1e-5)
    assert "Training toy" in capsys.readouterr().err


def test_keras_callbacks_see_the_run_and_steer_it():
    events = []
    watch = keras.callbacks.LambdaCallback(
        on_train_begin=lambda logs: events.append("begin"),
        on_epoch_end=lambda epoch, logs: events.append((epoch, "val_kappa" in logs)),
        on_train_end=lambda logs: events.append("end"),
    )
    halve = keras.callbacks.LearningRateScheduler(lambda epoch, rate: rate / 2 if epoch else rate)
    stop = keras.callbacks.EarlyStopping("val_loss", min_delta=1e9, patience=2)
    settings = {"schedule": "constant", "warmup": 0, "steps_per_pass": 2, "keep": "last"}
    stager = train(NIGHTS, epochs=9, settings=settings, callbacks=[watch, halve, stop])
    assert events == ["begin", (0, True), (1, True), (2, True), "end"]
    assert stager.history["learning_rate"] == pytest.approx([0.03, 0.015, 0.0075])
    assert stager.history.kept == 2


def test_callbacks_that_write_files_work(tmp_path):
    log = keras.callbacks.CSVLogger(tmp_path / "log.csv")
    save = keras.callbacks.ModelCheckpoint(tmp_path / "last.keras")
    settings = {"steps_per_pass": 1, "keep": "last"}
    stager = train(NIGHTS, epochs=2, settings=settings, callbacks=[log, save])
    logged = np.genfromtxt(tmp_path / "log.csv", delimiter=",", names=True)
    assert logged["val_loss"] == pytest.approx(stager.history["val_loss"])
    assert same_weights(sz.Stager(keras.saving.load_model(tmp_path / "last.keras"), RECIPE), stager)


def test_runs_encode_each_epoch_once_and_give_the_loss_of_whole_windows():
    encoded = []

    class Count(keras.layers.Layer):
        def call(self, x):
            encoded.append(x.shape[0])
            return x

    encoder = keras.Sequential(
        [keras.Input((3, 480)), Count(), keras.layers.Flatten(), keras.layers.Dense(4)]
    )
    epochs, position = keras.Input((5, 3, 480), name="epochs"), keras.Input((5,), name="position")
    x = keras.layers.Flatten()(PerEpoch(encoder, name="epoch_encoder")(epochs))
    x = keras.layers.Concatenate()([x, position / 60])
    network = keras.Model([epochs, position], keras.layers.Dense(5, activation="softmax")(x))
    recipe = dataclasses.replace(RECIPE, context=5)
    _, holdout = Source(NIGHTS, None, None, False, 1, False).prepare(recipe, 5, 0)
    settings = QUICK.replace(batch_size=20, run_length=10)
    trainer, batches = prepare_steps(sz.Stager(network, recipe), holdout, settings, RunOptions())
    batch = batches[0]
    loss, _ = trainer.step(batch, 0.0)
    assert encoded[-1] == 2 * (10 + 4)

    members = np.arange(10)[:, None] + np.arange(5)
    windows = [batch.epochs[:, members].reshape(20, 5, 3, 480), batch.position[:, members]]
    predicted = network([windows[0], windows[1].reshape(20, 5)])
    predicted = keras.ops.convert_to_numpy(predicted)
    assert loss == pytest.approx(
        -(batch.targets.reshape(20, 5) * np.log(predicted)).sum() / 20, 1e-4
    )


def test_a_flexible_sequence_model_trains_on_ragged_nights_with_one_trace(monkeypatch):
    traces = []
    update = Trainer._figures
    monkeypatch.setattr(Trainer, "_figures", lambda *args: traces.append(1) or update(*args))
    epochs = keras.Input((None, None, 480), name="epochs")
    x = keras.ops.abs(keras.layers.Dense(32)(epochs))
    x = keras.layers.LayerNormalization()(keras.ops.mean(x, axis=2))
    network = keras.Model(epochs, keras.layers.Dense(5, activation="softmax")(x))
    start = network.get_weights()
    recipe = dataclasses.replace(RECIPE, montage=sz.Montage(MONTAGE.slots, True), context=12)
    nights = NIGHTS + sz.Dataset([toy_night(7, 5), toy_night(8, channels=CHANNELS[:1])])
    settings = QUICK.replace(epochs=6, calibrate=True, weight_decay=0.01)
    stager = train(nights, network, recipe=recipe, settings=settings, validation=toy_nights(1, 20))
    assert accuracy(stager, UNSEEN, channels="C4-M1") > 0.9
    assert len(traces) == 1 or keras.config.backend() != "tensorflow"
    assert stager.decoding.temperature != 1
    assert stager.card.validation["loss"] < stager.history["val_loss"][stager.history.kept]
    assert all(map(np.array_equal, start, network.get_weights()))


def test_channel_order_a_gap_an_absent_class_and_one_stage_nights_do_no_harm():
    no_rem = np.minimum(toy_stages(0), 3)
    nights = sz.Dataset(
        [
            toy_night(30, stages=no_rem, channels=CHANNELS[::-1]),
            toy_night(31, stages=no_rem, lost=dict.fromkeys(CHANNELS, (10, 20))),
            toy_night(32, stages=no_rem),
            toy_night(33, stages=no_rem, votes=[np.full(60, -1)]),
            toy_night(35, stages=np.zeros(60, int)),
        ]
    )
    settings = {"class_weights": "balanced", "oversample": True, "jit_compile": True}
    with pytest.warns(sz.SleepzooWarning) as notices:
        stager = train(nights, classes=3, validation=None, settings=settings)
    said = " ".join(str(notice.message) for notice in notices)
    assert "have no REM" in said and "has a signal: night-33" in said
    assert stager.classes == 3 and stager.card.validation == {}
    assert accuracy(stager, toy_night(34, stages=no_rem)) > 0.95


def test_nights_without_a_scored_epoch_are_blamed_and_not_the_class_weights():
    unscored = toy_nights(2, votes=[np.full(60, -1)])
    with pytest.raises(sz.SleepzooError, match="no epoch that is scored"):
        train(unscored, settings={"class_weights": "balanced"})


def test_named_channels_and_training_set_statistics_are_kept_for_staging():
    recipe = sz.Recipe(MONTAGE, 16, (sz.Step("standardize_training_set"),))
    spec = dataclasses.replace(TOY, recipe=recipe)
    nights = toy_nights(4, channels=("C4-M1", "F3-M2", "E1-M2"))
    stager = train(nights, spec, channels=["F3-M2", "E1-M2"], classes=2)
    assert not stager.recipe.needs_fit and stager.model.inputs[0].shape[2] == 2
    unseen = toy_night(99, channels=("C4-M1", "F3-M2", "E1-M2"))
    assert stager.stage(unseen.recording()).channels == ("F3-M2", "E1-M2")
    assert accuracy(stager, unseen) > 0.95


def test_an_own_network_keeps_its_channels_too_even_one_with_an_unknown_label():
    nights = toy_nights(2, channels=("C4-M1", "X1", "E1-M2"))
    arguments = {"recipe": RECIPE, "epochs": 1, "settings": {"steps_per_pass": 1}}
    stager = train(nights, toy_net(2), channels={"X1": "eeg", "E1-M2": None}, **arguments)
    assert stager.stage(nights[0].recording()).channels == ("X1", "E1-M2")


def test_a_folders_problems_are_listed_together(tmp_path):
    toy_nights(4).save(tmp_path)
    (tmp_path / "manifest.csv").unlink()
    (tmp_path / "night-0.edf").write_bytes(b"0       not an EDF")
    (tmp_path / "night-1.edf").rename(tmp_path / "stray.edf")
    with pytest.raises(sz.SleepzooError) as error:
        train(tmp_path)
    assert all(name in str(error.value) for name in ("night-0", "night-1", "stray"))


def test_bad_nights_are_all_named_before_the_first_step(tmp_path):
    (tmp_path / "torn.edf").write_bytes(b"0       not an EDF")
    torn = dataclasses.replace(toy_night(40), name="torn", source=tmp_path / "torn.edf")
    nights = NIGHTS + sz.Dataset([torn, toy_night(41, channels=("EMG chin",))])
    with pytest.raises(sz.SleepzooError, match=r"(?s)torn.*night-41"):
        train(nights)
    with pytest.warns(sz.SleepzooWarning, match="torn"):
        stager = train(nights, skip_bad=True, epochs=1, settings={"steps_per_pass": 1})
    assert len(stager.card.training_hashes) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"validation": sz.Dataset([toy_night(60, subject="person-0")])}, "share a subject"),
        ({"validation": sz.Dataset([toy_night(0, subject="alias")])}, "share a subject"),
        ({"validation": 1.0}, "below 1"),
        ({"validation": None, "settings": {"calibrate": True}}, "needs validation"),
        ({"settings": "papre"}, "Did you mean 'paper'"),
        ({"callbacks": [print]}, "Keras callbacks"),
        ({"checkpoint_dir": 3}, "must be a folder"),
        ({"classes": 6}, "2, 3, 4, 5"),
        ({"epochs": 0}, "at least 1"),
        ({"seed": -1}, "seed"),
        ({"options": {"depth": 3}}, "An option of toy"),
        ({"model": "cnn_2"}, "Did you mean"),
        ({"model": 3}, "fine_tune"),
        ({"recipe": sz.Recipe(MONTAGE, 32)}, "16 Hz"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    with pytest.raises(sz.SleepzooError, match=message):
        train(NIGHTS, **arguments)


def test_an_own_network_on_spectrograms_needs_a_recipe():
    epochs = keras.Input((1, 3, 29, 129))
    network = keras.Model(epochs, keras.layers.Dense(5)(keras.layers.Flatten()(epochs)))
    with pytest.raises(sz.SleepzooError, match="pass recipe="):
        train(toy_nights(2), network)


def test_a_zoo_model_follows_its_papers_schedule():
    nights = sz.simulate_cohort(subjects=2, hours=0.1)
    with pytest.warns(sz.SleepzooWarning):
        stager = train(nights, "base_cnn", settings="paper", epochs=1)
    settings = stager.card.settings
    assert (settings["optimizer"], settings["class_weights"]) == ("sgd", "balanced")
    assert stager.history["learning_rate"] == [1e-3]


def test_the_validation_loss_can_count_class_weights_and_penalties_as_training_does():
    epochs = keras.Input((1, 3, 480))
    last = keras.layers.Dense(5, "softmax", kernel_regularizer=keras.regularizers.L2(0.5))
    network = keras.Model(epochs, last(keras.layers.GlobalMaxPooling2D()(epochs)))
    weights, held = np.array([3, 1, 0.5, 0.25, 0.25]), toy_night(9)
    settings = QUICK.replace(epochs=1, class_weights=weights, validation_loss="training")
    stager = train(toy_nights(1), network, recipe=RECIPE, settings=settings, validation=[held])
    stages = held.hypnogram.stages
    losses = keras.losses.sparse_categorical_crossentropy(
        stages, sz.stage(held, stager).probabilities
    )
    losses = keras.ops.convert_to_numpy(losses)
    expected = np.mean(weights[stages] * losses) + 0.5 * np.sum(stager.model.get_weights()[0] ** 2)
    assert stager.history["val_loss"] == [pytest.approx(expected, rel=1e-4)]
