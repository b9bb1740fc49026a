import dataclasses
import io
import json
import pickle
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.inference import Decoding, describe
from sleepzoo.inference.storage import archive
from tests.inference import tiny

import keras  # isort: skip

NIGHT = tiny.prepared(7)


@pytest.fixture(scope="module")
def stager():
    decoding = Decoding(stride=2, combine="product", temperature=1.5)
    stager = tiny.stager(position=True, dropout=["encoder"], decoding=decoding)
    stager.card = dataclasses.replace(
        stager.card, validation={"kappa": np.float32(0.5)}, training_hashes=["ab"], seed=3
    )
    return stager


@pytest.fixture(scope="module")
def saved(stager, tmp_path_factory):
    path = tmp_path_factory.mktemp("jane_doe") / "model.keras"
    stager.save(path)
    return path


def members(path):
    with zipfile.ZipFile(path) as source:
        return {name: source.read(name) for name in source.namelist()}


def rewritten(saved, folder, changes):
    with zipfile.ZipFile(folder / "changed.keras", "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in {**members(saved), **changes}.items():
            if content is not None:
                target.writestr(name, content)
    return folder / "changed.keras"


def with_classifier(saved, folder, edit):
    config = json.loads(members(saved)["config.json"])
    edit(config["config"]["layers"][-1])
    return rewritten(saved, folder, {"config.json": json.dumps(config)})


def test_everything_comes_back(stager, saved):
    loaded = sz.load_stager(saved)
    assert (loaded.recipe, loaded.card) == (stager.recipe, stager.card)
    assert loaded.decoding == stager.decoding
    np.testing.assert_array_equal(loaded.predict(NIGHT), stager.predict(NIGHT))
    assert describe(saved) == (stager.card, (stager.recipe,), stager.model.count_params())


def test_keras_opens_it_too(stager, saved):
    weights = keras.saving.load_model(saved).get_weights()
    np.testing.assert_equal(weights, stager.model.get_weights())


def test_it_holds_no_path(saved):
    content = b"".join(members(saved).values())
    for text in ("jane_doe", tempfile.gettempdir() + "/", str(Path.cwd())):
        assert text.encode() not in content


def test_half_precision_is_smaller_and_close(stager, saved, tmp_path):
    stager.save(tmp_path / "half.keras", half_precision=True)
    assert (tmp_path / "half.keras").stat().st_size < 0.75 * saved.stat().st_size
    loaded = sz.load_stager(tmp_path / "half.keras")
    assert {weight.dtype for weight in loaded.model.weights} == {"float32"}
    np.testing.assert_allclose(loaded.predict(NIGHT), stager.predict(NIGHT), atol=2e-3)


def test_the_optimiser_is_left_out(tmp_path):
    stager = tiny.stager()
    stager.save(tmp_path / "plain.keras")
    stager.model.compile("adam", loss="mse")
    stager.model.optimizer.build(stager.model.trainable_weights)
    stager.save(tmp_path / "compiled.keras")
    plain, compiled = members(tmp_path / "plain.keras"), members(tmp_path / "compiled.keras")
    assert len(compiled["model.weights.h5"]) == len(plain["model.weights.h5"])
    assert not sz.load_stager(tmp_path / "compiled.keras").model.compiled


def test_copies_and_pickles_share_nothing(stager):
    expected = stager.predict(NIGHT)
    for other in (stager.copy(), pickle.loads(pickle.dumps(stager))):
        np.testing.assert_array_equal(other.predict(NIGHT), expected)
        other.model.get_layer("classifier").bias.assign([9, 0, 0, 0, 0])
        other.card.validation.clear()
    np.testing.assert_array_equal(stager.predict(NIGHT), expected)
    assert stager.card.validation


def test_a_file_from_a_newer_keras_says_so(saved, tmp_path):
    with zipfile.ZipFile(saved) as source:
        config = source.read("config.json").decode()
    changes = {
        "config.json": config.replace('"units":', '"future_option": 1, "units":'),
        "metadata.json": '{"keras_version": "99.1.0"}',
    }
    with pytest.raises(sz.SleepzooError, match=r"Keras 99\.1.*upgrade keras"):
        sz.load_stager(rewritten(saved, tmp_path, changes))


def test_a_newer_format_says_so(saved, tmp_path):
    path = rewritten(saved, tmp_path, {"sleepzoo.json": '{"format_version": 2}'})
    for read in (sz.load_stager, describe):
        with pytest.raises(sz.SleepzooError, match=r"changed.keras.*version 2.*Upgrade"):
            read(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sleepzoo.json": None}, "plain Keras model"),
        ({"sleepzoo.json": "[]"}, "damaged"),
        ({"config.json": "[" * 100_000}, "damaged"),
        ({"model.weights.h5": None}, "damaged"),
        ({"model.weights.h5": "text"}, "damaged"),
        ({f"{number}": "" for number in range(1000)}, "limit of 1,000"),
    ],
)
def test_foreign_contents_are_refused(saved, tmp_path, changes, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sz.load_stager(rewritten(saved, tmp_path, changes))


def test_a_cut_or_altered_file_is_refused_or_unharmed(stager, saved, tmp_path):
    content, path, refused = saved.read_bytes(), tmp_path / "bad.keras", 0
    for place in np.random.default_rng(0).integers(len(content), size=25):
        altered = content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :]
        for bad in (content[:place], altered):
            path.write_bytes(bad)
            try:
                weights = sz.load_stager(path).model.get_weights()
            except sz.SleepzooError as error:
                refused += "bad.keras" in str(error)
            else:
                np.testing.assert_equal(weights, stager.model.get_weights())
    assert refused >= 45


