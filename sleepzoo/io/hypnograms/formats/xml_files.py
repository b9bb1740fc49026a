"""The two XML forms of the National Sleep Research Resource: its own and Profusion's."""

import math
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_XML_BYTES
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.tables import as_number
from sleepzoo.io.text import check_size


def read_xml(text: str, request: Request) -> Scoring | None:
    """Read either form, told apart by the root's tag. Entities are refused, never expanded."""
    text = text.lstrip()
    if not text.startswith("<"):
        return None
    check_size(request.file, MAX_XML_BYTES)
    foreign = request.no_stages("it is XML, but neither NSRR's nor Profusion's")
    if not re.search("psgannotation|cmpstudyconfig", text, re.IGNORECASE):
        raise foreign
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise SleepzooError(
            f"{request.file} declares XML entities, which are never expanded. Remove its DOCTYPE."
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise SleepzooError(
            f"{request.file} is not well-formed XML: {error}. Copy or export it again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag == "psgannotation":
        return _read_nsrr(root, request)
    if root.tag == "cmpstudyconfig":
        return _read_profusion(root, request)
    raise foreign


def _read_nsrr(root: Element, request: Request) -> Scoring:
    entries = []
    for event in root.iter("scoredevent"):
        if event.findtext("eventtype", "").strip().lower().startswith("stages"):
            name, _, code = event.findtext("eventconcept", "").strip().partition("|")
            onset, duration = (_number(event, tag, request) for tag in ("start", "duration"))
            entries.append(Entry(name if request.name_of(name) else code or name, onset, duration))
    return Scoring(entries, scheme="nsrr")


def _read_profusion(root: Element, request: Request) -> Scoring:
    step = _number(root, "epochlength", request)
    entries = [Entry((stage.text or "").strip()) for stage in root.iter("sleepstage")]
    return Scoring(entries, step=step if step > 0 else EPOCH_SECONDS, scheme="nsrr")


def _number(parent: Element, tag: str, request: Request) -> float:
    text = parent.findtext(tag)
    if text is None and tag != "start":
        return math.nan
    if (number := as_number(text or "")) is None:
        raise SleepzooError(
            f"{request.file}: <{tag}> holds {(text or '')[:40]!r}, not seconds. Export it again."
        )
    return number
