"""Opens one Keras network by its preset's name or its file. Ensembles are made of these."""

import zipfile
from typing import Any

from sleepzoo.core.support.validation import PathLike
from sleepzoo.inference.card import Card
from sleepzoo.inference.presets.catalog import model_file, weights_file
from sleepzoo.inference.presets.checkpoints import load_published
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.onnx_runner import read_twin
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.archive import open_archive, read_member
from sleepzoo.preprocessing.recipe import Recipe


def load_network(model: PathLike) -> Stager:
    """Return a fresh Stager for a preset or a saved file that is no ensemble."""
    file = weights_file(model)
    if file is None:
        return load_published(str(model))
    twin = None if model_file(model) else read_twin(file)
    with open_archive(file) as (manifest, archive):
        if twin:
            return Stager._on_onnx(twin, manifest, preset=file.stem)
        return read_stager(manifest, archive)


def read_stager(manifest: dict[str, Any], archive: zipfile.ZipFile, folder: str = "") -> Stager:
    """Build the Stager that lies in one folder of an open archive."""
    recipe, card = Recipe.from_dict(manifest["recipe"]), Card.from_dict(manifest["card"])
    decoding = Decoding(**manifest["decoding"])

    from sleepzoo.inference.storage.keras_files import from_files

    network = from_files(lambda name: read_member(archive, folder + name))
    return Stager(network, recipe, card, decoding=decoding)
