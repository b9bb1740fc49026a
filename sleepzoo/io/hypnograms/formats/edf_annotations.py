"""Stages as EDF+ or BDF+ annotations, in a recording or in a file of their own."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import notify
from sleepzoo.core.hypnogram import Hypnogram, seconds_between
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS, MAX_TEXT_BYTES
from sleepzoo.io.edf.header import EdfHeader, SignalHeader, damaged
from sleepzoo.io.edf.read import holds_signals
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring, stage_events

# A time-stamped annotation list: onset, optional duration, and texts that each end in 0x14.
_TAL = re.compile(rb"([+-]\d{1,20}(?:[.,]\d*)?)(?:\x15(\d*(?:[.,]\d*)?))?\x14([^\x00]*)")
_TIME_KEEPING = re.compile(rb"^([+-][\d.,]+\x14\x14)(?=[+-]\d)")
_CLASSES = re.compile(rb"sleepzoo_classes_([2-4])")
_RECORDING_FIELD = slice(88, 168)
# EDF must have a start, so this one stands for none.
_NO_START = datetime.combine(UNKNOWN_DATE, time())


def read_edf_stages(header: EdfHeader, request: Request) -> Scoring:
    """Read the stages among a file's annotations, or the one signal of a Sleep-EDF .hyp."""
    is_alone = not holds_signals(header)
    if is_alone and header.claimed_records > header.records:
        raise damaged(request.file, "it is cut short, so some of its stages are missing")
    if is_alone and header.data_signals:
        return _read_code_signal(header, request)
    events = list(_annotations(header, request))
    if not any(event.label for event in events):
        raise request.no_stages("it is an EDF file without annotations")
    # A recording begins with its first record, which may be later than the header's start.
    delay = events[0].onset if not events[0].label else 0
    if not 0 <= delay < (1 if is_alone else MAX_DURATION_SECONDS):
        delay = 0
    stages = [e._replace(onset=e.onset - delay) for e in stage_events(events, request)]
    with request.file.open("rb") as stream:
        classes = _CLASSES.search(stream.read(_RECORDING_FIELD.stop)[_RECORDING_FIELD])
    origin = _origin(header, delay, request)
    return Scoring(stages, origin=origin, classes=int(classes[1]) if classes else None)


def write_edf_annotations(hypnogram: Hypnogram, file: Path) -> None:
    """Write an EDF+ file without signals, with the standard texts such as "Sleep stage N2"."""
    import pyedflib

    start = (hypnogram.start or _NO_START).replace(tzinfo=None)
    if not UNKNOWN_DATE.year <= start.year <= 2084:  # The years that EDF can hold.
        start = datetime.combine(UNKNOWN_DATE, start.time())
    labels = hypnogram.labels
    edges = [0, *(np.flatnonzero(np.diff(hypnogram.stages)) + 1).tolist(), len(labels)]
    with pyedflib.EdfWriter(str(file), 0, pyedflib.FILETYPE_EDFPLUS) as writer:
        writer.setStartdatetime(start.replace(microsecond=0))
        if hypnogram.classes != 5:
            writer.setRecordingAdditional(f"sleepzoo_classes_{hypnogram.classes}")
        # Set last and directly, in units of 100 ns: setStartdatetime scales the fraction wrongly.
        pyedflib.set_starttime_subsecond(writer.handle, start.microsecond * 10)
        for first, end in pairwise(edges):
            text = f"Sleep stage {'R' if labels[first] == 'REM' else labels[first]}"
            writer.writeAnnotation(first * EPOCH_SECONDS, (end - first) * EPOCH_SECONDS, text)


def _origin(header: EdfHeader, delay: float, request: Request) -> datetime | time | None:
    if header.start is None or (origin := header.start + timedelta(seconds=delay)) == _NO_START:
        return None
    if request.start is None:
        return origin
    if not header.date_known:
        origin = origin.replace(UNKNOWN_DATE.year, UNKNOWN_DATE.month, UNKNOWN_DATE.day)
    if abs(seconds := seconds_between(request.start, origin)) >= 1:
        notify(
            f"{request.file} starts {abs(seconds):.0f} s {'after' if seconds > 0 else 'before'} "
            "its recording, by their headers. Its stages are moved to match."
        )
    return origin


def _signal_bytes(header: EdfHeader, signals: list[SignalHeader]) -> Iterator[bytes]:
    """Yield each record's bytes of the given signals, and read nothing of the others."""
    with header.path.open("rb", buffering=0) as stream:
        for record in range(header.records):
            for left, right in (signal.columns for signal in signals):
                stream.seek(header.header_bytes + record * header.record_bytes + left)
                yield stream.read(right - left)


def _annotations(header: EdfHeader, request: Request) -> Iterator[Entry]:
    """Yield every annotation, after the first record's time as an entry without a label."""
    signals = [s for s in header.signals if s.is_annotations and s.samples_per_record]
    if not signals:
        return
    is_first, size = True, 0
    for data in _signal_bytes(header, signals):
        # Some writers leave out the zero byte after a record's time.
        for onset, duration, texts in _TAL.findall(_TIME_KEEPING.sub(b"\\1\0", data)):
            *labels, unfinished = texts.split(b"\x14")
            if unfinished.lower().startswith(b"sleep"):
                raise damaged(request.file, "the annotation of a stage is cut off")
            for label in labels:
                if (size := size + len(label)) > MAX_TEXT_BYTES:
                    raise damaged(request.file, f"it has over {MAX_TEXT_BYTES:,} bytes of text")
                if label or is_first:
                    yield Entry(_text(label), _seconds(onset), _seconds(duration))
                is_first = False


def _text(label: bytes) -> str:
    try:
        return label.decode().strip()
    except UnicodeDecodeError:
        return label.decode("latin-1").strip()


def _seconds(field: bytes) -> float:
    return float(field.replace(b",", b".")) if field.strip(b".,") else math.nan


def _read_code_signal(header: EdfHeader, request: Request) -> Scoring:
    signal = header.data_signals[0]
    step = header.record_seconds / signal.samples_per_record
    (low, high), (digital_low, digital_high) = signal.physical_range, signal.digital_range
    is_small = header.data_bytes <= MAX_TEXT_BYTES // 8
    if not (step > 0 and digital_high > digital_low and header.sample_bytes == 2 and is_small):
        raise damaged(request.file, "its signal of stages has no valid rate, scale or size")
    digital = np.frombuffer(b"".join(_signal_bytes(header, [signal])), "<i2").tolist()
    gain = (high - low) / (digital_high - digital_low)
    entries = [Entry(f"{low + (value - digital_low) * gain:.0f}") for value in digital]
    return Scoring(entries, origin=_origin(header, 0, request), step=step, scheme="sleep_edf")
