"""What every architecture must do."""

import keras
import numpy as np
import pytest
import tensorflow as tf

import sleepzoo as sz
from sleepzoo.inference.citations import CITATIONS
from sleepzoo.inference.storage import keras_files
from sleepzoo.models import get_spec, split_network
from sleepzoo.models.registry import ZOO

FAMILIES = {
    "base_cnn": {},
    "cnn_1": {},
    "cnn_lstm_3": {"sequence_length": 2},
    "spectrogram_cnn_lstm": {},
    "se_cnn_lstm": {},
    "deep_sleep_net_lite": {"sequence_length": 1},
    "simple_sleep_net": {},
    "robust_sleep_net": {},
    "any_montage_net": {},
    "seq_sleep_net": {},
    "chambon_net": {"sequence_length": 1},
}
# Too slow to overfit in a test: benchmarks/learning.py shows that they learn.
LARGE = ("u_sleep", "tiny_sleep_net", "sleep_transformer")


def random_inputs(network, windows):
    generator = np.random.default_rng(0)
    shapes = [(windows, *(size or 2 for size in each.shape[1:])) for each in network.inputs]
    inputs = [generator.standard_normal(shape, np.float32) for shape in shapes]
    return inputs if len(inputs) > 1 else inputs[0]


def test_the_zoo_has_every_name():
    alvarez = [f"cnn{f}_{length}" for f in ("", "_f") for length in (1, 3, 5, 7)]
    alvarez += [f"cnn_lstm{f}_{length}" for f in ("", "_f") for length in (3, 5, 7)]
    assert set(sz.list_models()) >= set(ZOO) == {*alvarez, *FAMILIES, *LARGE}


@pytest.mark.parametrize("name", ZOO)
def test_each_model_builds_steps_saves_and_reloads(name):
    sz.check_model(name, **({"sequence_length": 2} if name in LARGE else {}))


def test_each_builder_is_public():
    for entry in ZOO.values():
        builder = getattr(entry.builder, "func", entry.builder)
        assert getattr(sz.models, builder.__name__) is builder


def test_every_architecture_is_listed_with_its_citation():
    assert list(CITATIONS) == list(ZOO)
    assert [name for name, text in CITATIONS.items() if "(20" not in text] == ["any_montage_net"]
    assert CITATIONS["cnn_f_3"].endswith("e0256111. doi:10.1371/journal.pone.0256111")


@pytest.mark.parametrize(("name", "options"), FAMILIES.items(), ids=FAMILIES)
def test_each_family_overfits_a_small_batch(name, options):
    keras.utils.set_random_seed(0)
    network = sz.build_model(name, channels=2 if "robust" in name else 1, **options)
    inputs, labels = random_inputs(network, 5), np.arange(5)
    if len(network.output.shape) == 3:
        labels = np.repeat(labels[:, None], 2, axis=1)
    optimizer = keras.optimizers.Adam(3e-4 if network.count_params() > 200_000 else 1e-2)
    optimizer.build(network.trainable_weights)

    @tf.function(autograph=False)
    def gradients():
        with tf.GradientTape() as tape:
            losses = keras.ops.sparse_categorical_crossentropy(
                labels, network(inputs, training=True)
            )
        return keras.ops.max(losses), tape.gradient(losses, network.trainable_weights)

    for _ in range(100):
        worst, steps = gradients()
        if worst < -np.log(0.7):
            return
        optimizer.apply(steps)
    pytest.fail(f"after 100 steps a label still has probability {np.exp(-worst):.2f}")


@pytest.mark.parametrize("name", ["cnn_lstm_3", "spectrogram_cnn_lstm", "simple_sleep_net"])
def test_encoder_and_head_give_the_network_and_leave_it_whole(name):
    network = sz.build_model(name, channels=1)
    inputs = random_inputs(network, 2)
    windows, *position = keras.tree.flatten(inputs)
    encoder, head = split_network(network)
    encodings = np.stack([encoder(window) for window in windows])
    expected = network(inputs)
    result = head([encodings, *position] if position else encodings)
    np.testing.assert_allclose(result, expected, atol=1e-5)
    np.testing.assert_allclose(
        keras_files.from_state(keras_files.to_state(network))(inputs), expected
    )


def test_a_network_whose_head_also_reads_the_signals_is_not_split():
    epoch, epochs = keras.Input((1, 8)), keras.Input((3, 1, 8))
    encoder = keras.Model(epoch, keras.layers.Dense(8)(epoch))
    encodings = sz.models.PerEpoch(encoder, name="epoch_encoder")(epochs)
    assert split_network(keras.Model(epochs, encodings * 2)) is not None
    assert split_network(keras.Model(epochs, encodings + epochs)) is None


@pytest.mark.parametrize(
    ("name", "options", "context", "target", "features"),
    [
        ("cnn_1", {"sequence_length": 2}, 2, 1, (3000,)),
        ("cnn_lstm_3", {"sequence_length": 4}, 4, 2, (3000,)),  # the paper's own example
        ("spectrogram_cnn_lstm", {"sequence_length": 4}, 4, 3, (16, 129)),
        ("spectrogram_cnn_lstm", {"variant": "raw_cnn"}, 2, 1, (3750,)),
        ("deep_sleep_net_lite", {"sampling_rate": 128}, 3, 1, (3840,)),
    ],
)
def test_options_that_change_the_input_change_the_recipe(name, options, context, target, features):
    spec = get_spec(name, **options)
    recipe = spec.recipe
    assert (recipe.context, recipe.target_index, recipe.feature_shape) == (
        context,
        target,
        features,
    )
    assert sz.models.check_network(spec.build(), recipe) == 5


def test_another_length_of_a_name_has_the_recipe_of_that_length():
    for family in ("cnn", "cnn_f", "cnn_lstm", "cnn_lstm_f"):
        assert get_spec(f"{family}_3", sequence_length=5).recipe == get_spec(f"{family}_5").recipe
    assert get_spec("cnn_f_1", sequence_length=3).recipe == get_spec("cnn_f_3").recipe
    assert get_spec("cnn_3", sequence_length=1).recipe == get_spec("cnn_1").recipe


def test_base_cnn_takes_the_papers_inputs_as_options():
    assert get_spec("base_cnn", normalisation="training_set").recipe.needs_fit
    spec = get_spec("base_cnn", normalisation="none", filtered=False, blocks=1)
    assert spec.recipe.steps == ()
    assert spec.build().get_layer("classifier").kernel.shape == (4 * 1500 * 8, 5)
