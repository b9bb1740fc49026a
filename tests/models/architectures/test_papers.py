"""Sizes and shapes against the papers' tables."""

import re
from pathlib import Path

import keras
import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo import models


def trainable(network, prefix=""):
    weights = [w for w in network.trainable_weights if w.path.startswith(prefix)]
    return sum(int(np.prod(weight.shape)) for weight in weights)


def shapes(network, *names):
    return [network.get_layer(name).output.shape[1:] for name in names]


def kinds(network):
    return [type(layer).__name__ for layer in network.layers]


def test_deep_sleep_net_lite():
    network = sz.build_model("deep_sleep_net_lite")
    assert trainable(network) == 648_837
    assert trainable(models.deep_sleep_net_lite(sampling_rate=128)) == 655_621
    steps = ("conv1", "pool1", "conv4", "pool2")
    small, large = (shapes(network, *(f"{b}_{s}" for s in steps)) for b in ("small", "large"))
    assert small == [(1500, 64), (188, 64), (188, 128), (47, 128)]
    assert large == [(180, 64), (45, 64), (45, 128), (23, 128)]
    assert shapes(network, "features") == [(8960,)]
    first = [network.get_layer(f"{branch}_conv1").kernel for branch in ("small", "large")]
    decay = 1e-3 * sum(np.square(kernel).sum() for kernel in first) / 2
    assert float(sum(network.losses)) == pytest.approx(decay, rel=1e-4)


def test_zhang():
    network = sz.build_model("spectrogram_cnn_lstm")
    assert [trainable(network, f"channel{n}_") for n in range(1, 5)] == [794_176] * 4
    encoder = network.get_layer("epoch_encoder").encoder
    table = shapes(encoder, "channel1_conv1", "channel1_conv2", "channel1_pool")
    assert table == [(66, 14, 32), (2, 12, 32), (1, 6, 32)]
    table = shapes(network, "epoch_encoder", "channel1_lstm", "channel1_dense")
    assert table == [(2, 4, 192), (256,), (512,)]


def test_zhangs_shortened_convolution_changes_no_result():
    encoder = models.spectrogram_cnn_lstm(1).get_layer("epoch_encoder").encoder
    epochs = np.random.default_rng(0).standard_normal((2, 1, 16, 129), np.float32)
    x = epochs.transpose(0, 3, 2, 1)
    for name in ("conv1", "conv2", "pool"):
        x = encoder.get_layer(f"channel1_{name}")(x)
    np.testing.assert_allclose(encoder(epochs), np.reshape(x, (2, 1, 192)), atol=1e-5)


@pytest.mark.parametrize(
    ("variant", "layers"), [("cnn", {"conv1"}), ("lstm", {"lstm"}), ("raw_cnn", {"conv1"})]
)
def test_zhangs_variants(variant, layers):
    options = {"variant": variant, "filters": 2, "lstm_units": 4, "dense_units": 8}
    network = models.spectrogram_cnn_lstm(1, **options)
    names = {layer.name.removeprefix("channel1_") for layer in network._flatten_layers()}
    assert names & {"conv1", "lstm"} == layers
    sz.check_model("spectrogram_cnn_lstm", **options)


def test_yan():
    network = models.se_cnn_lstm(fast=False)
    table = {
        "channel_mixer": (3750, 1, 8),
        "virtual_channels": (8, 3750, 1),
        "block1": (8, 3750, 8),
        "block1_norm": (8, 234, 8),
        "block2": (8, 234, 8),
        "block2_norm": (8, 14, 8),
        "steps": (14, 64),
        "lstm": (16,),
        "classifier": (5,),
    }
    assert shapes(network, *table) == list(table.values())
    assert 10_000 < trainable(network) < 11_200
    wider = models.se_cnn_lstm(10, fast=False)
    pairs = zip(network.weights, wider.weights, strict=True)
    assert [a.path for a, b in pairs if a.shape != b.shape] == ["channel_mixer/kernel"]


def test_the_far_corner_of_yans_search_trains_and_saves():
    options = {"mixer_stride": 7, "stride": 7, "large_kernel": 512, "virtual_channels": 4}
    assert shapes(models.se_cnn_lstm(**options), "steps") == [(1, 32)]
    sz.check_model("se_cnn_lstm", **options)


def test_alvarez_2021():
    network = models.cnn(fast=False)
    block = ["Conv2D", "BatchNormalization", "AveragePooling2D"]
    assert kinds(network)[-14:] == [*block * 3, "Flatten", "Dense", "ReLU", "Dropout", "Dense"]
    table = shapes(network, "block1_pool", "block2_pool", "block3_pool", "features")
    assert table == [(4, 1500, 8), (4, 750, 16), (4, 375, 32), (50,)]
    convolution = network.get_layer("block2_conv")
    assert (convolution.kernel_size, convolution.activation) == ((1, 100), keras.activations.relu)
    assert shapes(models.cnn_lstm(), "epoch_encoder", "lstm") == [(5, 50), (100,)]


def test_a_joined_window_is_standardised_as_one_pattern():
    network = models.cnn(2, sequence_length=3)
    windows = np.random.default_rng(0).normal(5, 3, (1, 3, 2, 3000)).astype(np.float32)
    windows[:, 0, 0] *= 4
    joined = np.concatenate(windows[0], axis=1)
    expected = (joined - joined.mean(1, keepdims=True)) / joined.std(1, keepdims=True)
    pattern = keras.Model(network.input, network.get_layer("pattern").output)(windows)
    np.testing.assert_allclose(pattern[0], expected, atol=1e-3)


def test_alvarez_2020():
    network = sz.build_model("base_cnn")
    block = ["Conv2D", "BatchNormalization", "ReLU", "AveragePooling2D"]
    assert kinds(network)[-15:] == [*block * 3, "Flatten", "Dropout", "Dense"]
    assert network.get_layer("block3_conv").kernel.shape == (1, 10, 16, 32)
    assert shapes(models.base_cnn(blocks=6), "block6_pool") == [(4, 46, 256)]
    assert models.base_cnn(kernel=(4, 10)).get_layer("block1_conv").kernel.shape == (4, 10, 1, 8)


def test_the_manual_gives_each_models_size():
    page = (Path(__file__).parents[3] / "docs" / "models.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)`(?:[^|]*\|){5} ([\d,]+) \|", page, re.MULTILINE)
    rows = [(name.replace("_L", "_5"), size) for name, size in rows]
    assert len(rows) == 12
    assert {name: f"{trainable(sz.build_model(name)):,}" for name, _ in rows} == dict(rows)
