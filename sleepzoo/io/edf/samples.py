"""The samples in an EDF or BDF file, read a little at a time."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Pieces, Samples
from sleepzoo.core.support.threads import in_threads
from sleepzoo.core.units import standard_unit
from sleepzoo.io.edf.header import EdfHeader, SignalHeader
from sleepzoo.io.edf.records import Bytes, record_pieces, records_at_once

# A stretch without gaps: its first record, the record after its last, and its onset in seconds.
Run = tuple[int, int, float]

_SAMPLES_AT_ONCE = 2**17
_HASHED_BYTES_AT_ONCE = 2**20
_MOST_HELD_BYTES = 256 * 2**20
# For a larger share of the file, the memory to hold a signal costs more than a second pass.
_LARGEST_HELD_SHARE = 0.2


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
        """Yield the stored numbers, so few at a time that scaling them needs no fresh memory."""
        step = max(_SAMPLES_AT_ONCE // self.entry.samples_per_record, 1)
        own = slice(*self.entry.columns)
        from_file = (piece[:, own] for piece in record_pieces(self.header, first, end))
        for piece in from_file if self.held is None else [self.held[first:end]]:
            for row in range(0, len(piece), step):
                yield _integers(piece[row : row + step].ravel(), self.header.sample_bytes)


def with_signals_held(recording: Recording, labels: Collection[str]) -> Recording:
    """Return a copy that has read these signals in one pass over their file, where that pays.

    A file interleaves its signals, so to read any one of them is to page through it all.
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
    step = records_at_once(header)

    def fill(first: int) -> None:
        (piece,) = record_pieces(header, first, min(first + step, header.records))
        for label, rows in held.items():
            rows[first : first + step] = piece[:, slice(*columns[label].entry.columns)]

    in_threads(fill, range(0, header.records, step))
    return _with_columns(recording, {key: replace(columns[key], held=held[key]) for key in held})


def _with_columns(recording: Recording, columns: Mapping[str, Column]) -> Recording:
    changed = copy.copy(recording)
    changed.signals = tuple(
        replace(s, load=Pieces(columns[s.label], s.samples)) if s.label in columns else s
        for s in recording.signals
    )
    return changed


def digests(
    header: EdfHeader,
    entries: Sequence[SignalHeader],
    runs: tuple[Run, ...],
    new_hash: Callable[[bytes], Any],
) -> list[str]:
    """Return a hash of each signal's stored numbers, scale and gaps."""
    hashes = [
        new_hash(repr((e.physical_range, e.digital_range, e.unit, runs)).encode()) for e in entries
    ]
    step = max(_HASHED_BYTES_AT_ONCE // header.record_bytes, 1)
    for piece in record_pieces(header, 0, header.records):
        for row in range(0, len(piece), step):
            for entry, digest in zip(entries, hashes, strict=True):
                digest.update(piece[row : row + step, slice(*entry.columns)].ravel().data)
    return [digest.hexdigest() for digest in hashes]


def checksum(recording: Recording) -> str:
    """Tell changed signals as `Recording.fingerprint` does, but quickly if they lie in an EDF."""
    columns = list(_columns_of_one_file(recording).values())
    if len(columns) < len(recording.signals):
        return recording.fingerprint()
    sums = digests(columns[0].header, [c.entry for c in columns], columns[0].runs, xxh3_128)
    facts = ((s.label, s.sampling_rate, s.unit, s.problem, s.samples) for s in recording.signals)
    return xxh3_128(ascii(sorted(zip(facts, sums, strict=True))).encode()).hexdigest()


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


def _integers(stored: Bytes, sample_bytes: int) -> NDArray[np.signedinteger]:
    if sample_bytes == 2:
        return stored.view("<i2")
    padded = np.zeros((len(stored) // 3, 4), np.uint8)
    padded[:, 1:] = stored.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8
