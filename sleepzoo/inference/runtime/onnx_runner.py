"""A network in ONNX Runtime, which needs no TensorFlow: an exported file, or a preset's twin."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_MODEL_BYTES
from sleepzoo.core.support.threads import in_threads, thread_count
from sleepzoo.inference.runtime.windows import Runner, Shape
from sleepzoo.inference.storage.archive import blaming, decode_manifest

METADATA_KEY = "sleepzoo"
INPUTS = ("epochs", "position")
OUTPUT = "probabilities"
_FATAL_ONLY = 4


@dataclass(frozen=True)
class OnnxNetwork:
    """Graphs as they were read, so that a later change to their files changes no result.

    Without an ``encoder``, ``head`` is the whole network. With one, an epoch is encoded only once.
    """

    file: Path
    head: bytes = field(repr=False)
    encoder: bytes | None = field(default=None, repr=False)

    def runner(self) -> Runner:
        """Return the network, ready to run."""
        head = _session(self.head)
        window_shape, output_shape = _shape(head.get_inputs()[0]), _shape(head.get_outputs()[0])

        def score(windows: NDArray, positions: NDArray) -> NDArray:
            return self._run(head, windows[0], positions)

        if self.encoder is None:
            return Runner(window_shape, output_shape, score)
        encoder = _session(self.encoder)
        input_shape = (*window_shape[:2], *_shape(encoder.get_inputs()[0])[1:])
        return Runner(input_shape, output_shape, score, functools.partial(self._run, encoder))

    def _run(self, session: Any, *arrays: NDArray) -> NDArray:
        """Run a share of the batch in each thread, and return the outputs as one draw."""
        named = dict(zip(INPUTS, arrays, strict=False))

        def run(rows: NDArray) -> NDArray:
            share = slice(rows[0], rows[-1] + 1)
            inputs = {tensor.name: named[tensor.name][share] for tensor in session.get_inputs()}
            return session.run([OUTPUT], inputs)[0]

        count = len(arrays[0])
        with blaming(self.file):
            outputs = in_threads(run, np.array_split(np.arange(count), min(thread_count(), count)))
        return np.concatenate(outputs)[None]


def read_exported(file: Path) -> tuple[OnnxNetwork, dict[str, Any]]:
    """Return the network and the manifest of a file that ``export_onnx`` wrote."""
    with blaming(file):
        if file.stat().st_size > MAX_MODEL_BYTES:
            raise SleepzooError(f"It is past the limit of {MAX_MODEL_BYTES:,} bytes for a model.")
        network = OnnxNetwork(file, file.read_bytes())
        metadata = _session(network.head).get_modelmeta().custom_metadata_map
        if METADATA_KEY not in metadata:
            raise SleepzooError("It holds no recipe. Write it with `sleepzoo export`.")
        return network, decode_manifest(metadata[METADATA_KEY])


def twin_files(preset_file: Path) -> tuple[Path, Path]:
    """Return where the encoder and the head of an embedded preset lie, if it has a twin."""
    return preset_file.with_suffix(".encoder.onnx"), preset_file.with_suffix(".head.onnx")


def read_twin(preset_file: Path) -> OnnxNetwork | None:
    """Return the ONNX copy that lies beside an embedded preset, or None if there is none to run."""
    encoder, head = twin_files(preset_file)
    try:
        twin = OnnxNetwork(head, head.read_bytes(), encoder.read_bytes())
        twin.runner()
    except Exception:  # Whatever keeps ONNX Runtime from loading, Keras gives the same stages.
        return None
    return twin


@functools.lru_cache(maxsize=8)
def _session(graph: bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = _FATAL_ONLY  # failures are raised as well as logged
    # ONNX Runtime's own threads would spin between calls, and not survive a fork.
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])


def _shape(tensor: Any) -> Shape:
    return tuple(size if isinstance(size, int) else None for size in tensor.shape)
