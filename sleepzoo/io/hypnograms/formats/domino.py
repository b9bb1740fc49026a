"""The sleep profile that Somnomedics' Domino exports."""

import re
from datetime import datetime, time

from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.clock import parse_moment, read_clock, steady
from sleepzoo.io.hypnograms.events import without_events
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.tables import as_number

_DOMINO_ROW = re.compile(r'^[ \t"]*(\d[^;\n"]*)"?;[ \t"]*([^;\n"]*)', re.MULTILINE)
_DOMINO_RATE = re.compile(r'^[ \t"]*Rate: *([\d.,]+) *s\b', re.MULTILINE | re.IGNORECASE)
_DOMINO_START = re.compile(r'^[ \t"]*Start Time: *([^;\n"]+)', re.MULTILINE | re.IGNORECASE)
_DOMINO_EVENT = re.compile(
    r'^[ \t"]*\d[\d.:/ ]+[,.]\d{3} ?- ?\d[\d.:/ ]+[,.]\d{3}"?[;\t]', re.MULTILINE
)


def read_domino(text: str, request: Request) -> Scoring | None:
    """Read a sleep profile: ``Key: value`` lines, then rows such as ``23:57:00,000; Wake``."""
    rate = _DOMINO_RATE.search(text[:10_000])
    if not rate and "signal id:" in text[:1000].lower() and _DOMINO_EVENT.search(text[:10_000]):
        raise request.no_stages("it is a Domino export of events, and not the sleep profile")
    rows = _DOMINO_ROW.findall(text, rate.end()) if rate else []
    if not rate or not rows:
        return None
    clocks, labels = ([cell.strip() for cell in column] for column in zip(*rows, strict=True))
    if all(as_number(label) is not None for label in labels):
        raise request.no_stages("it is a Domino export of measurements")
    names = set(map(request.name_of, set(labels)))
    if None in names and names <= {None, UNSCORED_NAME}:  # Any export may mark an artefact.
        raise request.no_stages("it is a Domino export, but not the sleep profile")
    onsets, origin = read_clock(clocks, request)
    started = _DOMINO_START.search(text[: rate.end()])
    if isinstance(origin, time) and started and parse_moment(started[1]):
        _, began = read_clock([started[1]], request)
        if isinstance(began, datetime) and began.time() == origin:
            origin = began
    events = list(map(Entry, labels, steady(onsets, origin, request).tolist()))
    entries = without_events(events, request)
    step = as_number(rate[1]) or None
    return Scoring(entries, origin, by_clock=True, step=step, events=events, doubt_gaps=True)
