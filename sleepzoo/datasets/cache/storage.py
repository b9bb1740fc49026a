"""One prepared night on disk: a line of JSON, the features, the flags, and the usable epochs."""

import io
import json
import math
import mmap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import atomic_write
from sleepzoo.preprocessing.recipe import Prepared

FORMAT_VERSION = 2
_FLAG_TYPES = {1: "u1", 2: "<u2"}
_ALIGNMENT = 64
_MAX_HEADER_BYTES = 1 << 20


class MappedFeatures(NDArrayOperatorsMixin):
    """A read-only float32 array in a file, mapped into memory only while it is being read.

    A lasting map holds a file descriptor, and every page read through it stays in the process's
    memory, so thousands of them would exhaust both. Indexing here maps the file, copies the rows
    and lets go. ``np.asarray`` gives a map of the whole, which lasts as long as it is held.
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
        if self._is_run(index):
            return self._read(int(index[0]), len(index))
        return np.require(self._map()[index], requirements=["OWNDATA", "WRITEABLE"])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self._map().astype(dtype or self.dtype, copy=bool(copy))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, MappedFeatures) for each in options.get("out", ())):
            raise SleepzooError("Cached features are read-only. Work on a copy: features[:].")
        arrays = (each._map() if isinstance(each, MappedFeatures) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self._map(), name)

    def __repr__(self) -> str:
        return f"<MappedFeatures {self.shape} float32>"

    def _is_run(self, index: Any) -> bool:
        """Tell a training window: consecutive epochs, which one read gets sooner than a map."""
        if not isinstance(index, np.ndarray) or index.ndim != 1 or index.dtype.kind != "i":
            return False
        rows = index.tolist()
        return (
            bool(rows)
            and 0 <= rows[0] <= len(self) - len(rows)
            and rows == [*range(rows[0], rows[0] + len(rows))]
        )

    def _read(self, first: int, count: int) -> NDArray[np.float32]:
        rows = np.empty((count, *self.shape[1:]), self.dtype)
        with self._opened() as file:
            file.seek(self.offset + first * rows[0].nbytes)
            if file.readinto(rows.data) != rows.nbytes:
                raise ValueError("it is cut short")
        return rows

    def _map(self) -> NDArray[np.float32]:
        with self._opened() as file:
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return np.ndarray(self.shape, self.dtype, pages, self.offset)

    @contextmanager
    def _opened(self) -> Iterator[io.BufferedReader]:
        try:
            with self.path.open("rb") as file:
                yield file
        except (OSError, TypeError, ValueError) as error:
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
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        file.write(f"{header}{padding}\n".encode())
        file.write(np.ascontiguousarray(prepared.features, MappedFeatures.dtype).data)
        file.write(np.asarray(prepared.flags, _FLAG_TYPES[FORMAT_VERSION]).tobytes())
        file.write(np.asarray(prepared.usable, np.uint8).tobytes())


def read_entry(path: Path) -> CacheEntry | None:
    """Open an entry, leaving its features on disk. None if absent, cut or of another format."""
    try:
        with path.open("rb") as file:
            line = file.readline(_MAX_HEADER_BYTES)
            header = json.loads(line)
            shape = tuple(header["shape"])
            end = len(line) + math.prod(shape) * MappedFeatures.dtype.itemsize
            flag_type = np.dtype(_FLAG_TYPES[header["format"]])
            if path.stat().st_size != end + (flag_type.itemsize + 1) * shape[0]:
                return None
            file.seek(end)
            flags = np.frombuffer(file.read(flag_type.itemsize * shape[0]), flag_type)
            usable = np.frombuffer(file.read(), np.uint8)
        prepared = Prepared(
            features=cast("NDArray[np.float32]", MappedFeatures(path, len(line), shape)),
            channels=tuple(header["channels"]),
            kinds=tuple(header["kinds"]),
            flags=flags.astype(np.uint16),
            usable=usable.astype(bool),
        )
        return CacheEntry(prepared, tuple(header.get("notices", ())))
    except (OSError, ValueError, TypeError, LookupError):
        return None
