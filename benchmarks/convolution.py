"""The fast convolutions and the encode-once path, each beside its plain form in one run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from report import best_seconds, option_parser, report

import sleepzoo as sz
from sleepzoo.models import get_spec, split_network  # before TensorFlow, to keep its start quiet

# isort: split
import keras
import tensorflow as tf

from sleepzoo.models.layers.strided_conv import StridedConv


class UprightConv2D(keras.layers.Conv2D):
    """``Conv2D`` with time as the image's height.

    On some CPUs TensorFlow has no fast gradient for a wide kernel, but has one for a tall kernel.
    Beating only the slow route would prove little, so the targets are set against the better one.
    """

    def convolution_op(self, inputs: Any, kernel: Any) -> Any:
        inputs, kernel = tf.transpose(inputs, (0, 2, 1, 3)), tf.transpose(kernel, (1, 0, 2, 3))
        return tf.transpose(super().convolution_op(inputs, kernel), (0, 2, 1, 3))


def swapped(network: keras.Model, old: type, new: Any) -> keras.Model:
    def clone(layer: keras.Layer) -> keras.Layer:
        return new.from_config(layer.get_config()) if type(layer) is old else layer

    return keras.models.clone_model(network, clone_function=clone)


def gradient_step(network: keras.Model, predict: Callable[..., Any]) -> Callable[[Any], Any]:
    def step(x: Any) -> Any:
        with tf.GradientTape() as tape:
            loss = -tf.reduce_mean(tf.math.log(predict(x, training=True)[:, 0]))
        return tape.gradient(loss, network.trainable_weights)

    return step


def seconds(work: Callable[[Any], Any], shape: tuple[int, ...], repeats: int) -> float:
    x = tf.random.normal(shape, seed=0)
    traced = tf.function(work, autograph=False).get_concrete_function(x)
    return best_seconds(lambda: keras.tree.flatten(traced(x))[0].numpy(), repeats)


def speed(network: keras.Model, task: str, batch: int, repeats: int) -> float:
    """Return windows a second. "training" is the forward and backward pass, without optimiser."""
    work = gradient_step(network, network) if task == "training" else lambda x: network(x)
    return batch / seconds(work, (batch, *network.input.shape[1:]), repeats)


def compare(
    name: str, plain: keras.Model, batch: int, repeats: int, targets: dict[str, float]
) -> None:
    fast = sz.build_model(name)
    for task in ("training", "prediction"):
        # The slow route can take seconds for each window.
        size = max(1, batch // 8) if task == "training" else batch
        rates = {"plain": speed(plain, task, size, 1 if task == "training" else repeats)}
        if any(isinstance(layer, keras.layers.Conv2D) for layer in plain.layers):
            upright = swapped(plain, keras.layers.Conv2D, UprightConv2D)
            rates["plain, time as height"] = speed(upright, task, batch, repeats)
        best_plain = max(rates.values())
        rates["fast"] = speed(fast, task, batch, repeats)
        for form, rate in rates.items():
            report(f"{name} {task}, {form}: windows a second", rate)
        gain = rates["fast"] / best_plain
        report(f"{name} {task}: fast / best plain", gain, at_least=targets.get(task))


def compare_encoding_once(windows: int, repeats: int) -> None:
    network = sz.build_model("cnn_lstm_7")
    encoder, head = split_network(network)
    context, *epoch = network.input.shape[1:]
    members = np.arange(windows)[:, None] + np.arange(context)

    def once(x: Any, training: bool = False) -> Any:
        return head(tf.gather(encoder(x, training=training), members), training=training)

    def each_window(x: Any, training: bool = False) -> Any:
        return network(tf.gather(x, members), training=training)

    for task in ("training", "prediction"):
        ways = [gradient_step(network, w) if task == "training" else w for w in (each_window, once)]
        plain, fast = (seconds(way, (windows + context - 1, *epoch), repeats) for way in ways)
        report(f"cnn_lstm_7 {task}, {windows} windows: gain of encoding once", plain / fast)


def compare_staging(hours: float, repeats: int) -> None:
    site = sz.simulation.Site(channels=("C4-M1", "C3-M2", "E1-M2", "EMG chin"))
    recording = sz.simulate_night(hours=hours, seed=0, site=site).recording()
    times = {}
    for name in ("cnn_1", "cnn_lstm_7"):
        stager = sz.Stager(sz.build_model(name), get_spec(name).recipe)
        times[name] = best_seconds(lambda s=stager: sz.stage(recording, model=s), repeats)
        report(f"{name} staging {hours:g} simulated hours: seconds", times[name])
    report("staging: cnn_lstm_7 / cnn_1", times["cnn_lstm_7"] / times["cnn_1"], at_most=1.2)


def main() -> None:
    quick = option_parser(__doc__).parse_args().quick
    batch, repeats = (2, 1) if quick else (32, 3)
    plain = sz.build_model("cnn_1", fast=False)
    compare("cnn_1", plain, batch, repeats, {"training": 3, "prediction": 2})
    compare("se_cnn_lstm", sz.build_model("se_cnn_lstm", fast=False), batch, repeats, {})
    plain = swapped(sz.build_model("deep_sleep_net_lite"), StridedConv, keras.layers.Conv1D)
    compare("deep_sleep_net_lite", plain, batch, repeats, {})
    compare_encoding_once(batch // 2, repeats)
    compare_staging(0.1 if quick else 8, repeats)


if __name__ == "__main__":
    main()
