"""Opening the ``.npz`` files that sleepzoo stores, once they have proved to be whole."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

# What zipfile, NumPy and the JSON of a header raise for a damaged file.
DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, EOFError, OSError, MemoryError),
    *(RuntimeError, zipfile.BadZipFile, zlib.error),
)


@contextmanager
def open_npz(file: Path) -> Iterator[Any]:
    """Yield a file's arrays by name, or raise one of ``DAMAGE``."""
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        # NumPy writes no comments: a damaged length makes one of the entries that follow it.
        if arrays.zip.testzip() or any(entry.comment for entry in arrays.zip.infolist()):
            raise zipfile.BadZipFile(file)
        yield arrays
