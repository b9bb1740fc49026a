"""The bytes of an EDF or BDF file's records."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.edf.header import EdfHeader, file_stamp

Bytes = NDArray[np.uint8]

# The file is mapped a piece at a time, so that memory does not grow with its size.
_PIECE_BYTES = 16 * 2**20
_MOST_KEPT_BYTES = 128 * 2**20
_kept: ContextVar[dict[object, Bytes] | None] = ContextVar("kept", default=None)


def record_pieces(header: EdfHeader, first: int, end: int) -> Iterator[Bytes]:
    """Yield records ``first`` to ``end`` as bytes (records, record_bytes), a few at a time."""
    if not header.path.is_file() or file_stamp(header.path) != header.stamp:
        raise SleepzooError(
            f"{header.path} was changed or moved after it was opened. Open it again."
        )
    step = records_at_once(header)
    try:
        with header.path.open("rb") as stream:
            for record in range(first, end, step):
                yield _records(stream, header, record, min(record + step, end))
    except (OSError, ValueError) as error:
        raise SleepzooError(f"{header.path} cannot be read: {error}. Open it again.") from error


def records_at_once(header: EdfHeader) -> int:
    """Return the number of records in a piece."""
    return max(_PIECE_BYTES // header.record_bytes, 1)


@contextmanager
def keeping_files_mapped() -> Iterator[None]:
    """Within the block, map a small file whole and once, and not anew for every pass over it."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def _records(stream: BinaryIO, header: EdfHeader, first: int, end: int) -> Bytes:
    width, kept, key = header.record_bytes, _kept.get(), (header.path, header.stamp)

    def mapped(start: int, stop: int) -> Bytes:
        offset = header.header_bytes + start * width
        return np.asarray(np.memmap(stream, np.uint8, "r", offset, (stop - start, width)))

    if kept is None or header.records * width > _MOST_KEPT_BYTES:
        return mapped(first, end)
    if key not in kept:
        kept[key] = mapped(0, header.records)
    return kept[key][first:end]
