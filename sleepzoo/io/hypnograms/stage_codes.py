"""Integer stage codes, which mean different stages in different databases."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stage_names import simplified, stage_name, without_doubt
from sleepzoo.core.stages import STAGE_NAMES, UNSCORED, UNSCORED_NAME, class_names
from sleepzoo.core.support.validation import check_choice
from sleepzoo.io.tables import as_number

Scheme = str | Mapping[Any, str | int]
Codes = dict[int | str, str]


def _codes(names: str, unscored: Iterable[int]) -> Codes:
    codes: Codes = dict(enumerate(names.split()))
    codes.update(dict.fromkeys(unscored, UNSCORED_NAME))
    return codes


_REM_IS_4 = "W N1 N2 N3 REM"
_REM_IS_5 = "W N1 N2 N3 N3 REM"
SCHEMES: dict[str, Codes] = {
    "aasm": _codes(_REM_IS_4, (-1, -2)),
    "boas": _codes(_REM_IS_4, (8, -2)),
    "dod": _codes(_REM_IS_4, (-1,)),
    "rk": _codes(_REM_IS_5, (6, 7, 8, 9, -1)),
    "isruc": {0: "W", 1: "N1", 2: "N2", 3: "N3", 5: "REM"},
    "nsrr": _codes(_REM_IS_5, (6, 9, 10)),
    "sleep_edf": _codes(_REM_IS_5, (6, 9)),
    "stanford": _codes(_REM_IS_5, (7,)),
    "visbrain": _codes(_REM_IS_5, (-1, -2)),
    "visbrain_txt": _codes(_REM_IS_4, (-1, -2)),
    "snooz": _codes(_REM_IS_5, (6, 7, 8, 9)),
    "ucddb": _codes("W REM N1 N2 N3 N3", (6, 7)),
    "dreams_aasm": _codes("? N3 N2 N1 REM W", (-1, -2, -3)),
    "dreams_rk": _codes("N3 N3 N2 N1 REM W", (-1, -2, -3)),
}
_STAGE_CODES = range(6)
_CLASSES_OF_NAME = {"Sleep": 2, "NREM": 3, "Light": 4, "Deep": 4}


def scheme_codes(scheme: Scheme | None) -> Codes:
    """Return a scheme as a mapping from each code, or simplified label, to a stage's name."""
    if scheme is None:
        return {}
    if isinstance(scheme, str) and "=" in scheme:  # "0=W,1=Light", as a command line has it.
        entries = (entry.partition("=") for entry in scheme.split(","))
        scheme = {code.strip(): stage.strip() for code, _, stage in entries}
    if not isinstance(scheme, Mapping):
        check_choice("scheme", scheme, SCHEMES)
        return SCHEMES[scheme]
    names_of_ours = {**dict(enumerate(STAGE_NAMES)), UNSCORED: UNSCORED_NAME}
    codes: Codes = {}
    for code, stage in scheme.items():
        name = stage_name(stage) if isinstance(stage, str) else names_of_ours.get(stage)
        if name is None:
            raise SleepzooError(
                f"scheme maps {code!r} to {stage!r}, which is no stage. "
                "Use W, N1, N2, N3, REM or ?."
            )
        codes[code_of(str(code))] = name
    return codes


def code_of(label: str) -> int | str:
    """Return the key under which a scheme holds a label."""
    number = as_number(without_doubt(label))
    if number is None:
        return simplified(label)
    return int(number) if number.is_integer() else label


