"""Content hashes of recording files, remembered so that each file is read through only once."""

import hashlib
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.support.files import atomic_write, home
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.core.support.validation import existing_file
from sleepzoo.core.version import VERSION
from sleepzoo.io.mne_files import companions
from sleepzoo.io.recordings import read_signals

NOTE_SUFFIX = ".hash"
# File systems keep coarse times, so a file this new could change again without showing it.
_SETTLED_SECONDS = 3
_FILES_WORTH_A_BAR = 10


def cache_folder() -> Path:
    """Return the folder of prepared nights: ``nights`` under ``SLEEPZOO_HOME``."""
    return home().absolute() / "nights"


def file_hash(path: Path) -> str:
    """Return the fingerprint of the recording in a file, as the file is now."""
    note = _note_for(path)
    if known := _recall(note):
        return known
    with collect_warnings():
        fingerprint = read_signals(existing_file(path)).fingerprint()
    if note:
        with suppress(SleepzooError), atomic_write(note) as temporary:  # It only saves time.
            temporary.write_text(fingerprint)
    return fingerprint


def hash_ahead(paths: Iterable[Path], *, n_jobs: int = 1, progress: bool = True) -> None:
    """Hash the files that have not been met before, in parallel and under a progress bar."""
    new = [path for path in dict.fromkeys(paths) if (note := _note_for(path)) and not _recall(note)]
    if len(new) > _FILES_WORTH_A_BAR:
        description = "Hashing recordings"
        list(parallel_map(_try, new, n_jobs=n_jobs, description=description, progress=progress))


def _try(path: Path) -> None:
    with suppress(SleepzooError):  # Whoever needs this hash will meet the error and report it.
        file_hash(path)


def _note_for(path: Path) -> Path | None:
    try:
        stats = [file.stat() for file in (path, *companions(path))]
    except OSError:
        return None
    # On Windows, st_ctime is when the file was made, and not when it last changed.
    ages = [time.time() - moment for stat in stats for moment in (stat.st_ctime, stat.st_mtime)]
    if any(abs(age) < _SETTLED_SECONDS for age in ages):
        return None
    stamps = [(s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats]
    state = (VERSION, str(path), stamps)
    return cache_folder() / (hashlib.sha256(ascii(state).encode()).hexdigest()[:40] + NOTE_SUFFIX)


def _recall(note: Path | None) -> str | None:
    try:
        text = note.read_text("ascii") if note else ""
    except (OSError, ValueError):
        return None
    return text if re.fullmatch("[0-9a-f]{64}", text) else None
