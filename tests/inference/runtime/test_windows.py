import tracemalloc

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.inference import Decoding
from sleepzoo.inference.runtime import windows as sliding
from tests.inference import tiny

import keras  # isort: skip


@pytest.fixture(scope="module")
def sequence():
    return tiny.stager(position=True)


@pytest.fixture(scope="module")
def flexible():
    return tiny.stager(flexible=True)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(sliding, "_BATCH_VALUES", 5 * tiny.SAMPLES)
    monkeypatch.setattr(sliding, "_BATCH_ENCODINGS", 12)


def by_hand(stager, features, starts, positions=None):
    """Each epoch's list of outputs, from the whole network, called on the windows at `starts`."""
    rows = np.array(starts)[:, None] + np.arange(4)
    positions = np.arange(len(features)) if positions is None else np.array(positions)
    inputs = [features[rows], positions[rows].astype("float32")][: len(stager.model.inputs)]
    outputs = stager.model(inputs if len(inputs) > 1 else inputs[0]).numpy()
    return [outputs[rows == epoch] for epoch in range(len(features))]


def mean(outputs):
    return np.array([each.mean(axis=0) for each in outputs])


@pytest.mark.parametrize(
    ("stride", "starts"), [(1, range(14)), (3, [0, 3, 6, 9, 12, 13]), (4, [0, 4, 8, 12, 13])]
)
def test_windows_stay_inside_and_are_averaged(sequence, small_batches, stride, starts):
    night = tiny.prepared(17)
    expected = mean(by_hand(sequence, night.features, starts))
    np.testing.assert_allclose(sequence.predict(night, stride=stride), expected, atol=1e-5)


def test_a_network_that_cannot_be_split_gives_the_same(sequence, small_batches):
    night, whole = tiny.prepared(17), tiny.stager(position=True, split=False)
    np.testing.assert_allclose(whole.predict(night), sequence.predict(night), atol=1e-5)


def test_padded_windows_run_into_silence(sequence):
    night = tiny.prepared(6)
    padded = np.pad(night.features, ((3, 3), (0, 0), (0, 0)))
    expected = mean(by_hand(sequence, padded, range(9), range(-3, 9)))[3:-3]
    np.testing.assert_allclose(sequence.predict(night, padded=True), expected, atol=1e-5)


def test_the_product_is_a_geometric_mean_and_temperature_sharpens_it(sequence):
    night = tiny.prepared(9)
    product = by_hand(sequence, night.features, range(6))[4].prod(axis=0)
    decoding = Decoding(combine="product", temperature=1 / 4)
    stager = sz.Stager(sequence.model, sequence.recipe, decoding=decoding)
    np.testing.assert_allclose(stager.predict(night)[4], product / product.sum(), atol=1e-5)


@pytest.mark.parametrize("epochs", [1, 11])
def test_one_epoch_networks_repeat_the_edges(small_batches, epochs):
    stager, night = tiny.stager(sequence=False), tiny.prepared(epochs)
    edged = np.pad(night.features, ((2, 1), (0, 0), (0, 0)), mode="edge")
    expected = stager.model(np.stack([edged[i : i + 4] for i in range(epochs)]))
    np.testing.assert_allclose(stager.predict(night), expected, atol=1e-5)


@pytest.mark.parametrize("epochs", [1, 3])
def test_a_short_recording_gets_a_result_for_every_epoch(sequence, flexible, epochs):
    night = tiny.prepared(epochs)
    short_window = flexible.model(night.features[None])[0]
    np.testing.assert_allclose(flexible.predict(night), short_window, atol=1e-5)
    rows = np.minimum(np.arange(4), epochs - 1)
    expected = mean(by_hand(sequence, night.features[rows], [0], rows))[:epochs]
    np.testing.assert_allclose(sequence.predict(night), expected, atol=1e-5)


def test_windows_step_over_unusable_epochs(sequence):
    night = tiny.prepared(10, unusable=[0, 4, 5])
    night.features[~night.usable] = np.nan
    kept = np.flatnonzero(night.usable)
    result = sequence.predict(night)
    assert np.isnan(result[~night.usable]).all()
    expected = mean(by_hand(sequence, night.features[kept], range(4), kept))
    np.testing.assert_allclose(result[kept], expected, atol=1e-5)
    assert np.isnan(sequence.predict(tiny.prepared(2, unusable=[0, 1]))).all()


def test_each_epoch_is_encoded_once_in_bounded_batches(small_batches):
    counts = []
    tiny.stager(extra=tiny.counting_layer(counts)).predict(tiny.prepared(40))
    assert sum(counts) == 40
    assert max(counts) <= 5


def test_other_lengths_and_montages_do_not_retrace():
    traces = []

    class Traced(keras.layers.Identity):
        def call(self, x):
            traces.append(x.shape)  # Python runs only while tracing, or eagerly
            return x

    for split in (True, False):
        stager = tiny.stager(flexible=True, split=split, extra=Traced())
        traces.clear()
        for epochs, channels in [(9, 1), (2, 3), (31, 2)]:
            stager.predict(tiny.prepared(epochs, channels))
        assert len(traces) == 1


def test_memory_beyond_the_features_stays_flat():
    stager, peaks = tiny.stager(split=False), []
    for night in map(tiny.prepared, (4, 960, 9600)):
        tracemalloc.start() if len(night.usable) > 4 else None
        stager.predict(night)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.15 * night.features.nbytes


def test_changed_weights_are_seen_and_broken_ones_refused():
    stager, night = tiny.stager(), tiny.prepared(5)
    stager.predict(night)
    bias = stager.model.get_layer("classifier").bias
    bias.assign([0, 0, 0, 50, 0])
    assert (stager.predict(night).argmax(axis=1) == 3).all()
    bias.assign([np.nan] * 5)
    with pytest.raises(sz.SleepzooError, match=r"tiny cannot stage.*not finite"):
        stager.stage(tiny.recording())


def test_logits_are_refused():
    inputs = keras.Input((1, 1, tiny.SAMPLES))
    network = keras.Model(inputs, keras.layers.Dense(5)(keras.layers.Flatten()(inputs)))
    with pytest.raises(sz.SleepzooError, match="softmax"):
        sz.Stager(network, sz.Recipe(sampling_rate=tiny.RATE)).predict(tiny.prepared(3))


@pytest.mark.parametrize(("stride", "message"), [(5, "skip epochs"), (0, "at least 1")])
def test_bad_strides(sequence, stride, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sequence.predict(tiny.prepared(9), stride=stride)


def test_a_night_from_another_recipe_is_refused(sequence):
    with pytest.raises(sz.SleepzooError, match="own recipe"):
        sequence.predict(tiny.prepared(9, channels=2))