def test_size_limits_hold_for_loading_and_saving(stager, saved, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_MODEL_BYTES", 1000)
    with pytest.raises(sz.SleepzooError, match="past the limit"):
        sz.load_stager(saved)
    with pytest.raises(sz.SleepzooError, match="past the limit"):
        stager.save(tmp_path / "large.keras")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:Skipping nested container")
def test_a_layer_larger_than_its_weights_is_never_allocated(saved, tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(
        keras.initializers.GlorotUniform, "__call__", lambda *a, **k: made.append(a)
    )
    path = with_classifier(saved, tmp_path, lambda layer: layer["config"].update(units=10**11))
    with pytest.raises(sz.SleepzooError, match="damaged"):
        sz.load_stager(path)
    with keras.StatelessScope():  # on leaving, Keras makes any variable that is still pending
        pass
    assert not made


def test_weights_in_another_file_are_refused(saved, tmp_path):
    content = io.BytesIO(members(saved)["model.weights.h5"])
    with h5py.File(content, "r+") as weights:
        weights["elsewhere"] = h5py.ExternalLink(tmp_path / "other.h5", "/")
    with pytest.raises(sz.SleepzooError, match="outside the file"):
        sz.load_stager(rewritten(saved, tmp_path, {"model.weights.h5": content.getvalue()}))


def test_extra_members_are_never_read_or_unpacked(saved, tmp_path, monkeypatch):
    path = rewritten(saved, tmp_path, {"../stray.txt": "x", "assets/stray.txt": "x"})
    opened, open_member = [], zipfile.ZipFile.open

    def noting(self, name, *args, **kwargs):
        opened.append(getattr(name, "filename", name))
        return open_member(self, name, *args, **kwargs)

    monkeypatch.setattr(zipfile.ZipFile, "open", noting)
    sz.load_stager(path)
    assert set(opened) == {"sleepzoo.json", "config.json", "model.weights.h5"}


@pytest.mark.parametrize(
    "entry",
    [
        {"module": "keras.layers", "class_name": "Lambda", "config": {}},
        {"module": "keras.layers", "class_name": "TFSMLayer", "config": {}},
        {"module": "keras.layers", "class_name": "StringLookup", "config": {}},
        {"module": "keras.layers", "class_name": "__lambda__", "config": {}},
        {"module": "builtins", "class_name": "function", "config": "print"},
        {"module": "keras.utils", "class_name": "function", "config": "set_random_seed"},
        {"module": "this", "class_name": "Zen", "config": {}, "registered_name": "Zen"},
    ],
    ids=lambda entry: f"{entry['module']}.{entry['class_name']}",
)
def test_code_in_the_configuration_is_refused(saved, tmp_path, entry):
    path = with_classifier(saved, tmp_path, lambda layer: layer["config"].update(activation=entry))
    with pytest.raises(sz.SleepzooError, match="register_keras_serializable"):
        sz.load_stager(path)


def test_own_layers_save_and_load_only_while_registered(tmp_path, monkeypatch):
    class Scale(keras.layers.Layer):
        def build(self, shape):
            self.factor = keras.Variable(np.full(shape[-1], 2, "float32"))

        def call(self, x):
            return x * self.factor

    layer = Scale()
    layer.build((None, 6))
    stager, path = tiny.stager(extra=layer), tmp_path / "own.keras"
    expected = stager.predict(NIGHT)
    np.testing.assert_array_equal(stager.copy().predict(NIGHT), expected)
    with pytest.raises(sz.SleepzooError, match=r"'Scale'.*nor registered"):
        stager.save(path)
    keras.saving.register_keras_serializable("lab")(Scale)
    stager.save(path)
    np.testing.assert_array_equal(sz.load_stager(path).predict(NIGHT), expected)
    del keras.saving.get_custom_objects()["lab>Scale"]
    with pytest.raises(sz.SleepzooError, match=r"own.keras.*'Scale'"):
        sz.load_stager(path)


def test_what_could_not_be_loaded_is_not_saved(stager, tmp_path):
    with pytest.raises(sz.SleepzooError, match="Lambda"):
        tiny.stager(extra=keras.layers.Lambda(lambda x: x)).save(tmp_path / "lambda.keras")
    with pytest.raises(sz.SleepzooError, match=r"\.keras"):
        stager.save(tmp_path / "model.h5")
    card = sz.inference.Card(settings={"folder": tmp_path})
    with pytest.raises(sz.SleepzooError, match="Path"):
        sz.Stager(stager.model, stager.recipe, card).save(tmp_path / "card.keras")
    assert not list(tmp_path.iterdir())
