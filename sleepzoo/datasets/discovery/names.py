"""What the file names in a lab's own folder say about nights, people and scorers."""

import re
import unicodedata
from pathlib import Path

# Words that say what kind of file it is, and nothing about whose night it holds.
_KINDS = (
    "psg eeg edf raw rec recording signals data export hyp hypno hypnogram hypnograms hypnogramme "
    "stage stages staging sleep sleepstages sleepscoring score scores scored scoring scorings "
    "profile label labels annot annotation annotations events nsrr profusion"
)
_KIND_WORDS = frozenset(_KINDS.split())
_SEPARATOR = r"[\W_]"
_SESSION = (
    rf"(?:night|nacht|nuit|visit|session|ses|run|day|week|part){_SEPARATOR}?\d+"
    rf"|(?:19|20)\d\d{_SEPARATOR}?(?:0\d|1[0-2]){_SEPARATOR}?[0-3]\d"
    rf"|baseline|follow{_SEPARATOR}?up|adaptation|recovery|pre|post"
)
# "n2" and a bare digit mark a night only behind an id such as "s01". Elsewhere they are the id.
_SESSION_MARK = re.compile(
    rf"(?:(?<![^\W_])|(?<=\d))(?:{_SESSION})(?![^\W_])"
    rf"|(?<=\d){_SEPARATOR}?[nv]\d{{1,2}}(?![^\W_])",
    re.IGNORECASE,
)
_TRAILING_DIGIT = re.compile(rf"(?<=\d){_SEPARATOR}\d$")
_SHORT_SESSION = re.compile(r"[nv]\d{1,2}")

Words = tuple[str, ...]


def words(text: str) -> Words:
    """Split a name into lower-case words, leaving out those that only name a kind of file."""
    parts = re.split(f"{_SEPARATOR}+", unicodedata.normalize("NFC", text).casefold())
    return tuple(part for part in parts if part and part not in _KIND_WORDS)


def names_a_session(extra: Words) -> bool:
    """Tell whether words name another night, such as ``night2``, rather than a scorer."""
    return bool(_SESSION_MARK.search("_".join(extra))) or any(map(_SHORT_SESSION.fullmatch, extra))


def guess_subject(recording: Path, root: Path, several_folders: bool) -> str:
    """Return the file's name without its night, visit or date; if that leaves nothing, a folder's.

    In doubt it merges: two people taken for one cost a split little, and the reverse leaks.
    """
    folders = recording.relative_to(root).parts[-2::-1] if several_folders else ()
    for name in (recording.stem, *folders):
        pieces = re.split(f"({_SEPARATOR}+)", _SESSION_MARK.sub("", name))
        separated = zip(["", *pieces[1::2]], pieces[::2], strict=True)
        kept = "".join(gap[:1] + word for gap, word in separated if words(word))
        subject = _TRAILING_DIGIT.sub("", re.sub(f"^{_SEPARATOR}", "", kept))
        if subject and subject.casefold() != "night":
            return subject
    return recording.stem


def natural_order(path: object) -> list[str | int]:
    """A sort key that puts ``night2`` before ``night10``."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
