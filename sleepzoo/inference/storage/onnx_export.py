"""Writes a network as ONNX, with its recipe and card as metadata."""

import logging
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike
from sleepzoo.inference.load import ModelChoice, as_stager
from sleepzoo.inference.load_network import load_network
from sleepzoo.inference.runtime.onnx_runner import (
    INPUTS,
    METADATA_KEY,
    OUTPUT,
    read_exported,
    twin_files,
)
from sleepzoo.inference.runtime.windows import Runner
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.archive import encode_manifest

_ONE_CONVERSION = threading.Lock()  # Overlapping ones would restore the wrong log level.
_OPSET = 17
_TOLERANCE = 1e-3


def export_onnx(model: ModelChoice, path: PathLike) -> None:
    """Write a model as one ONNX file, which ``sz.stage`` runs without TensorFlow.

    The file is kept only if ONNX Runtime reproduces Keras's probabilities within 0.001.

    Parameters
    ----------
    model : str, path or Stager
        An ensemble is several networks: export each of its ``members``.
    path : path
        Ends in ``.onnx``.
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix != ".onnx":
        raise SleepzooError(f"{path}: an ONNX model is a .onnx file. End the name in .onnx.")
    _check_backend()
    onnx = import_extra("onnx", extra="onnx", purpose="Export to ONNX")
    stager = as_stager(model)
    name = printable(stager.card.name)
    if not isinstance(stager, Stager) or not stager._has_keras():
        raise SleepzooError(
            f"{name} cannot be exported, as an ONNX file is made from one Keras network. "
            "For an ensemble, export each of its members."
        )
    manifest = encode_manifest(stager._manifest())
    with atomic_write(path) as temporary:
        try:
            graph = _convert(stager._network())
            onnx.helper.set_model_props(graph, {METADATA_KEY: manifest})
            temporary.write_bytes(graph.SerializeToString())
            exported, _ = read_exported(temporary)
            _compare(stager, exported.runner())
        except OSError:
            raise
        except Exception as error:  # the converter and the runtime fail in many ways
            cause = printable(str(error.__cause__ or error).partition("\n")[0][:300])
            raise SleepzooError(
                f"{name} cannot be exported: {cause}. Use its .keras file instead."
            ) from error


def export_twin(preset_file: Path) -> None:
    """Write an embedded preset's encoder and head beside it."""
    from sleepzoo.models.structure import split_network

    parts = split_network(load_network(preset_file).model)
    if parts is None:
        raise SleepzooError(f"{preset_file} has no epoch encoder, which a twin needs.")
    graphs = [_convert(part).SerializeToString() for part in parts]  # Both, or neither is written.
    for graph, file in zip(graphs, twin_files(preset_file), strict=True):
        with atomic_write(file) as temporary:
            temporary.write_bytes(graph)


def _check_backend() -> None:
    from sleepzoo.inference.runtime.backends import BACKEND

    if BACKEND != "tensorflow":
        raise SleepzooError(
            f"Export to ONNX needs Keras's tensorflow back end, and this is {BACKEND}. Save the "
            "model as a .keras file, and export that with KERAS_BACKEND=tensorflow."
        )


def _convert(network: Any) -> Any:
    import tensorflow as tf

    from sleepzoo.inference.runtime.backends import trace, without_cudnn

    converter = import_extra("tf2onnx.convert", extra="onnx", purpose="Export to ONNX")
    with without_cudnn(network):
        run = trace(network)
    signature = [
        tf.TensorSpec(tensor.shape, tensor.dtype, name=name)
        for tensor, name in zip(network.inputs, INPUTS, strict=False)
    ]
    function = tf.function(
        lambda *inputs: {OUTPUT: run(*inputs)[0]}, input_signature=signature, autograph=False
    )
    logger = logging.getLogger("tf2onnx")  # It logs at length what it then raises.
    with _ONE_CONVERSION:
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            graph, _ = converter.from_function(function, signature, opset=_OPSET)
        finally:
            logger.setLevel(level)
    return graph


def _compare(stager: Stager, exported: Runner) -> None:
    """Run both on random windows. Open axes get two sizes, in case one was baked in."""
    from sleepzoo.inference.runtime.keras_runner import make_runner

    original = stager._made(make_runner)
    generator = np.random.default_rng(0)
    for size in (2, 3):
        given = (size, size, size, *stager.recipe.feature_shape)
        shape = [fixed or free for fixed, free in zip(original.input_shape, given, strict=True)]
        windows = generator.standard_normal(shape, np.float32)
        positions = generator.uniform(0, 1000, shape[:2]).round().astype(np.float32)
        inputs = windows[None]
        if original.encode is not None:
            encoded = original.encode(windows.reshape(-1, *shape[2:]))
            inputs = encoded.reshape(1, *shape[:2], *encoded.shape[2:])
        expected = original.score(inputs, positions)
        gap = np.abs(expected - exported.score(windows[None], positions)).max()
        if not gap <= _TOLERANCE:
            raise SleepzooError(f"its probabilities in ONNX Runtime differ by {gap:.2g}")
