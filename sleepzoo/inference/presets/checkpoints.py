"""The published PyTorch checkpoints, as Keras networks."""

import copy
import io
import json
import tarfile
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.inference.presets.downloads import fetch
from sleepzoo.inference.presets.torch_state import read_torch_state
from sleepzoo.inference.published import PUBLISHED
from sleepzoo.inference.runtime.decoding import Decoding

if TYPE_CHECKING:
    import keras

    from sleepzoo.inference.stager import Stager

State = Mapping[str, NDArray[Any]]
Weights = list[NDArray[Any]]

_IN_TAR = ("robust_sleep_net", "simple_sleep_net")
_DIRECTIONS = ("l0", "l0_reverse")
_PARTS = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")


def load_published(name: str) -> "Stager":
    """Return the Stager of one published checkpoint, downloading it if need be."""
    preset = PUBLISHED[name]
    # Fetched first, so that a failed download is reported before TensorFlow loads.
    content, architecture = fetch(name), preset.card.architecture
    files = _unpacked(content) if architecture in _IN_TAR else {"state.torch": content}
    state = read_torch_state(files["state.torch"], name)

    from sleepzoo.inference.stager import Stager

    if architecture == "simple_sleep_net":
        network = _simple_sleep_net(state, json.loads(files["normalization_parameters.json"]))
    else:
        network = _CONVERTERS[architecture](state)
    decoding = Decoding(combine="product" if architecture == "simple_sleep_net" else "mean")
    return Stager(network, preset.recipe, copy.deepcopy(preset.card), decoding=decoding)


def _unpacked(content: bytes) -> dict[str, bytes]:
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        return {each.name: file.read() for each in archive if (file := archive.extractfile(each))}


def _robust_sleep_net(state: State) -> "keras.Model":
    from sleepzoo.models.architectures.robust_sleep_net import robust_sleep_net

    network, encoder = robust_sleep_net(), "encoder_eeg.encoder"
    heads = [f"{encoder}.channel_attention.attention_{head}" for head in range(4)]
    weights = {
        "frequency_reduction": _linear(state, f"{encoder}.filter_reduction"),
        "channel_attention": _attention(state, heads),
        "frame_gru": _bidirectional_gru(state, f"{encoder}.gru"),
        "frame_reduction": _linear(state, "reducer_eeg.reduction"),
        "frame_attention": _attention(state, ["reducer_eeg.attention"]),
    }
    _assign(network.get_layer("window_encoder").encoder, weights)
    _assign(network, _sequence_head(state))
    return network


def _simple_sleep_net(state: State, normalization: Mapping[str, Any]) -> "keras.Model":
    from sleepzoo.models.architectures.simple_sleep_net import simple_sleep_net
    from sleepzoo.models.structure import ENCODER

    stored = normalization["signals"][0]["normalization"][-1]["args"]
    mean, sd = np.squeeze(stored["mu"]), np.squeeze(stored["sigma"])
    network = simple_sleep_net(len(mean), statistics=(mean, sd))
    weights = {
        "frequency_reduction": _linear(state, "eeg.encoder.filter_reduction"),
        "channel_mixing": _linear(state, "eeg.encoder.virtual_channels"),
        "frame_gru": _bidirectional_gru(state, "eeg.encoder.gru"),
        "frame_attention": [
            state["reducer.eeg.context_matrix"].T,
            state["reducer.eeg.context_bias"][0],
            state["reducer.eeg.context_vector"].T,
        ],
    }
    _assign(network.get_layer(ENCODER).encoder, weights)
    position = _linear(state, "features_encoder.layers.0.linear_0")
    _assign(network, {"position_embedding": position, **_sequence_head(state)})
    return network


def _seq_sleep_net(state: State) -> "keras.Model":
    from sleepzoo.models.architectures.seq_sleep_net import seq_sleep_net
    from sleepzoo.models.structure import ENCODER

    network, encoder = seq_sleep_net(dropout=0.0), "nn.epoch_encoder.F2"
    kernel, bias, context = (state[f"{encoder}_attention.{part}_omega"] for part in "Wbu")
    weights = {
        "filter_bank": [state[f"{encoder}_filtbank.W"]],
        "frame_lstm": _bidirectional_lstm(state, f"{encoder}_birnn"),
        "frame_attention": [kernel, bias, context[None]],
    }
    _assign(network.get_layer(ENCODER).encoder, weights)
    gru = _bidirectional_gru(state, "nn.sequence_encoder.LSTM")  # a GRU, despite its name
    _assign(network, {"sequence_gru": gru, "classifier": _linear(state, "nn.sequence_encoder.clf")})
    return network


def _chambon_net(state: State) -> "keras.Model":
    from sleepzoo.models.architectures.chambon_net import chambon_net
    from sleepzoo.models.structure import ENCODER

    network = chambon_net(dropout=0.5)
    for name, index in {"conv1": 0, "conv2": 4}.items():
        kernel, bias = _linear(state, f"nn.epoch_encoder.feature_extractor.{index}")
        _assign(network.get_layer(ENCODER).encoder, {name: [kernel.swapaxes(0, 1), bias]})
    _assign(network, {"classifier": _linear(state, "nn.clf")})
    return network


_CONVERTERS = {
    "robust_sleep_net": _robust_sleep_net,
    "seq_sleep_net": _seq_sleep_net,
    "chambon_net": _chambon_net,
}


def _assign(model: "keras.Model", weights: Mapping[str, Weights]) -> None:
    for name, values in weights.items():
        model.get_layer(name).set_weights(values)


def _sequence_head(state: State) -> dict[str, Weights]:
    weights = {"classifier": _linear(state, "classifier")}
    for number in (1, 2):
        layer = f"sequence_encoder.encoder.{number - 1}"
        weights[f"sequence_gru_{number}"] = _bidirectional_gru(state, f"{layer}.gru")
        weights[f"sequence_skip_{number}"] = _linear(state, f"{layer}.residual_connection")
    return weights


def _linear(state: State, name: str) -> Weights:
    return [state[f"{name}.weight"].T, state[f"{name}.bias"]]


def _attention(state: State, heads: list[str]) -> Weights:
    kernels, biases = zip(*(_linear(state, f"{h}.context_matrix") for h in heads), strict=True)
    contexts = [state[f"{head}.context_vector.weight"] for head in heads]
    return [np.hstack(kernels), np.hstack(biases), np.vstack(contexts)]


def _bidirectional_gru(state: State, name: str) -> Weights:
    weights = []
    for direction in _DIRECTIONS:
        kernel, recurrent, *biases = (
            _keras_gate_order(state[f"{name}.{part}_{direction}"]) for part in _PARTS
        )
        weights += [kernel.T, recurrent.T, np.stack(biases)]
    return weights


def _bidirectional_lstm(state: State, name: str) -> Weights:
    weights = []
    for direction in _DIRECTIONS:
        kernel, recurrent, *biases = (state[f"{name}.{part}_{direction}"] for part in _PARTS)
        weights += [kernel.T, recurrent.T, np.add(*biases)]
    return weights


def _keras_gate_order(values: NDArray[Any]) -> NDArray[Any]:
    reset, update, candidate = np.split(values, 3)
    return np.concatenate([update, reset, candidate])
