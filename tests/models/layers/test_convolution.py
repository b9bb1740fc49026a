"""The fast convolutions against Keras's own."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given, strategies as st
from keras import layers

import sleepzoo as sz
from sleepzoo.models import LongConv
from sleepzoo.models.layers.blocks import BlockNormPool, FromBlocks, ToBlocks
from sleepzoo.models.layers.long_conv import BlockConv, PooledLongConv
from sleepzoo.models.layers.strided_conv import StridedConv

FEW = st.integers(1, 3)


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def outputs_and_gradients(model, x, training):
    x = tf.constant(x)
    with tf.GradientTape() as tape:
        tape.watch(x)
        outputs = keras.tree.flatten(model(x, training=training))
        loss = sum(tf.reduce_sum(output * noise(*output.shape)) for output in outputs)
    return [*outputs, *tape.gradient(loss, [x, *model.trainable_weights])]


def assert_close(results, expected):
    for result, truth in zip(results, expected, strict=True):
        np.testing.assert_allclose(result, truth, rtol=0, atol=1e-4 * max(1, np.abs(truth).max()))


def assert_same(fast, plain, shape, training=False):
    """Compare outputs, the gradients of the input and of every weight, and updated statistics."""
    start = keras.Input(shape[1:])
    fast, plain = keras.Model(start, fast(start)), keras.Model(start, plain(start))
    for model in (fast, plain):
        model.set_weights(
            [np.abs(noise(*w.shape)) if w.ndim == 1 else noise(*w.shape) for w in plain.weights]
        )
    assert fast.output_shape == plain.output_shape
    assert_close(*(outputs_and_gradients(m, noise(*shape), training) for m in (fast, plain)))
    assert_close(fast.get_weights(), plain.get_weights())


@given(FEW, FEW, st.integers(1, 1500), st.integers(1, 130), FEW, FEW)
@example(1, 1, 3000, 100, 1, 8)
@example(2, 2, 641, 101, 2, 3)
@example(1, 1, 5, 512, 2, 1)
@example(1, 1, 700, 1, 1, 1)
def test_long_conv(batch, rows, length, taps, features, filters):
    plain = layers.Conv2D(filters, (1, taps), padding="same")
    assert_same(LongConv(filters, taps), plain, (batch, rows, length, features))


@given(st.integers(16, 1400), st.integers(1, 130), st.integers(1, 16), FEW)
def test_pooled_long_conv(length, taps, pool, features):
    def plain(x):
        y = layers.Conv2D(2, (1, taps), padding="same")(x)
        return layers.MaxPooling2D((1, pool))(y), layers.GlobalAveragePooling2D()(y)

    assert_same(PooledLongConv(2, taps, pool=pool), plain, (2, 2, length, features))


@pytest.mark.parametrize("training", [False, True])
@pytest.mark.parametrize("blocks", [1, 3])
def test_a_stack_in_the_block_layout(blocks, training):
    def fast(x):
        x = ToBlocks(60)(x)
        for filters in (2, 3):
            x = BlockNormPool(momentum=0.6)(BlockConv(filters, 20, activation="relu")(x))
        return FromBlocks()(x)

    def plain(x):
        for filters in (2, 3):
            x = layers.Conv2D(filters, (1, 20), padding="same", activation="relu")(x)
            x = layers.AveragePooling2D((1, 2))(layers.BatchNormalization(momentum=0.6)(x))
        return x

    assert_same(fast, plain, (3, 2, 60 * blocks, 1), training)


@given(
    st.integers(0, 200), st.integers(1, 70), st.integers(1, 50), FEW, st.booleans(), st.booleans()
)
@example(8600, 400, 50, 1, True, False)
def test_strided_conv(extra, taps, stride, features, same, bias):
    options = {"strides": stride, "padding": "same" if same else "valid", "use_bias": bias}
    fast, plain = (kind(2, taps, **options) for kind in (StridedConv, layers.Conv1D))
    assert_same(fast, plain, (2, taps + extra, features))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cnn_1", {}),
        ("cnn_3", {}),
        ("cnn_lstm_3", {}),
        ("base_cnn", {"kernel": (1, 100)}),
        ("se_cnn_lstm", {}),
        ("se_cnn_lstm", {"stride": 2, "pool": 5, "mixer_stride": 3, "lstm_activation": "relu"}),
        ("se_cnn_lstm", {"stride": 7, "mixer_stride": 7, "small_kernel": 2, "large_kernel": 512}),
    ],
)
def test_the_plain_form_takes_the_same_weights_and_gives_the_same_results(name, options):
    keras.utils.set_random_seed(0)
    fast, plain = (sz.build_model(name, channels=2, fast=way, **options) for way in (True, False))
    assert any(isinstance(layer, LongConv) for layer in fast._flatten_layers())
    assert not any(isinstance(layer, LongConv) for layer in plain._flatten_layers())
    plain.set_weights(fast.get_weights())
    windows = 5 * noise(2, *fast.input.shape[1:])
    np.testing.assert_allclose(np.log(fast(windows)), np.log(plain(windows)), atol=1e-4)


def test_long_conv_says_what_it_takes():
    for shape in ((100, 1), (1, None, 1)):
        with pytest.raises(sz.SleepzooError, match=r"\(batch, rows, time, features\)"):
            LongConv(2, 10)(keras.Input(shape))
