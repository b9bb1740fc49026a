"""Atomic writes, noticing that a file has changed, and the folder for downloads and caches."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike

Stamp = tuple[int, int, int]

_PAUSES_SECONDS = (0.01, 0.05, 0.2, 0.5, 0)


def home() -> Path:
    """Return ``SLEEPZOO_HOME``, or else the platform's cache folder for sleepzoo."""
    chosen = os.environ.get("SLEEPZOO_HOME")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("sleepzoo")


def file_stamp(path: Path) -> Stamp:
    """Return a file's size and two times of its last change. Tools put back only the first."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def check_unchanged(path: Path, stamp: Stamp) -> None:
    """Refuse a file that no longer has this stamp. Call it after reading, to cover the read."""
    with suppress(OSError):
        if file_stamp(path) == stamp:
            return
    raise SleepzooError(
        f"{path} was changed or moved after it was opened. Wait until nothing writes to it, "
        "and open it again."
    )


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes ``path`` if the block succeeds."""
    target = Path(path).expanduser()
    temporary = target.parent / f".partial-{uuid.uuid4().hex}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        _replace(temporary, target)
    except OSError as error:
        cause = error.strerror or error
        raise SleepzooError(f"{target} cannot be written: {cause}. Choose another path.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _replace(temporary: Path, target: Path) -> None:
    """Windows replaces no file that is open. A virus scanner or another worker soon lets go."""
    for pause in _PAUSES_SECONDS:
        with suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(pause)
    raise SleepzooError(
        f"{target} cannot be replaced: it is read-only, or open in another program. Close it "
        "there, or choose another path."
    )
