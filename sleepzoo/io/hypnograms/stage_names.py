"""The words that scoring programs use for stages."""

import re
from functools import lru_cache

from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.text import simplified

EMPTY_CELL = "(empty)"

_SPELLINGS = {
    "W": "w, wk, wake, awake, wakefulness, s0, stage 0, eveil, veille, wach, vigilia, veglia, "
    "wakker, vaken, despierto, acordado",
    "N1": "n1, s1, nrem1, nonrem1, stage 1",
    "N2": "n2, s2, nrem2, nonrem2, stage 2",
    "N3": "n3, s3, nrem3, nonrem3, stage 3, n4, s4, nrem4, nonrem4, stage 4, sws",
    "REM": "r, rem, paradoxal",
    "Sleep": "sleep, asleep",
    "NREM": "nrem, nonrem, nr, stage n",
    "Light": "light",
    "Deep": "deep",
    UNSCORED_NAME: "?, u, uns, unscored, not scored, unstaged, unknown, undefined, indeterminate, "
    "no stage, none, null, nan, na, m, mt, mvt, movement, movement time, a, art, artifact, "
    "artefact, artefakt, l",
}
_NAMES = {
    spelling.replace(" ", ""): name
    for name, spellings in _SPELLINGS.items()
    for spelling in spellings.split(", ")
}
_STAGE_PREFIX = re.compile(r"(?:sleep ?)?(?:stage|stade|stadium) ?(.+)")
_SLEEP_AFFIX = re.compile(r"^sleep | sleep$")
_LIGHTS = re.compile(r"lights? ?(on|off|out)\b")


@lru_cache(maxsize=4096)
def stage_name(label: str) -> str | None:
    """Return the stage that a label names (``?`` for unscored), or None if it names none.

    A bare number names none, since its meaning depends on the scheme.
    """
    if label.strip() in ("", "-", EMPTY_CELL):
        return UNSCORED_NAME
    # EDF+ puts the channel after "@@", and NSRR the code after "|".
    words = _SLEEP_AFFIX.sub("", simplified(re.split(r"@@|\|", label)[0]), count=1)
    candidates = [words]
    if prefixed := _STAGE_PREFIX.fullmatch(words):
        candidates.append(prefixed[1])
    known = (_NAMES.get(candidate.replace(" ", "")) for candidate in candidates)
    return next(filter(None, known), None)


def is_scored_name(label: str) -> bool:
    """Tell whether a label names a stage other than unscored."""
    return stage_name(label) not in (None, UNSCORED_NAME)


def claims_to_be_stage(label: str) -> bool:
    """Tell whether an event calls itself a sleep stage, be it a known one or not."""
    return simplified(label).startswith("sleep stage ")


def is_lights_mark(label: str) -> bool:
    """Tell whether a label marks lights off or lights on."""
    return bool(_LIGHTS.match(simplified(label)))
