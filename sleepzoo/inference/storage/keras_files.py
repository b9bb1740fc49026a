"""Keras networks to and from bytes."""

import io
import json
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sleepzoo.models  # noqa: F401  # isort: skip (it checks the backend before Keras loads)

import h5py
import keras
import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.inference.storage.allow_list import check_config
from sleepzoo.models.keras_internals import (
    forget_unallocated_variables,
    nested_layers,
    normalization_values,
)

_METADATA, _CONFIG, _WEIGHTS = "metadata.json", "config.json", "model.weights.h5"
# What Keras 3.14 to 3.16 added to layers and initializers, with the defaults.
_LATER_OPTIONS = {
    **dict.fromkeys(("input_axes", "output_axes", "renorm_clipping", "sliding_window")),
    **{"renorm": False, "renorm_momentum": 0.99, "use_gate": False},
}

State = tuple[dict[str, Any], list[np.ndarray], dict[str, type]]


def check_savable(network: keras.Model) -> None:
    """Refuse a network that could not be loaded again without running code."""
    try:
        config = json.loads(json.dumps(_config(network), default=str))
    except (NotImplementedError, TypeError) as error:
        raise SleepzooError(
            f"Keras cannot describe the network: {' '.join(str(error).split())[:200]} Give each "
            "layer of your own a get_config method."
        ) from error
    check_config(config)


def to_files(network: keras.Model, half_precision: bool = False) -> dict[str, bytes]:
    """Return the files of a ``.keras`` archive, without the optimiser's state."""
    check_savable(network)
    with tempfile.TemporaryDirectory() as folder:
        network.save(Path(folder, "network.keras"))
        with zipfile.ZipFile(Path(folder, "network.keras")) as archive:
            files = {name: archive.read(name) for name in (_METADATA, _CONFIG, _WEIGHTS)}
    config = json.loads(files[_CONFIG])
    config.pop("compile_config", None)
    weights = _copy_weights(files[_WEIGHTS], half_precision)
    return {**files, _CONFIG: json.dumps(config).encode(), _WEIGHTS: weights}


def from_files(read: Callable[[str], bytes]) -> keras.Model:
    """Build a network from the files that ``read`` returns, which are not trusted."""
    config, weights = read(_CONFIG), read(_WEIGHTS)
    config = json.dumps(json.loads(config, object_hook=_for_this_keras)).encode()
    check_config(json.loads(config))
    _check_weights(weights)
    # Given more than its own three files, Keras unpacks an archive by its member names. So it
    # gets a new archive, which holds only what was checked.
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(Path(folder, "network.keras"), "w") as archive:
            archive.writestr(_CONFIG, config)
            archive.writestr(_WEIGHTS, weights)
        try:
            return _load(Path(folder, "network.keras"))
        except (TypeError, ValueError) as error:
            _blame_newer_keras(json.loads(read(_METADATA))["keras_version"], error)
            raise


def _for_this_keras(entry: dict[str, Any]) -> dict[str, Any]:
    """Drop the idle options that Keras 3.13 would refuse, and shape statistics to suit."""
    options = entry.get("config")
    if isinstance(options, dict) and str(entry.get("module")).startswith(("keras.", "sleepzoo.")):
        later = _LATER_OPTIONS.items()
        entry["config"] = {k: v for k, v in options.items() if (k, v) not in later}
        if entry.get("class_name") == "Normalization" and options.get("axis") == [1, 3]:
            given = (
                name for name in ("mean", "variance") if np.ndim(options.get(name, 0)) in (2, 3)
            )
            entry["config"] |= {name: normalization_values(options[name]) for name in given}
    return entry


def _blame_newer_keras(saved_by: str, error: Exception) -> None:
    """Keras refuses the options that its later versions add to a layer."""
    theirs, ours = (list(map(int, v.split(".")[:2])) for v in (saved_by, keras.__version__))
    if theirs > ours:
        raise SleepzooError(
            f"It was saved by Keras {theirs[0]}.{theirs[1]}, and Keras {keras.__version__} "
            "cannot read it. Run `pip install --upgrade keras`."
        ) from error


def _load(file: Path) -> keras.Model:
    """Load a network, but allocate no variable until the file has shown that it holds them all."""
    try:
        with keras.StatelessScope() as scope:
            try:
                network = keras.saving.load_model(file, compile=False, safe_mode=True)
            except BaseException:
                forget_unallocated_variables()
                raise
    except ValueError as error:
        if "create a variable while in a stateless scope" not in str(error):
            raise
        # A user's layer makes a variable from an array, which cannot be put off.
        return keras.saving.load_model(file, compile=False, safe_mode=True)
    for variable in network.weights:
        variable.assign(scope.get_current_value(variable))
    return network


def to_state(network: keras.Model) -> State:
    """Return a picklable copy of a network. A user's layer classes travel with it."""
    classes = {type(layer) for layer in nested_layers(network)}
    own = {
        keras.saving.get_registered_name(kind): kind
        for kind in classes
        if not kind.__module__.startswith("keras.")
    }
    return _config(network), network.get_weights(), own


def from_state(state: State) -> keras.Model:
    """Rebuild a network from ``to_state``. As with any pickle, the state must be trusted."""
    config, weights, classes = state
    network = keras.saving.deserialize_keras_object(config, classes, safe_mode=False)
    network.set_weights(weights)
    return network


def _config(network: keras.Model) -> dict[str, Any]:
    return {**keras.saving.serialize_keras_object(network), "compile_config": None}


def _copy_weights(content: bytes, half_precision: bool) -> bytes:
    result = io.BytesIO()
    with h5py.File(io.BytesIO(content)) as source, h5py.File(result, "w") as target:

        def copy(name: str, item: Any) -> None:
            if name.split("/")[0] == "optimizer":
                return
            if isinstance(item, h5py.Group):
                target.create_group(name)
            else:
                target[name] = _halved(item[()]) if half_precision else item[()]
            target[name].attrs.update(item.attrs)

        source.visititems(copy)
    return result.getvalue()


def _halved(values: np.ndarray) -> np.ndarray:
    """Return a kernel in 16 bits. Vectors are small, and variances need the range of 32."""
    is_kernel = values.dtype == np.float32 and values.squeeze().ndim > 1
    fits = is_kernel and 1e-4 < np.abs(values).max(initial=0) < np.finfo(np.float16).max
    return values.astype(np.float16) if fits else values


def _check_weights(content: bytes) -> None:
    """Refuse a weights file that does not hold all of its numbers itself, uncompressed."""
    with h5py.File(io.BytesIO(content)) as weights:
        links: list[tuple[str, Any]] = []
        weights.visititems_links(lambda name, link: links.append((name, link)))
        # Only a hard link may be followed: the other kinds can name another file.
        items = [weights[name] if isinstance(link, h5py.HardLink) else link for name, link in links]
        arrays = [item for item in items if not isinstance(item, h5py.Group)]
        if not all(map(_is_plain, arrays)) or sum(each.nbytes for each in arrays) > len(content):
            raise SleepzooError(
                "Its weights point outside the file, or claim more than it holds. "
                "Ask for the model to be saved again."
            )


def _is_plain(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and not (item.external or item.chunks or item.is_virtual)
