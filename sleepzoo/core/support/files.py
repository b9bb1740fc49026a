"""Atomic writes, and the folder for downloads and caches."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike


def home() -> Path:
    """Return ``SLEEPZOO_HOME``, or else the platform's cache folder for sleepzoo."""
    chosen = os.environ.get("SLEEPZOO_HOME")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("sleepzoo")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes ``path`` if the block succeeds."""
    target = Path(path).expanduser()
    temporary = target.parent / f".partial-{uuid.uuid4().hex}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(target)
    except OSError as error:
        cause = error.strerror or error
        raise SleepzooError(f"{target} cannot be written: {cause}. Choose another path.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
