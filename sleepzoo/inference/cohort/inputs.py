"""The nights of a cohort and its model, each with an identity that tells when it has changed."""

import functools
import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import is_folder
from sleepzoo.core.support.workers import pickled, unpickled
from sleepzoo.datasets.discovery.folders import MANIFESTS
from sleepzoo.datasets.discovery.manifests import is_manifest, read_manifest
from sleepzoo.datasets.discovery.night_files import NightFiles
from sleepzoo.datasets.load import load_dataset
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.protocols import names_a_protocol
from sleepzoo.inference.cohort.folder import content_hash
from sleepzoo.inference.load import AnyStager, ModelChoice, as_stager
from sleepzoo.inference.presets.catalog import describe, model_file, preset_behind, weights_file
from sleepzoo.inference.storage.fingerprints import fingerprint
from sleepzoo.io.recordings import RECORDING_SUFFIXES, is_recording, recording_stem


def named_nights(recordings: Any, reserved: Iterable[str]) -> dict[str, Any]:
    """Return each night's source by a distinct name, which is a safe relative path.

    The source of a recording that a manifest lists is its entry there.
    """
    listed: dict[Path, NightFiles] = {}
    if isinstance(recordings, Mapping):
        found = [(str(name), _absolute(source)) for name, source in recordings.items()]
    else:
        is_one = _is_path(recordings) or not isinstance(recordings, Iterable)
        items = [recordings] if is_one else recordings
        found = [pair for item in items for pair in _find(item, listed)]
        # A file may be named twice, as itself and through its folder.
        found = list({s if _is_path(s) else id(s): (name, s) for name, s in found}.values())
    if not found:
        raise SleepzooError("There is no recording to stage. Name files, folders or a dataset.")
    counts = Counter([*reserved, *(_safe(name).casefold() for name, _ in found)])
    clashing = {s for name, s in found if counts[_safe(name).casefold()] > 1 and _is_path(s)}
    parts = _distinct_parts([s for _, s in found if _is_path(s)]) if clashing else {}
    named: dict[str, Any] = {}
    taken = set(reserved)
    for name, source in found:
        if _is_path(source) and source in clashing:
            name = parts[source]
        name = stem = _safe(name)
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        named[name] = listed.get(source, source) if _is_path(source) else source
    return named


def model_identity(model: ModelChoice) -> str:
    """Return a hash of all that decides a model's output. A name or file needs no TensorFlow."""
    if isinstance(model, AnyStager):
        return fingerprint(model, model.card)
    file = weights_file(model)
    if file is None:  # A published preset is pinned to its checksum.
        return f"{preset_behind(model)} {describe(model).recipe.key()}"
    return content_hash(file) or ""


def model_loader(
    model: ModelChoice, identity: str, scratch: Path, here: bool
) -> Callable[[], AnyStager]:
    """Return a small picklable function that gives this very model, and loads it once a process."""
    if not isinstance(model, AnyStager):
        if file := model_file(model):
            return functools.partial(_saved_model, file.absolute(), identity)
        return functools.partial(as_stager, model)
    if here:
        return lambda: model
    content = pickled(model)  # Sent through a file, so not with every night.
    file = scratch / "model.pickle"
    with atomic_write(file) as temporary:
        temporary.write_bytes(content)
    return functools.partial(_pickled_model, file, hashlib.sha256(content).hexdigest())


@functools.lru_cache(maxsize=1)
def _saved_model(file: Path, checksum: str) -> AnyStager:
    model = as_stager(file)
    if content_hash(file) != checksum:
        raise SleepzooError(
            f"{file} has changed since the run began, and one model must stage all nights. Run "
            "again once it is written, or on a copy of it."
        )
    return model


@functools.lru_cache(maxsize=1)
def _pickled_model(file: Path, checksum: str) -> AnyStager:
    content = file.read_bytes() if file.is_file() else b""
    # Others may be able to write to the folder, and a pickle runs code.
    if hashlib.sha256(content).hexdigest() != checksum:
        raise SleepzooError(
            f"A worker finds {file} missing or changed. Choose an output folder that every worker "
            "sees under the same path."
        )
    return unpickled(content)


def _distinct_parts(files: list[PurePath]) -> dict[PurePath, str]:
    """Return the files' paths from the folder that holds all, or from their drives if none does."""
    levels = zip(*(file.parent.parts for file in files), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return {file: "/".join(part.strip(":\\/") for part in file.parts[shared:]) for file in files}


def _find(item: Any, listed: dict[Path, NightFiles]) -> list[tuple[str, Any]]:
    """Return names and sources, and add to ``listed`` what manifests say about them."""
    if isinstance(item, Night):
        return [(item.name, item)]
    if names_a_protocol(item):
        return [(night.name, night) for night in load_dataset(item)]
    if not _is_path(item):
        path = getattr(item, "path", None)
        return [(recording_stem(path) if path else "night", item)]
    path = _absolute(item)
    if is_manifest(path):
        entries = _listed_in(path)
        listed |= entries
        return [(entry.name, recording) for recording, entry in entries.items()]
    if not is_folder(path):
        return [(recording_stem(path), path)]
    everything = sorted(_files_under(path))
    for manifest in (file for file in everything if file.name.lower() in MANIFESTS):
        try:
            listed |= _listed_in(manifest)
        except SleepzooError as error:
            notify(f"The folder is staged without its manifest. {error}")
    files = list(filter(is_recording, everything))
    if not files:
        raise SleepzooError(
            f"{item} holds no recording ({', '.join(RECORDING_SUFFIXES)}), in itself or in its "
            "subfolders. Hypnograms don't count. Check the path."
        )
    return [((f.parent.relative_to(path) / recording_stem(f)).as_posix(), f) for f in files]


def _listed_in(manifest: Path) -> dict[Path, NightFiles]:
    entries, problems = read_manifest(manifest)
    if problems:
        raise SleepzooError("\n".join(problems))
    return {entry.recording: entry for entry in entries}


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise SleepzooError(
            f"{error.filename} cannot be listed: {error.strerror}. Name the folders beside it."
        )

    visited = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in visited else sorted(f for f in folders if f[0] != ".")
        if real not in visited:
            yield from (Path(parent, name) for name in files)
        visited.add(real)


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _absolute(item: Any) -> Any:
    return Path(os.path.abspath(Path(item).expanduser())) if _is_path(item) else item  # noqa: PTH100


def _safe(name: str) -> str:
    """Return a name that stays inside the output folder, on any system."""
    plain = "".join(c if c.isprintable() and c not in '\\:*?"<>|' else "_" for c in name)
    parts = [part.lstrip(".") or "_" for part in PurePosixPath(plain.lstrip("/")).parts]
    return "/".join(parts) or "night"
