"""The cache of published checkpoints, filled by download or from local files."""

import hashlib
import io
from collections.abc import Iterable
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.files import atomic_write, home
from sleepzoo.core.support.progress import share_bar
from sleepzoo.core.support.validation import PathLike, existing_file, is_folder
from sleepzoo.inference.published import PUBLISHED

# Every checkpoint is under 2 MB. The limit spares hashing recordings, and ends an endless reply.
_MOST_BYTES = 16 << 20


def add_weights(path: PathLike) -> list[str]:
    """Copy published checkpoints into the cache, so that their presets load with no network.

    Parameters
    ----------
    path : path
        A checkpoint, or a folder to search at any depth. Files are known by their SHA-256, so
        their names do not matter.

    Returns
    -------
    list of str
        The presets whose weights were found.
    """
    files = Path(path).expanduser().rglob("*") if is_folder(path) else [existing_file(path)]
    found: set[str] = set()
    for file in files:
        content = _read_small(file)
        digest = _sha256(content)
        if names := [name for name, preset in PUBLISHED.items() if preset.sha256 == digest]:
            _store(names[0], content)
            found.update(names)
    if not found:
        verb = "holds no" if is_folder(path) else "is not a"
        raise SleepzooError(
            f"{path} {verb} published checkpoint: no preset has "
            "that SHA-256. A download may have been cut, or unpacked. `sleepzoo weights list` "
            "gives the addresses. A model of your own needs no adding: pass its path as the model."
        )
    return sorted(found)


def cache_path(name: str) -> Path:
    """Return where a published preset's checkpoint is kept."""
    return home() / "weights" / f"{PUBLISHED[name].sha256}.tar"


def is_cached(name: str) -> bool:
    """Say whether the cache holds an intact checkpoint of a published preset."""
    return _sha256(_read_small(cache_path(name))) == PUBLISHED[name].sha256


def fetch(name: str) -> bytes:
    """Return a published preset's checkpoint, checked against its SHA-256 on every use."""
    preset = PUBLISHED[name]
    content = _read_small(cache_path(name))
    if _sha256(content) == preset.sha256:
        return content
    if content:
        notify(f"The cached weights of {name}, {cache_path(name)}, are damaged and cannot be used.")
    content = _download(name)
    if _sha256(content) != preset.sha256:
        raise SleepzooError(
            f"The weights of {name} arrived cut short or altered (the SHA-256 differs), and were "
            f"not kept. Get {preset.url} on any computer, then run: sleepzoo weights add FILE"
        )
    try:
        _store(name, content)
    except SleepzooError as error:
        notify(f"The weights of {name} were not cached. {error} SLEEPZOO_HOME sets the folder.")
    return content


def fetch_all(names: Iterable[str]) -> None:
    """Have the cache hold each of these that is published. One error names all that it lacks."""
    problems = []
    for name in filter(PUBLISHED.__contains__, names):
        try:
            fetch(name)
        except SleepzooError as error:
            problems.append(str(error))
    if problems:
        advice = "With a connection, `sleepzoo weights download` fetches all published weights."
        raise SleepzooError("\n".join([*problems, advice]))


def _download(name: str) -> bytes:
    from sleepzoo.core.support.download import download, is_offline

    content = io.BytesIO()
    try:
        with share_bar(f"Downloading {name}", enabled=not is_offline()) as show:
            download(PUBLISHED[name].url, content, show, most_bytes=_MOST_BYTES)
    except SleepzooError as error:
        raise SleepzooError(
            f"The weights of {name} are not in the cache. {error} Get that file on any computer, "
            "then run: sleepzoo weights add FILE"
        ) from None
    return content.getvalue()


def _store(name: str, content: bytes) -> None:
    with atomic_write(cache_path(name)) as temporary:
        temporary.write_bytes(content)


def _read_small(file: Path) -> bytes:
    """Return a file's content, or nothing if it cannot be a checkpoint."""
    try:
        return file.read_bytes() if file.is_file() and file.stat().st_size <= _MOST_BYTES else b""
    except OSError:
        return b""


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
