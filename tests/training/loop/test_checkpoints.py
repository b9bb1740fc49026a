import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.training.loop.checkpoints import Checkpoint, RunState
from tests.training.builders import QUICK, RECIPE, same_weights, toy_nights, train

NIGHTS = toy_nights(3)
SETTINGS = {
    "validations_per_pass": 2,
    "channel_dropout": 0.3,
    "weight_decay": 0.01,
    "metric": "loss",
}

RUN_UNTIL_KILLED = f"""
import sys, keras
from tests.training.builders import toy_nights, train

class Wait(keras.callbacks.Callback):
    def on_epoch_begin(self, epoch, logs=None):
        self.epoch = epoch
    def on_train_batch_end(self, batch, logs=None):
        if (self.epoch, batch) == (1, 10):
            print("midway", flush=True)
            sys.stdin.read()

train(toy_nights(3), settings={SETTINGS}, checkpoint_dir=sys.argv[1], callbacks=[Wait()])
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return train(NIGHTS, settings=SETTINGS, checkpoint_dir=folder), folder


def test_a_killed_run_resumes_to_the_weights_of_an_unbroken_one(finished, tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", RUN_UNTIL_KILLED, tmp_path],
        cwd=Path(__file__).parents[3],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as run:
        assert run.stdout.readline() == "midway\n"
        run.kill()
    with pytest.warns(sz.SleepzooWarning, match="Resuming from the checkpoint at step 23 of 45"):
        resumed = train(NIGHTS, settings=SETTINGS, checkpoint_dir=tmp_path)
    assert same_weights(resumed, finished[0])
    assert resumed.history == finished[0].history


def test_a_finished_run_is_not_trained_again(finished):
    steps = []
    count = keras.callbacks.LambdaCallback(on_train_batch_end=lambda batch, logs: steps.append(1))
    with pytest.warns(sz.SleepzooWarning, match="step 45 of 45"):
        again = train(NIGHTS, settings=SETTINGS, checkpoint_dir=finished[1], callbacks=[count])
    assert same_weights(again, finished[0]) and not steps


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"epochs": 4}, "epochs"),
        ({"options": {"dropout": 0.4}}, "options"),
        ({"nights": toy_nights(3, first=5)}, "training nights"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(finished, change, named):
    before = (finished[1] / "checkpoint.npz").read_bytes()
    with pytest.raises(sz.SleepzooError, match=f"another run, which differs in: .*{named}"):
        train(**{"nights": NIGHTS, **change}, settings=SETTINGS, checkpoint_dir=finished[1])
    assert (finished[1] / "checkpoint.npz").read_bytes() == before


def test_a_damaged_or_newer_checkpoint_is_refused(finished, tmp_path):
    path = tmp_path / "checkpoint.npz"
    path.write_bytes((finished[1] / path.name).read_bytes()[:999])
    with pytest.raises(sz.SleepzooError, match="damaged"):
        train(NIGHTS, checkpoint_dir=tmp_path)
    np.savez(path, header=json.dumps({"format_version": 99}))
    with pytest.raises(sz.SleepzooError, match="Upgrade sleepzoo"):
        train(NIGHTS, checkpoint_dir=tmp_path)


def test_a_cut_or_altered_checkpoint_is_refused_or_unharmed(tmp_path):
    checkpoint, weights = Checkpoint(tmp_path, {}), [np.arange(2000.0), np.ones(3)]
    checkpoint.save(RunState(step=3, best_record=0, best_weights=weights), weights)
    whole, refused = checkpoint.path.read_bytes(), 0
    directory = range(whole.index(b"PK\1\2"), len(whole))
    for at in [*np.random.default_rng(0).integers(len(whole), size=50), *directory]:
        for bad in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]):
            checkpoint.path.write_bytes(bad)
            try:
                state, variables = checkpoint.load([(2000,), (3,)])
            except sz.SleepzooError as error:
                refused += "checkpoint.npz" in str(error)
            else:
                np.testing.assert_equal(
                    (state.step, state.best_weights, variables), (3, weights, weights)
                )
    assert refused > len(directory)


def test_a_failed_save_leaves_the_previous_checkpoint_whole(finished, tmp_path, monkeypatch):
    def fill_the_disk(stream, **arrays):
        stream.write(b"PK half a file")
        raise OSError(28, "No space left on device")

    path = Path(shutil.copy(finished[1] / "checkpoint.npz", tmp_path))
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(sz.SleepzooError, match="No space left"):
        Checkpoint(tmp_path, {}).save(RunState(), [np.zeros(3)])
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == (finished[1] / path.name).read_bytes()


def test_a_checkpoint_with_other_variables_is_refused(finished):
    with pytest.raises(sz.SleepzooError, match="holds other variables"):
        Checkpoint(finished[1], {}).load([(3,)])


def version_1_run(folder, callback, **changes):
    """The run that left checkpoint_v1.npz, interrupted after the first of two passes."""
    nights = sz.Dataset(dataclasses.replace(n, fingerprint=f"v1-{n.name}") for n in NIGHTS)
    epochs = keras.Input((1, 3, 480), name="epochs")
    x = keras.layers.GlobalMaxPooling2D("channels_first")(epochs)
    network = keras.Model(epochs, keras.layers.Dense(5, activation="softmax")(x), name="small")
    settings = QUICK.replace(epochs=2, steps_per_pass=3, **changes)
    arguments = {"recipe": RECIPE, "settings": settings, "checkpoint_dir": folder}
    return train(nights, network, callbacks=[callback], **arguments)


# Some papers' settings have come to ask for the second, which the stored run goes on without.
@pytest.mark.parametrize("validation_loss", ["plain", "training"])
def test_a_version_1_checkpoint_still_resumes(tmp_path, validation_loss):
    class Watch(keras.callbacks.Callback):
        def on_train_begin(self, logs=None):
            variables = [*self.model.variables, *self.model.optimizer.variables]
            self.found, self.steps = [variable.numpy() for variable in variables], 0

        def on_train_batch_end(self, batch, logs=None):
            self.steps += 1

    fixture, watch = Path(__file__).parents[1] / "checkpoint_v1.npz", Watch()
    shutil.copy(fixture, tmp_path / "checkpoint.npz")
    with pytest.warns(sz.SleepzooWarning, match="step 3 of 6"):
        history = version_1_run(tmp_path, watch, validation_loss=validation_loss).history
    with np.load(fixture) as stored:
        header = json.loads(str(stored["header"]))
        assert all(np.array_equal(now, stored[f"now_{i}"]) for i, now in enumerate(watch.found))
    assert header["format_version"] == 1 and watch.steps == 3
    assert history["pass"] == [1, 2] and history["loss"][0] == header["state"]["records"][0]["loss"]


def test_a_nan_stops_the_run_and_the_last_good_checkpoint_resumes(finished, tmp_path):
    class Poison(keras.callbacks.Callback):
        def on_epoch_begin(self, epoch, logs=None):
            if epoch == 1:
                self.model.get_layer("classifier").bias.assign(np.full(5, np.nan))

    with pytest.raises(sz.SleepzooError, match=r"epoch 2.*NaN.*last good checkpoint"):
        train(NIGHTS, settings=SETTINGS, checkpoint_dir=tmp_path, callbacks=[Poison()])
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint.npz"]
    with pytest.warns(sz.SleepzooWarning, match="step 15 of 45"):
        assert same_weights(train(NIGHTS, settings=SETTINGS, checkpoint_dir=tmp_path), finished[0])
