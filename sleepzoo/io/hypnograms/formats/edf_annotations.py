"""Stages as EDF+ or BDF+ annotations, in a recording or in a file of their own."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

from sleepzoo.core.clock import seconds_between
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.lights import Lights, lights_among
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.stage_names import annotation_text
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS, MAX_TEXT_BYTES
from sleepzoo.core.support.validation import PathLike, existing_file
from sleepzoo.io.edf.header import EdfHeader, SignalHeader, damaged, read_header
from sleepzoo.io.edf.read import annotation_bytes, holds_signals
from sleepzoo.io.hypnograms.events import stage_events
from sleepzoo.io.hypnograms.notes import lights_of, notes_of, runs_of, with_notes
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Request, Scoring
from sleepzoo.io.text import decode_label

# A time-stamped annotation list: onset, optional duration, and texts that each end in 0x14.
_TAL = re.compile(rb"([+-]\d{1,20}(?:[.,]\d*)?)(?:\x15(\d*(?:[.,]\d*)?))?\x14([^\x00]*)")
_TIME_KEEPING = re.compile(rb"^([+-][\d.,]+\x14\x14)(?=[+-]\d)")
_CLASSES = re.compile(rb"sleepzoo_classes_([2-4])")
_MODEL = re.compile(rb"sleepzoo_model_?([!-~]*)")
_NOTE = re.compile(r"sleepzoo_(\w+) (.*)")
_RECORDING_FIELD = slice(88, 168)
_FREE_CHARACTERS = 52  # Of that field, after the date and three X.
# EDF must have a start, so this one stands for none.
_NO_START = datetime.combine(UNKNOWN_DATE, time())


def read_edf_annotations(header: EdfHeader, request: Request) -> Scoring:
    """Read the stages among a file's annotations."""
    events, delay = edf_events(header, request)
    if not events:
        raise request.no_stages("it is an EDF file without annotations")
    with request.file.open("rb") as stream:
        field = stream.read(_RECORDING_FIELD.stop)[_RECORDING_FIELD]
    classes, model = _CLASSES.search(field), _MODEL.search(field)
    stages = stage_events(events, request)
    end = max(stage.onset + stage.duration for stage in stages)
    scoring = Scoring(
        stages,
        origin=edf_origin(header, delay, request),
        classes=int(classes[1]) if classes else None,
        events=events,
        credits=[Credit(decode_label(model[1]), False, 0, end)] if model else [],
    )
    notes = filter(None, (_NOTE.fullmatch(event.label) for event in events))
    return with_notes(scoring, [(note[1], note[2]) for note in notes])


def edf_events(header: EdfHeader, request: Request) -> tuple[list[Entry], float]:
    """Return the annotations, counted from the first record, and that record's delay."""
    events = list(_annotations(header, request))
    # A recording begins with its first record, which may be later than the header's start.
    delay = events[0].onset if events and not events[0].label else 0
    if not 0 <= delay < (MAX_DURATION_SECONDS if holds_signals(header) else 1):
        delay = 0
    return [e._replace(onset=round(e.onset - delay, 6)) for e in events if e.label], delay


def edf_lights(path: PathLike) -> Lights:
    """Return the seconds of lights off and on by an EDF+ file's annotations; None if unmarked."""
    file = existing_file(path)
    try:
        return lights_among(edf_events(read_header(file), Request(file))[0])
    except SleepzooError as error:  # Its signals may still be staged.
        notify(f"No lights marks are read. {error}")
        return None, None


def write_edf_annotations(hypnogram: Hypnogram, file: Path) -> None:
    """Write an EDF+ file without signals, with the standard texts such as "Sleep stage N2"."""
    import edfio

    start = (hypnogram.start or _NO_START).replace(tzinfo=None)
    if not UNKNOWN_DATE.year <= start.year <= 2084:  # The years that EDF can hold.
        start = datetime.combine(UNKNOWN_DATE, start.time())
    keys = ("model", "checked", "start" if start == _NO_START else "")
    notes = [(key, value) for key, value in notes_of(hypnogram) if key in keys]
    marks = [f"sleepzoo_classes_{hypnogram.classes}"] * (hypnogram.classes != 5)
    if [key for key, _ in notes] == ["model"]:
        # Marked in the header, a model's file has no annotations but stages and lights.
        name = "".join(notes.pop()[1].split(" ", 2)[2:])
        mark = " ".join([*marks, f"sleepzoo_model_{name}"])
        fits = re.fullmatch(r"[!-~]+", name) and len(mark) <= _FREE_CHARACTERS
        marks = mark.split() if fits else [*marks, "sleepzoo_model"]
    events = [run._replace(label=annotation_text(run.label)) for run in runs_of(hypnogram)]
    events += lights_of(hypnogram) + [Entry(f"sleepzoo_{key} {text}", 0, 0) for key, text in notes]
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date(), additional=marks),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(at, length, text) for text, at, length in events],
    ).write(file)


def edf_origin(header: EdfHeader, delay: float, request: Request) -> datetime | None:
    """Return the moment of the first record, and say if it is not the recording's start."""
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


def signal_bytes(header: EdfHeader, signals: list[SignalHeader]) -> Iterator[bytes]:
    """Yield each record's bytes of the given signals, and read nothing of the others."""
    with header.path.open("rb", buffering=0) as stream:
        for record in range(header.records):
            for left, right in (signal.columns for signal in signals):
                stream.seek(header.header_bytes + record * header.record_bytes + left)
                yield stream.read(right - left)


def _annotations(header: EdfHeader, request: Request) -> Iterator[Entry]:
    """Yield every annotation, after the first record's time as an entry without a label."""
    is_first, size, unreadable = True, 0, 0
    for record in annotation_bytes(header):
        # Some writers leave out the zero byte after a record's time.
        data = _TIME_KEEPING.sub(b"\\1\0", record)
        unreadable += sum(b"\x14" in rest for rest in _TAL.sub(b"", data).split(b"\0"))
        for onset, duration, texts in _TAL.findall(data):
            *labels, unfinished = texts.split(b"\x14")
            if unfinished.lower().startswith(b"sleep"):
                raise damaged(request.file, "the annotation of a stage is cut off")
            # The mark of a duration among the texts shows that two lists have run together.
            unreadable += bool(unfinished.strip()) or b"\x15" in texts
            for label in labels:
                if (size := size + len(label)) > MAX_TEXT_BYTES:
                    raise damaged(request.file, f"it has over {MAX_TEXT_BYTES:,} bytes of text")
                if label or is_first:
                    yield Entry(decode_label(label).strip(), _seconds(onset), _seconds(duration))
                is_first = False
    if unreadable:
        notify(
            f"{request.file} is damaged: {unreadable} of its annotations cannot be read, so stages "
            "or lights marks may be missing. Copy or export it again."
        )


def _seconds(field: bytes) -> float:
    return float(field.replace(b",", b".")) if field.strip(b".,") else math.nan
