"""When the lights went off and on, by the marks among a file's events."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from sleepzoo.core.stage_names import simplified

Lights = tuple[float | None, float | None]

_MARK = re.compile(
    r"(?:lights?|l|licht(?:en|er)?|lumieres?|luz|luces|luc[ei]|luzes) ?(?:"
    r"(?P<off>off|out|aus|eteintes?|apagadas?|spent[ae]|uit)|"
    r"on|an|ein|allumees?|encendidas?|acces[ae]|aan|acesas?)\b"
)
# A longer mark is a stretch of light or darkness, and its end is a mark too.
_LONGEST_MARK = 30


@lru_cache(maxsize=4096)
def lights_mark(label: str) -> str | None:
    """Return "off" or "on" for a label that marks the lights, and else None."""
    match = _MARK.match(simplified(label[:100]))
    return None if match is None else "off" if match["off"] else "on"


def lights_among(
    events: Iterable[tuple[str, float, float]], asleep_until: float = math.inf
) -> Lights:
    """Return the seconds of the first lights off and the last lights on; None for one not marked.

    An event is a label, an onset and a duration. A lights on does not end the night if they go
    off again, unless it comes after ``asleep_until``.
    """
    marks: dict[str, list[float]] = {"off": [], "on": []}
    ends: dict[str, list[float]] = {"off": [], "on": []}
    for label, onset, duration in events:
        if (kind := lights_mark(label)) and math.isfinite(onset):
            marks[kind].append(float(onset))
            ends[kind] += [float(onset + duration)] * bool(duration > _LONGEST_MARK)
    # Light from the very start ends at lights off, and darkness ends at lights on.
    is_lit_first = min(marks["on"], default=math.inf) <= 0
    offs = marks["off"] or sorted(ends["on"])[:1] * is_lit_first
    off = min(offs, default=None)
    on = max((at for at in marks["on"] + ends["off"] if at > (off or 0)), default=None)
    if on is not None and on < min(max(offs, default=on), asleep_until):
        on = None
    return off, on