def decode_stages(
    labels: Iterable[object], scheme: Scheme | None, source: object, classes: int | None = None
) -> tuple[NDArray[np.int8], int]:
    """Turn stage names or a scheme's codes into our codes, and return the class count too.

    ``source`` names the file in messages, and ``classes`` is the class count that it declares.
    """
    texts = [str(label) for label in labels]
    counts = Counter(texts)
    codes = scheme_codes(scheme)
    names: dict[str, str] = {}
    numbers: dict[str, int] = {}
    for text in counts:
        code = code_of(text)
        if name := codes.get(code) or stage_name(text):
            names[text] = name
        elif isinstance(code, int):
            numbers[text] = code
        else:
            raise SleepzooError(
                f"{source}: entry {texts.index(text) + 1} is {text[:40]!r}, which is not a known "
                "stage. Correct it, or say what it means with scheme={'label': 'N2'}."
            )
    if numbers and scheme is None:
        names |= _stage_numbers(numbers, set(names.values()), source)
    elif numbers:
        _report_foreign_codes(numbers, counts, scheme, source)
        names |= dict.fromkeys(numbers, UNSCORED_NAME)
    if {"N1", "N2"} & set(names.values()):  # Beside these, deep sleep is a stage and not a class.
        names = {text: "N3" if name == "Deep" else name for text, name in names.items()}
    code_of_name, classes = _class_codes(set(names.values()), classes, source)
    return np.array([code_of_name[names[text]] for text in texts], dtype=np.int8), classes


def _stage_numbers(numbers: dict[str, int], named: set[str], source: object) -> dict[str, str]:
    """Read the digits of "W 1 2 3 4 R" as stage numbers. Refuse any other numbers."""
    highest = 4 if "REM" in named else 3
    present = sorted(set(numbers.values()))
    if "W" in named and present[0] >= 1 and present[-1] <= highest:
        return {text: f"N{min(number, 3)}" for text, number in numbers.items()}
    by_meaning: dict[str, list[str]] = {}
    for name, codes in SCHEMES.items():
        # A stray code, such as the 8 in UCDDB, rules no scheme out.
        if all(code in codes for code in present if code in _STAGE_CODES):
            legend = ", ".join(f"{c} {codes[c]}" for c in _STAGE_CODES if c in codes)
            by_meaning.setdefault(legend, []).append(repr(name))
    choices = "".join(f"\n  {' or '.join(names)}: {legend}" for legend, names in by_meaning.items())
    shown = ", ".join(f"{code:g}" for code in present[:12]) + ", ..." * (len(present) > 12)
    raise SleepzooError(
        f"{source} holds the integer codes {shown}, and nothing in it says which stage each is. "
        "Pass scheme= (--scheme) with a name, or with a mapping such as {0: 'W', 5: 'REM'}. "
        f"The schemes that fit:{choices}"
    )


def _report_foreign_codes(
    numbers: dict[str, int], counts: Counter[str], scheme: Scheme | None, source: object
) -> None:
    """Let a few stray codes pass as unscored, but not what looks like the wrong scheme."""
    present = sorted(set(numbers.values()))
    entries = sum(counts[text] for text in numbers)
    fact = (
        f"{source}: {entries} entries hold the code {', '.join(f'{c:g}' for c in present[:12])}, "
        f"which {f'the scheme {scheme!r}' if isinstance(scheme, str) else 'the scheme'} lacks."
    )
    if any(code in _STAGE_CODES for code in present) or entries > counts.total() / 2:
        raise SleepzooError(f"{fact} Pass another scheme=, or a mapping that holds every code.")
    notify(f"{fact} They are unscored.")


def _class_codes(
    names: set[str], declared: int | None, source: object
) -> tuple[dict[str, int], int]:
    """Find the class set that the names belong to, and give each its code."""
    coarse = [_CLASSES_OF_NAME[name] for name in names if name in _CLASSES_OF_NAME]
    classes = min([declared or 5, *coarse])
    codes = {name: code for code, name in enumerate(class_names(classes))}
    codes[UNSCORED_NAME] = UNSCORED
    if finer := sorted(names - set(codes)):
        raise SleepzooError(
            f"{source} mixes {', '.join(finer)} with the classes {', '.join(class_names(classes))}"
            ". Say what the odd labels mean, as in scheme={'NREM': '?'}."
        )
    return codes, classes
