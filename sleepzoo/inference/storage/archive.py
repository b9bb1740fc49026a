"""The container of saved models: a zip with ``sleepzoo.json``. It needs no TensorFlow."""

import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.limits import MAX_MODEL_BYTES
from sleepzoo.core.support.validation import PathLike, existing_file
from sleepzoo.core.version import VERSION
from sleepzoo.inference.storage.hub import address_of

FORMAT_VERSION = 1
MANIFEST = "sleepzoo.json"
MAX_JSON_BYTES = 2**25
MAX_FILES = 1000


def write_archive(path: PathLike, manifest: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
    """Write a manifest and the networks' files as one compressed archive."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix != ".keras":
        raise SleepzooError(f"{path}: a model is saved as a .keras file. End the name in .keras.")
    contents = {MANIFEST: encode_manifest(manifest).encode(), **files}
    with atomic_write(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in contents.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        _check_limits(archive)


def encode_manifest(manifest: Mapping[str, Any]) -> str:
    """Return a manifest as JSON, with the format version."""
    return json.dumps({"format_version": FORMAT_VERSION, **manifest}, indent=1, default=_plain)


def decode_manifest(text: str | bytes) -> dict[str, Any]:
    """Parse a manifest, unless its format is newer than this release."""
    manifest = json.loads(text)
    if manifest["format_version"] > FORMAT_VERSION:
        raise SleepzooError(
            f"It has format version {manifest['format_version']}, which is newer than the "
            f"version {FORMAT_VERSION} that sleepzoo {VERSION} reads. Upgrade sleepzoo."
        )
    return manifest


@contextmanager
def open_archive(path: PathLike) -> Iterator[tuple[dict[str, Any], zipfile.ZipFile]]:
    """Yield an archive's manifest and the archive. Any failure in the block names the file."""
    file = existing_file(path)
    with blaming(file), zipfile.ZipFile(file) as archive:
        _check_limits(archive)
        if MANIFEST not in archive.namelist():
            raise SleepzooError(
                f"It has no {MANIFEST}, so its recipe is unknown. If it is a plain Keras model, "
                "load it with Keras and save sz.Stager(model, recipe)."
            )
        manifest = decode_manifest(read_member(archive, MANIFEST))
        if address := address_of(file):
            manifest["card"]["source"] = address
        yield manifest, archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read one file into memory, never past its declared size. Its checksum is verified."""
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """Turn whatever goes wrong while a model file is read into one message that names it."""
    name = address_of(file) or file
    try:
        yield
    except SleepzooError as error:
        raise SleepzooError(f"{name} cannot be loaded. {error}") from error
    except Exception as error:  # zip, JSON, HDF5 and Keras each fail in many ways of their own
        cause = printable(f"{type(error).__name__}: {error}".splitlines()[0][:200])
        raise SleepzooError(
            f"{name} is damaged, or is not a sleepzoo model ({cause}). Copy or save it again."
        ) from error


def _check_limits(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    text = sum(member.file_size for member in members if member.filename.endswith(".json"))
    for amount, limit, unit in [
        (len(members), MAX_FILES, "files"),
        (sum(member.file_size for member in members), MAX_MODEL_BYTES, "bytes"),
        (text, MAX_JSON_BYTES, "bytes of JSON"),
    ]:
        if amount > limit:
            raise SleepzooError(
                f"The model holds {amount:,} {unit}, past the limit of {limit:,}. "
                "Use a smaller one."
            )
    # Python does not bound what the other methods of compression unpack.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise SleepzooError("It was compressed again by another program. Use the original file.")


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise SleepzooError(
        f"A card holds only text, numbers, lists and dicts, so its {type(value).__name__} "
        "cannot be saved. Remove it."
    )
