"""A cohort's output folder: where its files lie, and one run in it at a time."""

import hashlib
import re
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.files import atomic_write

# What follows a night's name, for each format. A hypnogram must never take a recording's name.
ENDINGS = {
    "csv": ".csv",
    "edf": "-hypnogram.edf",
    "txt": ".txt",
    "tsv": "_events.tsv",
    "annot": ".annot",
    "xml": ".xml",
    "html": ".html",
    "png": ".png",
    "pdf": ".pdf",
    "svg": ".svg",
}
SUMMARY = "summary.csv"
INDEX = "index.html"
RECEIPTS = ".sleepzoo"
# No night's name begins with a dot, so no receipt can take the place of these.
SCRATCH = f"{RECEIPTS}/.scratch"
REPLACED = f"{RECEIPTS}/.replaced"
_LOCK = f"{RECEIPTS}/.lock"


def result_file(folder: Path, name: str, file_format: str) -> Path:
    """Return where a night's result lies."""
    return folder / f"{name}{ENDINGS[file_format]}"


def content_hash(file: Path) -> str | None:
    """Return a file's SHA-256, or None if there is no such file or it holds nothing."""
    if not file.is_file() or not file.stat().st_size:
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def not_ours(file: Path, changed: bool) -> SleepzooError:
    """Return the refusal to replace a file that a person may have written."""
    cause = ": it has changed since" if changed else ""
    return SleepzooError(
        f"{file} exists, and is not the result of an earlier run{cause}. Move it away, choose "
        "another output folder, or allow replacing it with overwrite=True or --overwrite."
    )


@contextmanager
def taking_turn(folder: Path) -> Iterator[None]:
    """Make the folder, wait until no other run uses it, and provide an empty scratch folder."""
    with ExitStack() as stack:
        try:
            (folder / RECEIPTS).mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(folder))
            shutil.rmtree(folder / SCRATCH, ignore_errors=True)  # A run that was killed left it.
            (folder / SCRATCH).mkdir(exist_ok=True)
        except OSError as error:
            raise SleepzooError(
                f"{folder} cannot be the output folder: {error.strerror}. Choose another path."
            ) from error
        stack.callback(shutil.rmtree, folder / SCRATCH, ignore_errors=True)
        yield


def _lock(folder: Path) -> AbstractContextManager[object]:
    from filelock import FileLock, Timeout

    lock = FileLock(folder / _LOCK)
    try:
        return lock.acquire(blocking=False)
    except Timeout:
        notify(f"Another run is writing to {folder}. This one starts when that has ended.")
        return lock.acquire()
    except (OSError, NotImplementedError) as error:  # Some network drives have no locks.
        notify(f"{folder} cannot be locked ({error}). Start no second run in it meanwhile.")
        return nullcontext()


def check_listing(file: Path) -> None:
    """Refuse to replace a summary or an index that no run wrote, or that has changed since."""
    note = _note_for(file)
    try:
        found = content_hash(file)
        recorded = note.read_text("latin-1") if note.is_file() else ""
        if not found or found == recorded:
            return
        if re.fullmatch("[0-9a-f]{64}", recorded):
            raise not_ours(file, changed=True)
        # Runs that wrote receipts of version 1 kept no hash.
        mark = b"by sleepzoo" if file.name == INDEX else b"night,status,"
        if mark not in file.read_bytes():
            raise not_ours(file, changed=False)
    except OSError as error:
        raise SleepzooError(
            f"{file} cannot be read: {error.strerror}. Choose another output folder."
        ) from error


def is_as_written(file: Path) -> bool:
    """Tell whether a summary or an index is there, and just as a run left it."""
    note = _note_for(file)
    return note.is_file() and note.read_text("latin-1") == content_hash(file)


@contextmanager
def noting_hash(file: Path) -> Iterator[None]:
    """Record the hash of the summary or the index that the block writes."""
    with atomic_write(_note_for(file)) as temporary:
        _note_for(file).unlink(missing_ok=True)  # If the run dies here, no stale hash remains.
        yield
        temporary.write_text(content_hash(file) or "")


def _note_for(file: Path) -> Path:
    return file.parent / RECEIPTS / f".{file.name}.sha256"
