"""Recordings from EDF, EDF+ and BDF files. A signal is read only when it is used."""

import math
import os
import re
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Pieces, Signal
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS, MAX_GAP_SAMPLES
from sleepzoo.core.support.validation import existing_file
from sleepzoo.core.units import standard_unit
from sleepzoo.io.edf.header import EdfHeader, SignalHeader, damaged, read_header
from sleepzoo.io.edf.samples import Column, Run, digests, integers, record_pieces, scaling_problem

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
        digests=partial(digests, header, runs),
    )


def file_of_reader(reader: Any) -> Path:
    """Return the file that a ``pyedflib.EdfReader`` has open.

    We read that file ourselves, so the recording is the same as from its path, and outlives the
    reader, which once closed would give zeros.
    """
    name = os.fsdecode(reader.file_name)
    if reader.handle < 0:
        raise SleepzooError(f"The EdfReader of {name} is closed. Pass an open one, or the path.")
    file = existing_file(name)
    if not _is_read_by(reader, read_header(file)):
        raise SleepzooError(
            f"{file} is no longer the file that the EdfReader opened: it was replaced, or the "
            "working directory has changed. Pass the file's full path."
        )
    return file


def _is_read_by(reader: Any, header: EdfHeader) -> bool:
    """Compare the sizes, and the first signal in the middle record."""
    if (header.records, len(header.data_signals)) != (
        reader.datarecords_in_file,
        reader.signals_in_file,
    ):
        return False
    if not header.data_signals:
        return True
    entry, middle = header.data_signals[0], header.records // 2
    (record,) = record_pieces(header, middle, middle + 1)
    ours = integers(record[0, slice(*entry.columns)], header.sample_bytes)
    theirs = reader.readSignal(0, middle * len(ours), len(ours), digital=True)
    return np.array_equal(ours.clip(*entry.digital_range), theirs.clip(*entry.digital_range))


def annotation_bytes(header: EdfHeader) -> Iterator[bytes]:
    """Yield the annotations of the first record, and of those that hold more than their time."""
    columns = [
        slice(*s.columns) for s in header.signals if s.is_annotations and s.samples_per_record
    ]
    for number, piece in enumerate(record_pieces(header, 0, header.records) if columns else ()):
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
        for piece in record_pieces(header, first, end)
        for row in piece[:, left : min(right, left + _ONSET_BYTES)]
    )
    return np.array([float(m[0].replace(b",", b".")) if m else math.nan for m in matches])


def _signal(header: EdfHeader, entry: SignalHeader, runs: tuple[Run, ...]) -> Signal:
    rate = entry.samples_per_record / header.record_seconds
    rate = float(f"{rate:.13g}")  # 3 samples in 0.03 s are 100 Hz, not 100.00000000000001.
    first, end, onset = runs[-1]
    samples = round(onset * rate) + (end - first) * entry.samples_per_record
    unit, _ = standard_unit(entry.unit)
    load = Pieces(Column(header, entry, runs, rate), samples)
    return Signal(entry.label, rate, unit, samples, load, scaling_problem(entry))
