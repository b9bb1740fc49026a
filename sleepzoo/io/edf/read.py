"""Recordings from EDF, EDF+ and BDF files. A signal is read only when it is used."""

import hashlib
import math
import re
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Pieces, Samples, Signal
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS, MAX_GAP_SAMPLES
from sleepzoo.core.units import standard_unit
from sleepzoo.io.edf.header import EdfHeader, SignalHeader, damaged, file_stamp, read_header

# A stretch without gaps: its first record, the record after its last, and its onset in seconds.
Run = tuple[int, int, float]

# The file is mapped a piece at a time, so that memory does not grow with its size.
_PIECE_BYTES = 4 * 2**20
_SAMPLES_AT_ONCE = 2**16
_ONSET = re.compile(rb"[+-]\d+(?:[.,]\d*)?(?=[\x14\x15])")
_ONSET_BYTES = 40
_TEXT_END = 0x14
_JITTER_SECONDS = 0.002


def holds_signals(header: EdfHeader) -> bool:
    """Tell a recording from a hypnogram, which is annotations or one signal of stage codes."""
    return any(signal.label.lower() != "hypnogram" for signal in header.data_signals)


def read_edf(path: Path) -> Recording:
    """Open an EDF, EDF+ or BDF file."""
    header = read_header(path)
    _check_records(path, header)
    first_onset, runs = _timeline(path, header)
    start = header.start and header.start + timedelta(seconds=first_onset)
    return Recording(
        [_signal(header, entry, runs) for entry in header.data_signals],
        start=start,
        path=path,
        date_known=header.date_known,
        digests=partial(_digests, header, runs),
    )


def annotation_bytes(header: EdfHeader) -> Iterator[bytes]:
    """Yield the annotations of the first record, and of those that hold more than their time."""
    columns = [
        slice(*s.columns) for s in header.signals if s.is_annotations and s.samples_per_record
    ]
    for number, piece in enumerate(_pieces(header, 0, header.records) if columns else ()):
        has_text = np.zeros(len(piece), bool)
        has_text[0] = number == 0
        for block in (piece[:, each] for each in columns):
            ends = block == _TEXT_END  # A time alone is followed by two of these in a row.
            has_text |= ends.sum(axis=1) != 2 * (ends[:, 1:] & ends[:, :-1]).any(axis=1)
            has_text |= block.max(axis=1) > ord("9")
        yield from (
            piece[at, each].tobytes() for at in np.flatnonzero(has_text) for each in columns
        )


def _check_records(path: Path, header: EdfHeader) -> None:
    if not holds_signals(header):
        raise SleepzooError(
            f"{path} is a hypnogram or other annotations, not a recording: it holds no signals. "
            "Name the recording that it belongs to, or open it with read_hypnogram."
        )
    if not 1e-6 <= header.record_seconds <= MAX_DURATION_SECONDS:
        raise damaged(path, "its records have no valid duration")
    if not header.records:
        raise SleepzooError(
            f"{path} has a header but no whole data record, so it holds no samples. "
            "Copy or export it again."
        )
    spare_bytes = header.data_bytes - header.records * header.record_bytes
    if not header.claimed_records >= 1:
        fault = "does not say how many records it has"
    elif header.claimed_records > header.records:
        fault = f"is cut short: its header claims {header.claimed_records:.0f} records"
    elif spare_bytes:
        fault = f"has {spare_bytes} extra bytes at its end"
    else:
        return
    seconds = header.records * header.record_seconds
    notify(f"{path} {fault}. Its {header.records} whole records ({seconds:.0f} s) are read.")


def _timeline(path: Path, header: EdfHeader) -> tuple[float, tuple[Run, ...]]:
    """Return the first record's onset after the header's start, and the runs of records."""
    clock = next((s for s in header.signals if s.is_annotations and s.samples_per_record), None)
    whole = ((0, header.records, 0.0),)
    if clock is None:
        if header.discontinuous:
            notify(f"{path} is marked discontinuous but has no record times. No gap is assumed.")
        return 0.0, whole
    seconds = header.record_seconds
    if not header.discontinuous:
        first, last = (_onsets(header, clock, at, at + 1)[0] for at in (0, header.records - 1))
        # Some writers leave gaps in a file that they call continuous.
        if not last - first - (header.records - 1) * seconds >= max(seconds, 1):
            return (first if abs(first) <= MAX_DURATION_SECONDS else 0.0), whole

    onsets = _onsets(header, clock, 0, header.records)
    if not (np.abs(onsets) <= MAX_DURATION_SECONDS).all():
        days = MAX_DURATION_SECONDS // 86400
        raise damaged(path, f"a record's time is missing or over {days} days from the start")
    gaps = np.diff(onsets) - seconds
    if (gaps < -_JITTER_SECONDS).any():
        raise damaged(path, f"record {np.argmin(gaps) + 2} starts before the one before it ends")
    fastest = max(signal.samples_per_record for signal in header.data_signals) / seconds
    if gaps.sum() * fastest > MAX_GAP_SAMPLES:
        raise SleepzooError(
            f"{path} has gaps of {gaps.sum() / 3600:.1f} h in all, over the limit of "
            f"{MAX_GAP_SAMPLES:,} samples a signal. Export its parts as separate files."
        )
    firsts = [0, *(np.flatnonzero(gaps > _JITTER_SECONDS) + 1).tolist()]
    if len(firsts) > 1 and not header.discontinuous:
        notify(f"{path} is marked continuous, but its record times leave gaps. They are kept.")
    ends = [*firsts[1:], header.records]
    runs = zip(firsts, ends, (onsets[firsts] - onsets[0]).tolist(), strict=True)
    return float(onsets[0]), tuple(runs)


