"""The .rml that Philips' Alice and Sleepware keep beside a recording."""

import math
from xml.etree.ElementTree import Element

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.io.hypnograms.formats.xml_files import seconds_of, text_of
from sleepzoo.io.hypnograms.notes import as_datetime
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Request, Scoring
from sleepzoo.io.tables import as_number

_SCORERS = {"user": "userstaging", "machine": "machinestaging"}


def read_philips_rml(root: Element, request: Request) -> Scoring:
    """Read the changes of stage. The last stage lasts to the session's end."""
    scorer, stages = _staging(root, request)
    if not all(text_of(stage, "type") for stage in stages):
        notify(f"{request.file} has a <Stage> without a Type, which is unscored. Export it again.")
    sessions = list(root.iter("session"))
    if len(sessions) > 1:
        notify(f"{request.file} has several sessions. Its times count from the first one's start.")
    session = sessions[0] if sessions else Element("session")
    changes = sorted(
        (Entry(text_of(stage, "type"), seconds_of(stage, "start", request)) for stage in stages),
        key=lambda change: change.onset,
    )
    last = max(seconds_of(session, "duration", request), changes[-1].onset)
    ends = [*(change.onset for change in changes[1:]), last]
    entries = [
        change._replace(duration=end - change.onset if end > change.onset else math.nan)
        for change, end in zip(changes, ends, strict=True)
    ]
    marks = {tag: as_number(text_of(session, tag)) for tag in ("lightsoff", "lightson")}
    lights = [Entry(tag, at) for tag, at in marks.items() if at is not None]
    return Scoring(
        entries,
        origin=as_datetime(text_of(session, "recordingstart")),
        scorer=scorer,
        events=lights if marks["lightson"] != 0 else [],
        credits=[Credit("Philips", checked=False)] if scorer == "machine" else [],
    )


def _staging(root: Element, request: Request) -> tuple[str, list[Element]]:
    """Return the person's stages, or the machine's if they are asked for or there are no others."""
    found = {}
    for scorer, tag in _SCORERS.items():
        # Each set of rules has a list, and those that were not used hold one unscored stage.
        lists = [list(filter(_is_change, each)) for each in root.iterfind(f".//{tag}/*")]
        stages = max(lists, key=lambda each: _scored(each, request), default=[])
        if _scored(stages, request):
            found[scorer] = stages
    if not found:
        raise request.no_stages("nobody has staged this study")
    chosen = (request.scorer or next(iter(found))).lower()
    if chosen not in found:
        listed = " and ".join(map(repr, found))
        raise SleepzooError(f"{request.file} has stages by {listed}. Choose one with scorer=.")
    if chosen == "machine" and request.scorer is None:
        notify(f"{request.file} has no stages by a person, so its automatic ones are used.")
    return chosen, found[chosen]


def _is_change(element: Element) -> bool:
    return element.tag == "stage" or {"type", "start"} <= element.attrib.keys()


def _scored(stages: list[Element], request: Request) -> int:
    return sum(request.name_of(text_of(stage, "type")) != "?" for stage in stages)
