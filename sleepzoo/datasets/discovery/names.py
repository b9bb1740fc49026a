"""What the file names in a lab's own folder say about nights, people and scorers."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

# Words that say what kind of file it is, and nothing about whose night it holds.
_KINDS = (
    "psg eeg edf raw rec recording signals data export hyp hypno hypnogram hypnograms hypnogramme "
    "stage stages staging sleep sleepstages sleepscoring score scores scored scoring scorings "
    "profile label labels annot annotation annotations events nsrr profusion fif"
)
_KIND_WORDS = frozenset(_KINDS.split())
_SEPARATOR = r"[\W_]"
_SESSION = (
    rf"(?:night|nacht|nuit|noche|notte|visit|session|ses|run|day|week|month|year|wave|part)"
    rf"{_SEPARATOR}?\d+"
    rf"|(?:19|20)\d\d{_SEPARATOR}?(?:0\d|1[0-2]){_SEPARATOR}?[0-3]\d"
    rf"|baseline|follow{_SEPARATOR}?up|adaptation|recovery|screening|retest|pre|post"
)
# "n2" and a bare digit mark a night only behind an id such as "s01". Elsewhere they are the id.
_SESSION_MARK = re.compile(
    rf"(?:(?<![^\W_])|(?<=\d))(?:{_SESSION})(?![^\W_])"
    rf"|(?<=\d){_SEPARATOR}?[nv]\d{{1,2}}(?![^\W_])",
    re.IGNORECASE,
)
_TRAILING_COUNT = re.compile(rf"(?<=\d){_SEPARATOR}[\da-d]$", re.IGNORECASE)
_CORRECTED = re.compile(r"[-_ ]corrected ?(?:\((\d+)\))?$", re.IGNORECASE)
_LAST_WORD = re.compile(r"[\W_]*[^\W_]+[\W_]*$")
_MOST_NUMBERS = 4  # A name with more is a random one.
_SHORT_SESSION = re.compile(r"[nv]\d{1,2}")
# How studies name their files, wherever those lie and into whichever format they were converted.
_STUDIES = {
    "sleep_edf": r"((?:sc4|st7)\d\d)\d[a-z]",
    "shhs": r"shhs[12]-(\d+)",
    "mros": r"mros-visit\d-([a-z]{2}\d+)",
    "sof": r"sof-visit-\d+-(\d+)",
    # The NSRR's others put the visit before or after an id of four digits or more.
    **{
        study: rf"{study}-(?:[a-z\d]+-)*?(\d{{4,}})(?!\d)"
        for study in "abc apples bestair ccshs cfs chat haassa hchs heartbeat homepap mesa "  # noqa: SIM905
        "numom2b pats wsc".split()
    },
}
_NCH = re.compile(r"(?:nch\w*|sleep_data)/(?:[^/]+/)*(\d+)_\d+\.\w+$", re.IGNORECASE)

Words = tuple[str, ...]


def words(text: str) -> Words:
    """Split a name into lower-case words, leaving out those that only name a kind of file."""
    parts = re.split(f"{_SEPARATOR}+", unicodedata.normalize("NFC", text).casefold())
    return tuple(part for part in parts if part and part not in _KIND_WORDS)


def download_number(path: Path) -> int | None:
    """Return how a browser numbered a file of corrections, or None for any other file."""
    found = _CORRECTED.search(path.stem)
    return int(found[1] or 0) if found else None


def night_name(path: Path) -> str:
    """Return a file's name without its last words, if they only say what kind of file it is."""
    name = _CORRECTED.sub("", path.stem)
    while (last := _LAST_WORD.search(name)) and not words(last[0]):
        name = name[: last.start()]
    return name


def names_a_session(extra: Words) -> bool:
    """Tell whether words name another night, such as ``night2``, rather than a scorer."""
    return bool(_SESSION_MARK.search("_".join(extra))) or any(map(_SHORT_SESSION.fullmatch, extra))


def known_subject(recording: Path) -> tuple[str, str] | None:
    """Return the study and its id for the person, if the file is named as a known study's are."""
    for study, pattern in _STUDIES.items():
        if found := re.match(pattern, recording.stem, re.IGNORECASE):
            return study, found[1]
    found = _NCH.search(recording.as_posix())
    return ("nch", found[1]) if found else None


def alike_subjects(subjects: Iterable[str]) -> tuple[str, str] | None:
    """Return two guessed subjects whose names suggest one person's two visits."""
    ids = [each for each in sorted(set(subjects)) if not names_a_session(words(each)[:1])]
    numbers = {each: own for each in ids if len(own := _numbers_in(each)) <= _MOST_NUMBERS}
    holders = defaultdict(list)
    for subject, own in numbers.items():
        for place, number in enumerate(own):
            holders[place, number].append(subject)
    for (_, number), sharing in sorted(
        holders.items(), key=lambda item: (item[0][0], len(item[1]))
    ):
        first, second = sharing[0], sharing[-1]
        # A number that all names have is the study's or the year's, if others tell them apart.
        is_common = len(sharing) == len(numbers) and (len(sharing) > 3 or 1950 < number < 2100)
        if first != second and (not is_common or numbers[first] == numbers[second]):
            return first, second
    # Without numbers: ann_drug and ann_placebo, if bo_drug shows that "drug" is no surname.
    split = {each: words(each) for each, own in numbers.items() if not own and words(each)[1:]}
    endings = Counter(name[1:] for name in split.values())
    for first, second in pairwise(split):
        one, other = split[first], split[second]
        if one[0] == other[0] and one != other and endings[one[1:]] + endings[other[1:]] > 2:
            return first, second
    return None


def _numbers_in(name: str) -> list[int]:
    # Sleep-EDF runs the person and the night together.
    person = re.match(r"(?:sc|st)([47]\d\d)\d(?!\d)", name, re.IGNORECASE)
    return [int(person[1])] if person else [*map(int, re.findall(r"[0-9]+", name))]


def guess_subject(recording: Path, root: Path, several_folders: bool) -> str:
    """Return the file's name without its night, visit or date; if that leaves nothing, a folder's.

    In doubt it merges: two people taken for one cost a split little, and the reverse leaks.
    """
    folders = recording.relative_to(root).parts[-2::-1] if several_folders else ()
    for name in (recording.stem, *folders):
        pieces = re.split(f"({_SEPARATOR}+)", _SESSION_MARK.sub("", name))
        separated = zip(["", *pieces[1::2]], pieces[::2], strict=True)
        kept = "".join(gap[:1] + word for gap, word in separated if words(word))
        subject = _TRAILING_COUNT.sub("", re.sub(f"^{_SEPARATOR}", "", kept))
        if subject and subject.casefold() != "night":
            return subject
    return recording.stem


def natural_order(path: object) -> list[str | int]:
    """A sort key that puts ``night2`` before ``night10``."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
