"""Opens saved Stagers and Ensembles."""

import zipfile
from typing import TYPE_CHECKING, Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike
from sleepzoo.inference.card import Card
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.storage.archive import open_archive, read_member
from sleepzoo.preprocessing.recipe import Recipe

if TYPE_CHECKING:
    from sleepzoo.inference.ensemble.ensemble import Ensemble
    from sleepzoo.inference.stager import Stager


def load_stager(path: PathLike) -> "Stager | Ensemble":
    """Open a file that ``Stager.save`` or ``Ensemble.save`` wrote.

    No code from the file is run. A layer of your own must be registered first, with
    ``@keras.saving.register_keras_serializable()``.

    Parameters
    ----------
    path : path
        A ``.keras`` archive.

    Returns
    -------
    Stager or Ensemble
        Whichever was saved.
    """
    from sleepzoo.inference.presets.catalog import list_pretrained  # That module imports this one.

    if isinstance(path, str) and path in list_pretrained():
        raise SleepzooError(f"{path} is a preset's name, not a file. Open it with load_pretrained.")
    with open_archive(path) as (manifest, archive):
        if manifest["type"] == "stager":
            return _read_stager(manifest, archive, "")
        from sleepzoo.inference.ensemble.ensemble import Ensemble

        members = [
            _read_stager(member, archive, f"members/{index}/")
            for index, member in enumerate(manifest["members"])
        ]
        return Ensemble._restore(members, manifest)


def _read_stager(manifest: dict[str, Any], archive: zipfile.ZipFile, folder: str) -> "Stager":
    recipe, card = Recipe.from_dict(manifest["recipe"]), Card.from_dict(manifest["card"])
    decoding = Decoding(**manifest["decoding"])

    from sleepzoo.inference.stager import Stager
    from sleepzoo.inference.storage.keras_files import from_files

    network = from_files(lambda name: read_member(archive, folder + name))
    return Stager(network, recipe, card, decoding=decoding)
