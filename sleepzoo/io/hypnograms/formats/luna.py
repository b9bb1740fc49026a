"""Luna's XML, and the .annot that we write. An .annot or .eannot is read as any table is."""

from pathlib import Path
from xml.etree.ElementTree import Element

from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.io.hypnograms.clock import doubt_start
from sleepzoo.io.hypnograms.events import stage_events
from sleepzoo.io.hypnograms.formats.xml_files import seconds_of, text_of
from sleepzoo.io.hypnograms.notes import as_comments, lights_of, notes_of, runs_of
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring


def read_luna_xml(root: Element, request: Request) -> Scoring:
    """Read the instances whose class is a stage. Their seconds count from the recording's start."""
    events = [
        Entry(
            text_of(instance, "class"),
            seconds_of(instance, "start", request),
            seconds_of(instance, "duration", request),
        )
        for instance in root.iter("instance")
    ]
    doubt_start(text_of(root, "starttime"), request)
    return Scoring(stage_events(events, request), events=events, doubt_gaps=True)


def write_luna_annot(hypnogram: Hypnogram, file: Path) -> None:
    """Write the six columns, with a row for each run of a stage and each lights mark."""
    classes = {"REM": "R", "NREM": "NR", "Lights off": "lights_off", "Lights on": "lights_on"}
    # Luna refuses a time before the start. The notes keep such a mark.
    events = runs_of(hypnogram) + [mark for mark in lights_of(hypnogram) if mark.onset >= 0]
    lines = [
        *as_comments(notes_of(hypnogram)),
        "class\tinstance\tchannel\tstart\tstop\tmeta",
        *(
            f"{classes.get(label, label)}\t.\t.\t{onset:.3f}\t{onset + duration:.3f}\t."
            for label, onset, duration in events
        ),
    ]
    file.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="")
