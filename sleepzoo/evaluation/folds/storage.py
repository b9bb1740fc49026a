"""The file behind stored folds and saved results: NumPy arrays and a JSON header, no pickle."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.npz import DAMAGE, open_npz
from sleepzoo.core.support.validation import PathLike, existing_file
from sleepzoo.evaluation.reports.tables import plain

FORMAT_VERSION = 2  # adds seeds, the names that models were given, and the protocol


def write_arrays(
    path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write an ``.npz`` file, whole or not at all."""
    text = json.dumps(plain({"kind": kind, "format": FORMAT_VERSION, **header}))
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **contents)


@contextmanager
def open_arrays(path: PathLike, kind: str) -> Iterator[tuple[dict[str, Any], Any]]:
    """Yield a file's header and arrays. What the block finds missing is reported as damage."""
    file = existing_file(path)
    try:
        with open_npz(file) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["kind"] != kind:
                raise ValueError(header["kind"])
            if header["format"] > FORMAT_VERSION:
                raise SleepzooError(
                    f"{file} has format {header['format']}, and this sleepzoo reads up to "
                    f"{FORMAT_VERSION}. Upgrade sleepzoo."
                )
            yield header, arrays
    except DAMAGE as error:
        raise SleepzooError(
            f"{file} is damaged, or is not a saved {kind}. Save it again, as an .npz file."
        ) from error
