"""Opens models: saved files, presets, and whatever ``model=`` was given."""

import dataclasses
import functools
import os
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.inference.ensemble.ensemble import Ensemble
from sleepzoo.inference.load_network import load_network, read_stager
from sleepzoo.inference.presets.catalog import (
    ALIASES,
    BEST,
    DEFAULT_MODEL,
    ENSEMBLES,
    STRIDES,
    describe,
    list_pretrained,
    model_file,
    preset_behind,
)
from sleepzoo.inference.presets.downloads import fetch_all
from sleepzoo.inference.runtime.onnx_runner import read_exported
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage import hub
from sleepzoo.inference.storage.archive import blaming, open_archive

AnyStager = Stager | Ensemble
ModelChoice = PathLike | AnyStager


def load_stager(path: PathLike) -> Stager | Ensemble:
    """Open a file that ``Stager.save`` or ``Ensemble.save`` wrote.

    No code from the file is run. A layer of your own must be registered first, with
    ``@keras.saving.register_keras_serializable()``.

    Parameters
    ----------
    path : path or str
        A ``.keras`` archive, or ``"hf://user/name"`` on the Hugging Face Hub. That may end in
        ``@revision``, for a branch, tag or commit.

    Returns
    -------
    Stager or Ensemble
        Whichever was saved.

    Examples
    --------
    >>> sz.load_pretrained("default").save("copy.keras")
    >>> sz.load_stager("copy.keras").card.architecture
    'any_montage_net'
    """
    if isinstance(path, str) and preset_behind(path) in list_pretrained():
        raise SleepzooError(f"{path} is a preset's name, not a file. Open it with load_pretrained.")
    file = hub.download(str(path)) if hub.is_address(path) else path
    with open_archive(file) as (manifest, archive):
        if manifest["type"] == "stager":
            return read_stager(manifest, archive)
        members = [
            read_stager(member, archive, f"members/{index}/")
            for index, member in enumerate(manifest["members"])
        ]
        return Ensemble._restore(members, manifest)


def load_pretrained(name: str = DEFAULT_MODEL) -> Stager | Ensemble:
    """Return a fresh copy of a preset. A published one is downloaded on first use.

    Parameters
    ----------
    name : str
        ``"default"``, ``"best"``, or one of ``list_pretrained()``. Those whose tag begins with
        ``sim`` were trained on simulated nights.

    Returns
    -------
    Stager, or Ensemble for ``"best"`` and ``robust_sleep_net.dreem_ensemble``

    Examples
    --------
    >>> sz.load_pretrained("default").card.origin
    'simulated'
    """
    if hub.is_address(name):
        return load_stager(name)
    if isinstance(name, str | os.PathLike) and model_file(name):
        raise SleepzooError(f"{name} is a file, not a preset's name. Open it with load_stager.")
    check_choice("The preset", name, [*ALIASES, *list_pretrained()])
    name = preset_behind(name)
    if name not in ENSEMBLES:
        return load_network(name)
    fetch_all(ENSEMBLES[name].members)
    members = [load_network(member) for member in ENSEMBLES[name].members]
    if name == BEST.card.name:
        for member, recipe in zip(members, describe(name).recipes, strict=True):
            member.recipe = recipe
            member.decoding = dataclasses.replace(member.decoding, stride=STRIDES[member.card.name])
    ensemble = Ensemble(members, "mean")
    ensemble.card = describe(name).card
    return ensemble


def as_stager(model: ModelChoice) -> AnyStager:
    """Return a model itself, or else the preset or file that it names.

    What is loaded here is shared by later calls: copy it before you change it or hand it out.
    """
    if isinstance(model, AnyStager):
        return model
    if not isinstance(model, str | os.PathLike):
        raise SleepzooError(
            f"A model is a preset's name, a saved file, a Stager or an Ensemble, not "
            f"{type(model).__name__}. A Keras network needs its recipe: sz.Stager(network, recipe)."
        )
    file = model_file(model)
    if file is None:
        return _shared_preset(preset_behind(model))
    status = file.stat()
    file = file.absolute() if hub.address_of(file) else file.resolve()
    return _shared_file(file, (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=8)
def _shared_preset(name: str) -> AnyStager:
    return load_pretrained(name)


@functools.lru_cache(maxsize=8)
def _shared_file(file: Path, version: tuple[int, ...]) -> AnyStager:
    if file.suffix.lower() == ".onnx":
        network, manifest = read_exported(file)
        with blaming(file):
            return Stager._on_onnx(network, manifest)
    return load_stager(file)
