"""The two XML forms of the National Sleep Research Resource: its own and Profusion's."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.lights import lights_mark
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.io.hypnograms.clock import doubt_start
from sleepzoo.io.hypnograms.formats.xml_files import seconds_of, text_of
from sleepzoo.io.hypnograms.notes import lights_of, notes_of, runs_of, with_notes
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring

# NSRR has no codes for the coarser classes, which keep their names.
_CONCEPTS = {
    "W": "Wake|0",
    "N1": "Stage 1 sleep|1",
    "N2": "Stage 2 sleep|2",
    "N3": "Stage 3 sleep|3",
    "REM": "REM sleep|5",
    "?": "Unscored|9",
}


def read_nsrr(root: Element, request: Request) -> Scoring:
    """Read the events of the type ``Stages``."""
    entries = []
    for event in root.iter("scoredevent"):
        if text_of(event, "eventtype").lower().startswith("stages"):
            name, _, code = text_of(event, "eventconcept").partition("|")
            entries.append(_entry(name if request.name_of(name) else code or name, event, request))
    lights = _lights(root, "eventconcept", request)
    scoring = Scoring(entries, scheme="nsrr", events=lights, doubt_gaps=True)
    notes = [(note.get("key", ""), note.text or "") for note in root.iterfind("sleepzoo/note")]
    if "start" not in dict(notes):
        doubt_start(text_of(root, "scoredevents/scoredevent/clocktime").rpartition(" ")[2], request)
    return with_notes(scoring, notes)


def read_profusion(root: Element, request: Request) -> Scoring:
    """Read one code for each epoch."""
    step = seconds_of(root, "epochlength", request)
    return Scoring(
        [Entry((stage.text or "").strip()) for stage in root.iter("sleepstage")],
        step=step if step > 0 else EPOCH_SECONDS,
        scheme="nsrr",
        events=_lights(root, "name", request),
    )


def write_nsrr(hypnogram: Hypnogram, file: Path) -> None:
    """Write NSRR's own form, with an event for each run of a stage and each lights mark."""
    root = Element("PSGAnnotation")
    SubElement(root, "SoftwareVersion").text = "sleepzoo"
    SubElement(root, "EpochLength").text = str(EPOCH_SECONDS)
    events = SubElement(root, "ScoredEvents")

    def add(kind: str, concept: str, onset: float, duration: float) -> Element:
        event = SubElement(events, "ScoredEvent")
        fields = (kind, concept, str(float(onset)), str(float(duration)))
        for tag, text in zip(
            ("EventType", "EventConcept", "Start", "Duration"), fields, strict=True
        ):
            SubElement(event, tag).text = text
        return event

    first = add("", "Recording Start Time", 0, len(hypnogram) * EPOCH_SECONDS)
    if hypnogram.start is not None:
        SubElement(first, "ClockTime").text = f"{hypnogram.start:%d.%m.%y %H.%M.%S}"
    for label, onset, duration in lights_of(hypnogram):
        add("Lights|Lights", label.lower().replace(" ", "_"), onset, duration)
    for label, onset, duration in runs_of(hypnogram):
        add("Stages|Stages", _CONCEPTS.get(label, label), onset, duration)
    notes = SubElement(root, "Sleepzoo")
    for key, text in notes_of(hypnogram):
        SubElement(notes, "Note", key=key).text = text
    indent(root)
    ElementTree(root).write(file, encoding="UTF-8", xml_declaration=True)


def _lights(root: Element, tag: str, request: Request) -> list[Entry]:
    events = ((text_of(event, tag), event) for event in root.iter("scoredevent"))
    return [_entry(label, event, request) for label, event in events if lights_mark(label)]


def _entry(label: str, event: Element, request: Request) -> Entry:
    return Entry(label, *(seconds_of(event, tag, request) for tag in ("start", "duration")))
