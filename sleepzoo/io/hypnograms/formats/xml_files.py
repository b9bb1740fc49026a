"""What the XML formats share: safe parsing, and numbers."""

import math
import re
from collections.abc import Collection
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_XML_BYTES
from sleepzoo.io.hypnograms.scoring import Request
from sleepzoo.io.tables import as_number
from sleepzoo.io.text import check_size


def parse_xml(text: str, roots: Collection[str], request: Request) -> Element:
    """Return the root, which must be one of ``roots``, with every tag and key in lower case.

    Entities are refused, never expanded.
    """
    check_size(request.file, MAX_XML_BYTES)
    foreign = request.no_stages("it is XML, but of no scoring program that is known")
    if not re.search(rf"<(\w+:)?({'|'.join(roots)})\b", text, re.IGNORECASE):
        raise foreign
    try:
        root = ElementTree.fromstring(text.lstrip())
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
        element.attrib = {key.lower(): value.strip() for key, value in element.items()}
    if root.tag not in roots:
        raise foreign
    return root


def text_of(parent: Element, tag: str) -> str:
    """Return the text of a child, or of an attribute of that name. Without either, it is empty."""
    return parent.findtext(tag, parent.get(tag, "")).strip()


def seconds_of(parent: Element, tag: str, request: Request) -> float:
    """Return the number in a child or an attribute. A missing one is NaN, but a start is needed."""
    text = text_of(parent, tag)
    if not text and not tag.endswith("start"):
        return math.nan
    if (number := as_number(text)) is None:
        raise SleepzooError(
            f"{request.file}: <{tag}> holds {text[:40]!r}, not seconds. Export it again."
        )
    return number
