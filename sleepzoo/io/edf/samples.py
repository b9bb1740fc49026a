"""The samples in an EDF or BDF file, read a little at a time."""

import copy
import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Pieces, Samples, Signal
from sleepzoo.core.support.files import check_unchanged
from sleepzoo.core.units import standard_unit
from sleepzoo.io.edf.header import EdfHeader, SignalHeader

Bytes = NDArray[np.uint8]
# A stretch without gaps: its first record, the record after its last, and its onset in seconds.
Run = tuple[int, int, float]

_PIECE_BYTES = 2**20  # Small enough to stay in the processor's cache while it is taken apart.
_MOST_HELD_BYTES = 256 * 2**20
# For a larger share of the file, the memory to hold a signal costs more than a second pass.
_LARGEST_HELD_SHARE = 0.2


def record_pieces(header: EdfHeader, first: int, end: int) -> Iterator[Bytes]:
    """Yield records ``first`` to ``end`` as bytes (records, record_bytes), a few at a time."""
    step = max(_PIECE_BYTES // header.record_bytes, 1)
    try:
        with header.path.open("rb") as stream:
            stream.seek(header.header_bytes + first * header.record_bytes)
            for record in range(first, end, step):
                piece = np.empty((min(step, end - record), header.record_bytes), np.uint8)
                if stream.readinto(piece.data) < piece.size:
                    raise OSError("it ends early")
                check_unchanged(header.path, header.stamp)
                yield piece
    except OSError as error:
        check_unchanged(header.path, header.stamp)
        raise SleepzooError(f"{header.path} cannot be read: {error}. Open it again.") from error


@dataclass(frozen=True, eq=False)
class Column:
    """Reads one signal: from the file, or from its bytes (records, bytes) if those are ``held``."""

    header: EdfHeader
    entry: SignalHeader
    runs: tuple[Run, ...]
    rate: float
    held: Bytes | None = None

    @property
    def width(self) -> int:
        """The signal's bytes in each record."""
        return self.entry.samples_per_record * self.header.sample_bytes

    def scaling(self) -> tuple[float, float]:
        """Return what to add to a stored number, and what to multiply the sum by."""
        entry = self.entry
        if problem := scaling_problem(entry):
            raise SleepzooError(
                f"{self.header.path}: {entry.label!r} can't be read: {problem}. "
                "Choose another channel."
            )
        (low, high), (digital_low, digital_high) = entry.physical_range, entry.digital_range
        gain = (high - low) / (digital_high - digital_low)
        return high / gain - digital_high, gain * standard_unit(entry.unit)[1]

    def __call__(self, start: int, stop: int) -> Samples:
        size, (zero, gain) = self.entry.samples_per_record, self.scaling()
        values = np.empty(stop - start, np.float32)
        if len(self.runs) > 1:
            values.fill(np.nan)
        for first, end, onset in self.runs:
            origin = round(onset * self.rate) - first * size - start  # Where record 0 would lie.
            first, end = max(first, -origin // size), min(end, -((origin - len(values)) // size))
            position = origin + first * size
            for digital in self._digital(first, end) if first < end else ():
                target = values[max(position, 0) : position + len(digital)]
                numbers = digital[max(-position, 0) :][: len(target)]
                with np.errstate(over="ignore"):
                    target[:] = _scaled(numbers, zero, gain)
                position += len(digital)
        return values

    def _digital(self, first: int, end: int) -> Iterator[NDArray[np.signedinteger]]:
        """Yield the stored numbers of these records, a few at a time."""
        if self.held is None:
            own = slice(*self.entry.columns)
            pieces = (piece[:, own] for piece in record_pieces(self.header, first, end))
        else:
            rows, step = self.held[first:end], max(_PIECE_BYTES // self.width, 1)
            pieces = (rows[row : row + step] for row in range(0, len(rows), step))
        for piece in pieces:
            yield integers(piece.ravel(), self.header.sample_bytes)


def with_signals_held(recording: Recording, labels: Collection[str]) -> Recording:
    """Return a copy that has read these signals in one pass over their file, where that pays.

    A file interleaves its signals, so to read any one of them is to read it all.
    """
    if not (columns := _columns_of_one_file(recording)):
        return recording
    header = next(iter(columns.values())).header
    taken = sum(column.width for column in columns.values() if column.held is not None)
    widest = _LARGEST_HELD_SHARE * header.record_bytes
    held: dict[str, Bytes] = {}
    for label, column in columns.items():
        fits = (taken + column.width) * header.records <= _MOST_HELD_BYTES
        if label in labels and column.held is None and column.width <= widest and fits:
            held[label] = np.empty((header.records, column.width), np.uint8)
            taken += column.width
    if not held:
        return recording
    first = 0
    for piece in record_pieces(header, 0, header.records):
        for label, rows in held.items():
            rows[first : first + len(piece)] = piece[:, slice(*columns[label].entry.columns)]
        first += len(piece)

    def from_memory(signal: Signal) -> Signal:
        column = replace(columns[signal.label], held=held[signal.label])
        return replace(signal, load=Pieces(column, signal.samples))

    changed = copy.copy(recording)
    changed.signals = tuple(from_memory(s) if s.label in held else s for s in recording.signals)
    return changed


def digests(header: EdfHeader, runs: tuple[Run, ...]) -> list[str]:
    """Return a hash of each signal's stored numbers, scale and gaps."""
    entries = header.data_signals
    hashes = [
        hashlib.sha256(repr((e.physical_range, e.digital_range, e.unit, runs)).encode())
        for e in entries
    ]
    for piece in record_pieces(header, 0, header.records):
        for entry, digest in zip(entries, hashes, strict=True):
            digest.update(piece[:, slice(*entry.columns)].ravel().data)
    return [digest.hexdigest() for digest in hashes]


def _columns_of_one_file(recording: Recording) -> dict[str, Column]:
    """Return the signals that are read from an EDF, by label. If from several, return none."""
    columns = {
        signal.label: signal.load.read
        for signal in recording.signals
        if isinstance(signal.load, Pieces) and isinstance(signal.load.read, Column)
    }
    return columns if len({id(column.header) for column in columns.values()}) == 1 else {}


def scaling_problem(entry: SignalHeader) -> str | None:
    """Return why a signal's stored numbers cannot be scaled, or None if they can."""
    for name, (low, high) in (("physical", entry.physical_range), ("digital", entry.digital_range)):
        if not (abs(low) < 1e20 and abs(high) < 1e20):
            return f"its {name} range in the header is not a pair of numbers"
        if abs(high - low) < (1 if name == "digital" else 1e-20):
            return f"its {name} minimum equals its maximum"
    return None


def _scaled(digital: NDArray[np.signedinteger], zero: float, gain: float) -> NDArray[np.float64]:
    exact = digital.astype(np.float64)
    exact += zero
    exact *= gain
    return exact


def integers(stored: Bytes, sample_bytes: int) -> NDArray[np.signedinteger]:
    """Return the numbers in a row of bytes: 16-bit for EDF, and 24-bit for BDF."""
    if sample_bytes == 2:
        return stored.view("<i2")
    padded = np.zeros((len(stored) // 3, 4), np.uint8)
    padded[:, 1:] = stored.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8