def _onsets(header: EdfHeader, clock: SignalHeader, first: int, end: int) -> NDArray[np.float64]:
    left, right = clock.columns
    matches = (
        _ONSET.match(row.tobytes())
        for piece in _pieces(header, first, end)
        for row in piece[:, left : min(right, left + _ONSET_BYTES)]
    )
    return np.array([float(m[0].replace(b",", b".")) if m else math.nan for m in matches])


def _signal(header: EdfHeader, entry: SignalHeader, runs: tuple[Run, ...]) -> Signal:
    rate = entry.samples_per_record / header.record_seconds
    rate = float(f"{rate:.13g}")  # 3 samples in 0.03 s are 100 Hz, not 100.00000000000001.
    first, end, onset = runs[-1]
    samples = round(onset * rate) + (end - first) * entry.samples_per_record
    unit, _ = standard_unit(entry.unit)
    load = Pieces(partial(_load, header, entry, runs, rate), samples)
    return Signal(entry.label, rate, unit, samples, load, _scaling_problem(entry))


def _scaling_problem(entry: SignalHeader) -> str | None:
    for name, (low, high) in (("physical", entry.physical_range), ("digital", entry.digital_range)):
        if not (abs(low) < 1e20 and abs(high) < 1e20):
            return f"its {name} range in the header is not a pair of numbers"
        if abs(high - low) < (1 if name == "digital" else 1e-20):
            return f"its {name} minimum equals its maximum"
    return None


def _load(
    header: EdfHeader,
    entry: SignalHeader,
    runs: tuple[Run, ...],
    rate: float,
    start: int,
    stop: int,
) -> Samples:
    if problem := _scaling_problem(entry):
        raise SleepzooError(
            f"{header.path}: {entry.label!r} can't be read: {problem}. Choose another channel."
        )
    (low, high), (digital_low, digital_high) = entry.physical_range, entry.digital_range
    gain = (high - low) / (digital_high - digital_low)
    zero = high / gain - digital_high
    gain *= standard_unit(entry.unit)[1]
    size = entry.samples_per_record
    values = np.empty(stop - start, np.float32)
    if len(runs) > 1:
        values.fill(np.nan)
    for first, end, onset in runs:
        origin = round(onset * rate) - first * size - start  # Where record 0 would lie in values.
        first, end = max(first, -origin // size), min(end, -((origin - len(values)) // size))
        position = origin + first * size
        for digital in _digital(header, entry, first, end) if first < end else ():
            target = values[max(position, 0) : position + digital.size]
            shifted = (digital + zero).ravel()[max(-position, 0) :]
            with np.errstate(over="ignore"):
                np.multiply(shifted[: len(target)], gain, out=target)
            position += digital.size
    return values


def _digital(header: EdfHeader, entry: SignalHeader, first: int, end: int) -> Iterator[NDArray]:
    """Yield a signal's stored numbers, so few at a time that scaling them needs no fresh memory."""
    step = max(_SAMPLES_AT_ONCE // entry.samples_per_record, 1)
    for piece in _pieces(header, first, end):
        for row in range(0, len(piece), step):
            yield _integers(piece[row : row + step, slice(*entry.columns)], header.sample_bytes)


def _integers(columns: NDArray[np.uint8], sample_bytes: int) -> NDArray[np.signedinteger]:
    if sample_bytes == 2:
        return columns.view("<i2")
    padded = np.zeros((columns.size // 3, 4), np.uint8)
    padded[:, 1:] = columns.reshape(-1, 3)
    return padded.view("<i4") >> 8


def _pieces(header: EdfHeader, first: int, end: int) -> Iterator[NDArray[np.uint8]]:
    """Yield records ``first`` to ``end`` as bytes (records, record_bytes), a few at a time."""
    width = header.record_bytes
    step = max(_PIECE_BYTES // width, 1)
    _check_unchanged(header)
    try:
        with header.path.open("rb") as stream:
            for record in range(first, end, step):
                offset, shape = (
                    header.header_bytes + record * width,
                    (min(step, end - record), width),
                )
                yield np.asarray(np.memmap(stream, np.uint8, "r", offset, shape))
    except (OSError, ValueError) as error:
        raise SleepzooError(f"{header.path} cannot be read: {error}. Open it again.") from error


def _check_unchanged(header: EdfHeader) -> None:
    if not header.path.is_file() or file_stamp(header.path) != header.stamp:
        raise SleepzooError(
            f"{header.path} was changed or moved after it was opened. Open it again."
        )


def _digests(header: EdfHeader, runs: tuple[Run, ...]) -> list[str]:
    entries = header.data_signals
    hashes = [
        hashlib.sha256(repr((e.physical_range, e.digital_range, e.unit, runs)).encode())
        for e in entries
    ]
    for piece in _pieces(header, 0, header.records):
        for entry, digest in zip(entries, hashes, strict=True):
            digest.update(np.ascontiguousarray(piece[:, slice(*entry.columns)]).data)
    return [digest.hexdigest() for digest in hashes]
