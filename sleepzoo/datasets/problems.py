"""Reporting everything that is wrong with a dataset in one go."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.display import printable

_NAMES_SHOWN = 3


def some_of(names: Sequence[object]) -> str:
    """Return the first few names, and how many more there are."""
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(map(printable, names[:_NAMES_SHOWN])) + f" and {rest} more" * (rest > 0)


def describe(name: object, error: Exception) -> str:
    """Return an error as one line that names the night or file."""
    text = " ".join(str(error).splitlines())
    return text if str(name) in text else f"{name}: {text}"


def settle(where: object, problems: Sequence[str], *, sound: int, skip_bad: bool) -> None:
    """Refuse a dataset that has problems or, with ``skip_bad``, say what was left out.

    ``sound`` is the number of nights that can be used.
    """
    unique = list(dict.fromkeys(problems))
    if not unique:
        return
    count = f"{printable(where)} has {len(unique)} problem{'s' * (len(unique) > 1)}"
    listing = "".join(f"\n  - {printable(problem)}" for problem in unique)
    rest = f"the {sound} usable night{'s' * (sound > 1)}"
    if not sound:
        raise SleepzooError(f"{count}, and no usable night:{listing}")
    if not skip_bad:
        raise SleepzooError(
            f"{count}:{listing}\nMend that, or go on with {rest}: skip_bad=True (--skip-bad)."
        )
    notify(f"{count}. Going on with {rest}, without:{listing}")


def nameless(notices: Iterable[str], recording: str) -> list[str]:
    """Take a recording's name out of its warnings, so that those of several nights are equal."""
    return [
        notice.removeprefix(f"{recording}: ").replace(recording, "the recording")
        for notice in notices
    ]


def grouped(nights: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Given each night's name and warnings, return each warning once, after its nights' names."""
    concerned = defaultdict(list)
    for name, notices in nights:
        for notice in dict.fromkeys(notices):  # A step repeats itself for each channel.
            concerned[notice].append(name)
    return [f"{some_of(names)}: {notice}" for notice, names in concerned.items()]
