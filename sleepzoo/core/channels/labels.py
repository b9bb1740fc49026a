"""What a label says about a signal.

Every word of a label must be known. That keeps ``C3-M2 (Imp)``, ``EMG leg`` and ``EEG quality``
out without a list of everything that a polysomnograph may record.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

KINDS = ("eeg", "eog", "emg", "ecg")
MASTOIDS = ("M1", "M2")
LINKED_MASTOIDS = "M1M2"
# The reference of a trace such as "EOG(L)", which has one but doesn't name it.
UNNAMED = "?"

_ROWS = ("Fp", "AF", "F", "FC", "FT", "C", "T", "CP", "TP", "P", "PO", "O")
_SCALP = {f"{row}{at}".lower(): f"{row}{at}" for row in _ROWS for at in ["z", *range(1, 11)]}
_ELECTRODES = {
    **_SCALP,
    **dict.fromkeys(["a1", "m1"], "M1"),
    **dict.fromkeys(["a2", "m2"], "M2"),
    **dict.fromkeys(["e1", "loc", "leog"], "E1"),
    **dict.fromkeys(["e2", "roc", "reog"], "E2"),
    **dict.fromkeys(["avg", "av", "ave", "car"], "Avg"),
    **dict.fromkeys(["le", "cle", "ler", "lm", "a12", "m12"], LINKED_MASTOIDS),
}
_MEANINGS = {
    "eeg": "eeg",
    "eog": "eog eye eyes heog veog",
    "emg": "emg",
    "chin": "chin submental submentalis subm sub mental mentalis ment menton mento kinn milo "
    "chemg submento submentale kin queixo barbilla",
    "beneath": "sm",
    "ecg": "ecg ekg",
    "L": "l left gauche g links li sx sin izq",
    "R": "r right droite droit d rechts re dx der",
    "Z": "z c center centre",
    "detail": "horizontal horiz hor h vertical vert v sec i ii iii lead",
    "": "psg pol ref raw filt filtered channel chan ch",
}
_MEANING = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_VOCABULARY = sorted({*_ELECTRODES, *_MEANING}, key=len, reverse=True)
_CHIN_NUMBERS = ("", "1", "12", "13", "21", "23", "31", "32")
_NO_SCALP_WORDS = frozenset(["i", "ii", "iii", "h", "v", "sm"])
_LONGEST_LABEL = 48
# The headband of the BOAS dataset.
_HEADBAND = {"HB_1": "AF7", "HB_2": "AF8"}


@dataclass(frozen=True)
class Trace:
    """A kind of signal and, where the label names them, its two electrodes.

    A bare electrode has no ``reference``: it was recorded against the amplifier's common one.
    ``vague`` marks a label that leaves the site open, as ``EMG`` does beside ``Chin``.
    """

    kind: str
    active: str | None = None
    reference: str | None = None
    vague: bool = False

    @property
    def name(self) -> str | None:
        """The standard name, as ``C4-M1``, or None if the electrodes are unknown."""
        return self.active if self.reference in (None, UNNAMED) else "-".join(self.electrodes)

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The named electrodes."""
        return tuple(e for e in (self.active, self.reference) if e and e != UNNAMED)


@lru_cache(maxsize=4096)
def parse_label(label: str) -> Trace | None:
    """Return what a label names, or None if it is not EEG, EOG, chin EMG or ECG."""
    if site := _HEADBAND.get(re.sub(r"[ -]", "_", label.upper().removeprefix("EEG "))):
        return Trace("eeg", site, UNNAMED)
    words = _words(label)
    if not words:
        return None
    # "E1 (LEOG)" gives one electrode both of its names.
    spelt = {_ELECTRODES[word]: word for word in reversed(words) if word in _ELECTRODES}
    electrodes = [_ELECTRODES[word] for word in words if word in spelt.values()]
    meanings = [_MEANING.get(word, word) for word in words if word not in _ELECTRODES]
    places = [meaning for meaning in meanings if meaning in ("L", "R", "Z") or meaning.isdigit()]
    # Some systems put "EEG" before every label, so any other word for a kind outranks it.
    if "ecg" in meanings:
        return _sided("ecg", "ECG", [place for place in places if not place.isdigit()])
    if "chin" in meanings or {"emg", "beneath"} <= {*meanings}:
        return _sided("emg", "Chin", places)
    if "emg" in meanings:
        # "EMG L" and "EMG2" are legs as often as not.
        is_chin = not electrodes and "".join(places) in _CHIN_NUMBERS and "detail" not in meanings
        is_chin &= all(len(place) == 1 for place in places)
        return Trace("emg", vague=True) if is_chin else None
    if electrodes:
        trace = _between(electrodes, "eog" in meanings, places)
        # IC1 is between the ribs, IO2 under the eye, and VO2 is the uptake of oxygen.
        is_elsewhere = trace and trace.kind == "eeg" and _NO_SCALP_WORDS.intersection(words)
        return None if is_elsewhere else trace
    if "eog" in meanings:
        sides = [_eye(place) for place in places if place in ("L", "R")]
        if not sides:
            return Trace("eog", vague=True)
        return Trace("eog", sides[0], sides[-1] if sides[-1] != sides[0] else UNNAMED)
    return Trace("eeg", vague=True) if "eeg" in meanings else None


def _between(electrodes: list[str], says_eog: bool, places: list[str]) -> Trace | None:
    if says_eog and set(electrodes) <= set(MASTOIDS):  # As in "EOG L-M2" or "EOG1:A2".
        eye = _eye(places[0]) if places else "EOG"
        return Trace("eog", eye, electrodes[0])
    active, *references = electrodes
    if sorted(references) == list(MASTOIDS):
        references = [LINKED_MASTOIDS]
    if len(references) > 1 or active in ("Avg", LINKED_MASTOIDS, *references):
        return None
    site = references[0] if references and active in MASTOIDS else active
    is_eog = says_eog or site in ("E1", "E2")
    if places and not is_eog and not all(map(str.isdigit, places)):
        return None
    return Trace("eog" if is_eog else "eeg", active, references[0] if references else None)


def _sided(kind: str, site: str, places: list[str]) -> Trace:
    active, reference, *_ = [*(f"{site}{place}" for place in places), None, None]
    return Trace(kind, active, reference)


def _eye(place: str) -> str:
    return {"L": "E1", "R": "E2"}.get(place, f"EOG{place}")


def _words(label: str) -> list[str] | None:
    text = unicodedata.normalize("NFKD", re.sub(r" #\d+$", "", label)).lower()
    # Nihon Kohden marks with "$" the copies that it keeps for calibration.
    if len(text) > _LONGEST_LABEL or "$" in text or "%" in text:
        return None
    words: list[str] = []
    for chunk in re.findall(r"[^\W_]+", text):
        found = _split(chunk)
        if found is None:
            return None
        words += found
    return words


@lru_cache(maxsize=4096)
def _split(chunk: str, after_letter: bool = False) -> tuple[str, ...] | None:
    """Split run-together words, as in ``c3a2`` or ``lchin``."""
    if not chunk:
        return ()
    number = re.match(r"[0-9]+", chunk)
    for word in [number.group()] if number else _VOCABULARY:
        rest = chunk.removeprefix(word)
        is_letter = len(word) == 1 and word.isalpha()
        # "C34" is not C3 and 4, and "HR" is not horizontal and right.
        if rest == chunk or (word[-1].isdigit() and rest[:1].isdigit()):
            continue
        if not (is_letter and after_letter) and (tail := _split(rest, is_letter)) is not None:
            return (word, *tail)
    return None
