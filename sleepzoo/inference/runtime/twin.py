"""An embedded preset that stages on its ONNX twin, and loads TensorFlow only when it must."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.support.threads import in_threads, thread_count
from sleepzoo.inference.card import Card
from sleepzoo.inference.presets.catalog import embedded_file
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.onnx_stager import open_session, shape_of
from sleepzoo.inference.runtime.windows import Runner
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.archive import open_archive, read_member
from sleepzoo.preprocessing.recipe import Recipe

if TYPE_CHECKING:
    import keras


def twin_files(preset_file: Path) -> tuple[Path, Path]:
    """Return where a preset's encoder and head lie. Apart, they encode each epoch only once."""
    return preset_file.with_suffix(".encoder.onnx"), preset_file.with_suffix(".head.onnx")


class TwinnedStager(Stager):
    """A Stager whose ``model`` loads on first use. Once that is changed, it does the staging."""

    def __init__(self, preset: str) -> None:
        with open_archive(embedded_file(preset)) as (manifest, _):
            self.recipe = Recipe.from_dict(manifest["recipe"])
            self.card = Card.from_dict(manifest["card"])
            self.decoding = Decoding(**manifest["decoding"])
        self.history = None
        self._traced = {}
        self._preset = preset

    @functools.cached_property
    def model(self) -> "keras.Model":
        """The Keras network."""
        from sleepzoo.inference.storage.keras_files import from_files

        with open_archive(embedded_file(self._preset)) as (_, archive):
            network = from_files(lambda name: read_member(archive, name))
        self._as_loaded = _state(network)
        return network

    @property
    def classes(self) -> int:
        """The number of stages that the network tells apart."""
        twin = self._twin()
        return twin.output_shape[-1] or 0 if twin else super().classes

    def _twin(self) -> Runner | None:
        if "model" in vars(self) and _state(self.model) != getattr(self, "_as_loaded", None):
            return None
        return _open_twin(embedded_file(self._preset))

    def _runner(self, passes: int, seed: int) -> Runner:
        return (None if passes else self._twin()) or super()._runner(passes, seed)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() if "model" in vars(self) else vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "model" in state:
            super().__setstate__(state)
        else:
            vars(self).update(state)


def _state(network: "keras.Model") -> tuple[str, list[bytes]]:
    return network.name, [weights.tobytes() for weights in network.get_weights()]


@functools.cache
def _open_twin(preset_file: Path) -> Runner | None:
    try:
        encoder, head = (open_session(file, threads=1) for file in twin_files(preset_file))
    except Exception:  # Whatever keeps ONNX Runtime from loading, Keras gives the same stages.
        return None
    encode, score = _function(encoder), _function(head)
    return Runner(
        (*shape_of(head.get_inputs()[0])[:2], *shape_of(encoder.get_inputs()[0])[1:]),
        shape_of(head.get_outputs()[0]),
        lambda windows, _: score(windows[0]),
        encode,
    )


def _function(session: Any) -> Callable[[NDArray], NDArray]:
    name = session.get_inputs()[0].name

    def run(values: NDArray) -> NDArray:
        # ONNX Runtime's own threads would spin between calls, and not survive a fork.
        shares = np.array_split(values, min(thread_count(), len(values)))
        return np.concatenate(in_threads(lambda x: session.run(None, {name: x})[0], shares))[None]

    return run
