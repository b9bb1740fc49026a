"""What our own files say beside the stages: the start, the lights, and who gave each stage.

A format with no place for one of these gets a note, which is a key and a line of text.
"""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import groupby

from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.display import printable
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Scoring
from sleepzoo.io.tables import as_number

Notes = list[tuple[str, str]]

_KEYS = "start|classes|step|lights_off|lights_on|model|checked"
# "# classes: 3" in a list, and "# sleepzoo_start | ..." in the form of Luna's header lines.
_COMMENT = re.compile(
    rf'^[ "]*# *(?:sleepzoo_({_KEYS}) *\||(classes|step):) *(.*)\n?',
    re.IGNORECASE | re.MULTILINE,
)
_SPAN = re.compile(r"(\d{1,9}) (\d{1,9}) ?(.*)")


def notes_of(hypnogram: Hypnogram) -> Notes:
    """Return all that a hypnogram knows beside its stages, but for the scorer's name."""
    notes = [(label.lower().replace(" ", "_"), str(at)) for label, at, _ in lights_of(hypnogram)]
    if hypnogram.start is not None:
        notes.insert(0, ("start", hypnogram.start.replace(tzinfo=None).isoformat()))
    if hypnogram.classes != 5:
        notes.append(("classes", str(hypnogram.classes)))
    if hypnogram.checked is not None:
        sources = [""] * len(hypnogram) if hypnogram.source is None else hypnogram.source.tolist()
        onset = 0
        for (source, checked), run in groupby(zip(sources, hypnogram.checked, strict=True)):
            end = onset + len(list(run)) * EPOCH_SECONDS
            text = " ".join(f"{onset} {end} {printable(source)}".split())
            notes.append(("checked" if checked else "model", text))
            onset = end
    return notes


def lights_of(hypnogram: Hypnogram) -> list[Entry]:
    """Return the lights marks as events."""
    marks = {"Lights off": hypnogram.lights_off, "Lights on": hypnogram.lights_on}
    return [Entry(label, at, 0) for label, at in marks.items() if at is not None]


def runs_of(hypnogram: Hypnogram) -> list[Entry]:
    """Return an event for each run of a stage."""
    runs, onset = [], 0
    for label, run in groupby(hypnogram.labels):
        runs.append(Entry(label, onset, len(list(run)) * EPOCH_SECONDS))
        onset += int(runs[-1].duration)
    return runs


def as_comments(notes: Notes) -> list[str]:
    """Return the lines that ``split_comments`` reads."""
    return [f"# sleepzoo_{key} | {value}" for key, value in notes]


def split_comments(text: str) -> tuple[str, Notes]:
    """Take the notes out of a text, so that their punctuation is not taken for its delimiter."""
    notes = [
        ((key or plain).lower(), value.rstrip(' ",;\t'))
        for key, plain, value in _COMMENT.findall(text)
    ]
    return _COMMENT.sub("", text), notes


def with_notes(scoring: Scoring, notes: Notes) -> Scoring:
    """Add what the notes say to a scoring. Their seconds count as its onsets do."""
    said = dict(notes)
    numbers = {key: number for key in said if (number := as_number(said[key])) is not None}
    spans = [(key, _SPAN.fullmatch(text)) for key, text in notes if key in ("model", "checked")]
    credits = [Credit(s[3], key == "checked", int(s[1]), int(s[2])) for key, s in spans if s]
    lights = [Entry(key, numbers[key]) for key in ("lights_off", "lights_on") if key in numbers]
    if start := as_datetime(said.get("start", "")):
        scoring = replace(scoring, origin=start, by_clock=False)
    return replace(
        scoring,
        classes=int(numbers["classes"]) if numbers.get("classes") in (2, 3, 4) else scoring.classes,
        step=numbers["step"] if numbers.get("step", 0) >= 1 else scoring.step,
        events=scoring.events + lights,
        credits=scoring.credits + credits,
    )


def as_datetime(text: str) -> datetime | None:
    """Return the clock time of an ISO date and time, or None for any other text."""
    # Python 3.10 takes no Z, and only three or six decimals.
    if parts := re.match(r"(\d{4}-\d\d-\d\d.\d\d:\d\d(?::\d\d)?)(?:\.(\d+))?", text):
        with suppress(ValueError):
            microsecond = int(f"{parts[2] or '':0<6.6}")
            return datetime.fromisoformat(parts[1]).replace(microsecond=microsecond)
    return None
