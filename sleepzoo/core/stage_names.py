"""The words that scoring programs use for stages, in seven languages."""

import re
import unicodedata
from functools import lru_cache

from sleepzoo.core.stages import UNSCORED_NAME

EMPTY_CELL = "(empty)"

# Without accents. English and the vendors' forms, then German, French, Spanish, Italian, Dutch
# and Portuguese, as far as they differ.
_SPELLINGS = {
    "W": "w, wk, wake, awake, waking, wakefulness, s0, wach, wachzustand, wachheit, wachphase, "
    "eveil, eveille, veille, vigilia, despierto, veglia, sveglio, wakker, waak, waken, vaken, "
    "acordado, desperto",
    "N1": "n1, s1, nrem1, nonrem1",
    "N2": "n2, s2, nrem2, nonrem2",
    "N3": "n3, s3, nrem3, nonrem3, n4, s4, nrem4, nonrem4, sws, slow wave",
    "REM": "r, rem, rapid eye movement, paradoxical, traum, paradoxal, mor, paradojico, "
    "paradosso, droom",
    "NREM": "nrem, nonrem, nr, no rem, no mor, nao rem",
    "Light": "light, leicht, leichter, leger, lent leger, ligero, leggero, lichte, leve",
    "Deep": "deep, tief, tiefer, profond, lent profond, profundo, profondo, diep, diepe",
    "Sleep": "sleep, asleep, schlaf, sommeil, sueno, sonno, slaap, sono",
    UNSCORED_NAME: "?, u, uns, unscored, not scored, unscorable, unstaged, unknown, unknown stage, "
    "undefined, indeterminate, inconclusive, no stage, none, null, nan, na, m, mt, mvt, movement, "
    "movement time, a, art, artifact, artefact, l, artefakt, bewegung, bewegungszeit, unbekannt, "
    "nicht bewertet, mouvement, inconnu, indetermine, non score, artefacto, movimiento, "
    "desconocido, sin puntuar, artefatto, movimento, sconosciuto, beweging, onbekend, "
    "niet gescoord, artefato, desconhecido",
}
# These name a stage only after a word for "stage".
_NUMERALS = {"W": "0", "N1": "1, i", "N2": "2, ii", "N3": "3, iii, 4, iv, 34", "NREM": "n"}
_STAGE = "stage|stadium|phase|stade|fase|etapa|estadio|stadio|estagio"

_SLEEP = _SPELLINGS["Sleep"].replace(", ", "|")
_LABEL = re.compile(
    rf"(?:{_SLEEP})?(?P<stage>(?:{_STAGE})(?:(?:del|de|di|do|du)(?:{_SLEEP}))?)?"
    rf"(?P<name>.+?|)(?:{_SLEEP})?"
)
_BRIEF_EVENT = re.compile(
    r"arousal|micro ?eveil|[ay]p(op)?no?e|desat|snor|spindle|k complex|limb|leg mov|\bplm"
)
_STATE_OR_NOTE = re.compile(r"supine|prone|position|calibration|impedance|^(start|end|stop)\b")
_DOUBT = re.compile(r" *\((uncertain|unsure)\)$", re.IGNORECASE)


def _by_spelling(table: dict[str, str]) -> dict[str, str]:
    return {word: name for name in table for word in table[name].replace(" ", "").split(",")}


_NAMES = _by_spelling(_SPELLINGS)
_NAMES_AFTER_STAGE = _NAMES | _by_spelling(_NUMERALS)


@lru_cache(maxsize=4096)
def stage_name(label: str) -> str | None:
    """Return the stage that a label names (``?`` for unscored), or None if it names none.

    A bare number names none, since its meaning depends on the scheme.
    """
    if label.strip() in ("", "-", EMPTY_CELL) or label.lower().endswith("(unscorable)"):
        return UNSCORED_NAME
    # EDF+ puts the channel after "@@", and NSRR the code after "|".
    letters = _letters(without_doubt(re.split(r"@@|\|", label)[0]))
    if letters in _NAMES or not (parts := _LABEL.fullmatch(letters)):
        return _NAMES.get(letters)
    return (_NAMES_AFTER_STAGE if parts["stage"] else _NAMES).get(parts["name"])


def annotation_text(name: str) -> str:
    """Return the text that EDF+ has for a stage, such as "Sleep stage R"."""
    return f"Sleep stage {'R' if name == 'REM' else name}"


def without_doubt(label: str) -> str:
    """Return the stage of "2 (uncertain)"."""
    return _DOUBT.sub("", label)


def is_scored_name(label: str) -> bool:
    """Tell whether a label names a stage other than unscored."""
    return stage_name(label) not in (None, UNSCORED_NAME)


def is_word_for_stage(text: str) -> bool:
    """Tell whether a column's name is "stage" or "sleep stage", in any of the languages."""
    parts = _LABEL.fullmatch(_letters(text))
    return bool(parts and parts["stage"] and not parts["name"])


def is_other_event(label: str) -> bool:
    """Tell a usual event of a sleep study, which is no stage even where one could stand."""
    return is_brief_event(label) or bool(_STATE_OR_NOTE.search(simplified(label[:100])))


@lru_cache(maxsize=4096)
def is_brief_event(label: str) -> bool:
    """Tell an event of some seconds, such as an apnoea, an arousal or a spindle."""
    return bool(_BRIEF_EVENT.search(simplified(label[:100])))


def claims_to_be_stage(label: str) -> bool:
    """Tell whether an event calls itself a sleep stage, be it a known one or not."""
    return simplified(label).startswith("sleep stage ")


def simplified(text: str) -> str:
    """Return text in lower case without accents, its punctuation reduced to single spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    if not letters.isascii():
        letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|\?", letters))


def _letters(text: str) -> str:
    return simplified(text[:100]).replace(" ", "")
