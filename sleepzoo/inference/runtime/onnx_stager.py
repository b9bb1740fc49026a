"""Stages with an exported ONNX file. It needs no TensorFlow."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_MODEL_BYTES
from sleepzoo.core.support.validation import PathLike, existing_file
from sleepzoo.inference.card import Card
from sleepzoo.inference.predict import NetworkStager
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.windows import Runner, Shape
from sleepzoo.inference.storage.archive import blaming, decode_manifest
from sleepzoo.preprocessing.recipe import Recipe

METADATA_KEY = "sleepzoo"
OUTPUT = "probabilities"
_FATAL_ONLY = 4


def open_session(file: Path, threads: int = 0) -> Any:
    """Load a graph for the CPU. With ``threads`` at 0, it uses every core."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = _FATAL_ONLY  # failures are raised as well as logged
    options.intra_op_num_threads = threads
    return onnxruntime.InferenceSession(file.read_bytes(), options, ["CPUExecutionProvider"])


def shape_of(tensor: Any) -> Shape:
    """Return the shape of a session's input or output, with None for an open axis."""
    return tuple(size if isinstance(size, int) else None for size in tensor.shape)


class OnnxStager(NetworkStager):
    """The network, recipe and card of a file that ``export_onnx`` wrote."""

    def __init__(self, path: PathLike) -> None:
        self._file = existing_file(path)
        with blaming(self._file):
            if self._file.stat().st_size > MAX_MODEL_BYTES:
                raise SleepzooError(
                    f"It is past the limit of {MAX_MODEL_BYTES:,} bytes for a model."
                )
            self._session = open_session(self._file)
            metadata = self._session.get_modelmeta().custom_metadata_map
            if METADATA_KEY not in metadata:
                raise SleepzooError("It holds no recipe. Write it with `sleepzoo export`.")
            self.manifest = decode_manifest(metadata[METADATA_KEY])
            self.recipe = Recipe.from_dict(self.manifest["recipe"])
            self.card = Card.from_dict(self.manifest["card"])
            self.decoding = Decoding(**self.manifest["decoding"])
            tensors = self._session.get_inputs()[0], self._session.get_outputs()[0]
            self._shapes = [shape_of(tensor) for tensor in tensors]

    @property
    def classes(self) -> int:
        """The number of stages that the network tells apart."""
        return self._shapes[1][-1] or 0

    def _runner(self, passes: int, seed: int) -> Runner:
        if passes:
            raise SleepzooError("An ONNX file has no dropout. Use the .keras file for mc_passes.")
        return Runner(self._shapes[0], self._shapes[1], self._score)

    def _score(self, windows: NDArray, positions: NDArray) -> NDArray:
        arrays = {"epochs": windows[0], "position": positions}
        with blaming(self._file):
            inputs = {tensor.name: arrays[tensor.name] for tensor in self._session.get_inputs()}
            return np.stack(self._session.run([OUTPUT], inputs))

    def __reduce__(self) -> tuple[type, tuple[PathLike]]:
        return OnnxStager, (self._file,)
