"""One prepared night on disk.

The file holds a line of JSON, the features, the flags, the usable epochs and, since format 3, the
CRC-32 of all these.
"""

import json
import math
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import atomic_write
from sleepzoo.preprocessing.recipe import Prepared

FORMAT_VERSION = 3
_FLAG_TYPES = {1: "u1", 2: "<u2", 3: "<u2"}
_CHECKSUM_BYTES = {1: 0, 2: 0, 3: 4}
_BLOCK_BYTES = 1 << 18
_ALIGNMENT = 64
_MAX_HEADER_BYTES = 1 << 20


class StoredFeatures(NDArrayOperatorsMixin):
    """A read-only float32 array in a file, from which indexing reads just the rows it needs.

    It holds no open file and no memory in between, so there can be thousands. The file is read
    and never mapped: a mapped file that is cut kills the process.
    """

    dtype = np.dtype("<f4")

    def __init__(self, path: Path, offset: int, shape: tuple[int, ...]) -> None:
        self.path = path
        self.offset = offset
        self.shape = shape
        self.ndim = len(shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[np.float32]:
        first, *others = index if isinstance(index, tuple) and index else [index]
        is_slice = isinstance(first, slice) and not others
        if not is_slice and np.asarray(first).dtype.kind not in "iu":
            return np.require(self._read(0, len(self))[index], requirements=["OWNDATA"])
        rows = np.arange(len(self))[first]
        start, stop = (int(rows.min()), int(rows.max()) + 1) if rows.size else (0, 0)
        span = self._read(start, stop)
        if not others and rows.ndim == 1 and rows.tolist() == [*range(start, stop)]:
            return span  # A training window needs no second copy.
        return span[rows - start, *others]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        whole = self._read(0, len(self)).astype(dtype or self.dtype, copy=False)
        whole.flags.writeable = bool(copy) or whole.dtype != self.dtype
        return whole

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, StoredFeatures) for each in options.get("out", ())):
            raise SleepzooError("Cached features are read-only. Work on a copy: features[:].")
        arrays = (np.asarray(each) if isinstance(each, StoredFeatures) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __repr__(self) -> str:
        return f"<StoredFeatures {self.shape} float32>"

    def _read(self, start: int, stop: int) -> NDArray[np.float32]:
        rows = np.empty((stop - start, *self.shape[1:]), self.dtype)
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset + start * math.prod(self.shape[1:]) * rows.itemsize)
                if file.readinto(rows.data) != rows.nbytes:
                    raise EOFError("it is cut short")
            return rows
        except (OSError, EOFError) as error:
            raise SleepzooError(
                f"The cached night {self.path} can no longer be read ({error}). "
                "Run again, and it will be prepared anew."
            ) from error


class CacheEntry(NamedTuple):
    """A prepared night, and the warnings that preparing it gave, without the file's name."""

    prepared: Prepared
    notices: tuple[str, ...]


def write_entry(path: Path, prepared: Prepared, notices: Sequence[str] = ()) -> None:
    """Write an entry whole or not at all, so that any number of writers may race."""
    header = json.dumps(
        {
            "format": FORMAT_VERSION,
            "shape": prepared.features.shape,
            "channels": prepared.channels,
            "kinds": prepared.kinds,
            "notices": notices,
        }
    )
    padding = " " * (-(len(header) + 1) % _ALIGNMENT)
    parts = (
        f"{header}{padding}\n".encode(),
        np.ascontiguousarray(prepared.features, StoredFeatures.dtype).data,
        np.asarray(prepared.flags, _FLAG_TYPES[FORMAT_VERSION]).tobytes(),
        np.asarray(prepared.usable, np.uint8).tobytes(),
    )
    checksum = 0
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        for part in parts:
            file.write(part)
            checksum = zlib.crc32(part, checksum)
        file.write(checksum.to_bytes(_CHECKSUM_BYTES[FORMAT_VERSION], "little"))


def read_entry(path: Path) -> CacheEntry | None:
    """Check an entry, and leave its features on disk. None if it is absent, damaged or newer."""
    try:
        with path.open("rb") as file:
            line = file.readline(_MAX_HEADER_BYTES)
            header = json.loads(line)
            shape = tuple(header["shape"])
            end = len(line) + math.prod(shape) * StoredFeatures.dtype.itemsize
            flag_type = np.dtype(_FLAG_TYPES[header["format"]])
            size = end + (flag_type.itemsize + 1) * shape[0]
            checksum_bytes = _CHECKSUM_BYTES[header["format"]]
            if path.stat().st_size != size + checksum_bytes:
                return None
            if checksum_bytes and _crc32(file, size) != int.from_bytes(file.read(), "little"):
                return None
            file.seek(end)
            flags = np.frombuffer(file.read(flag_type.itemsize * shape[0]), flag_type)
            usable = np.frombuffer(file.read(shape[0]), np.uint8)
        prepared = Prepared(
            features=cast("NDArray[np.float32]", StoredFeatures(path, len(line), shape)),
            channels=tuple(header["channels"]),
            kinds=tuple(header["kinds"]),
            flags=flags.astype(np.uint16),
            usable=usable.astype(bool),
        )
        return CacheEntry(prepared, tuple(header.get("notices", ())))
    except (OSError, ValueError, TypeError, LookupError):
        return None


def _crc32(file: BinaryIO, size: int) -> int:
    """Return the checksum of a file's first bytes, and stop right after them."""
    file.seek(0)
    checksum = 0
    for start in range(0, size, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, size - start)), checksum)
    return checksum
