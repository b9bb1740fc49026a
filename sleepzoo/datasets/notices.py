"""Saying a thing once for all the nights that it concerns."""

from collections import defaultdict
from collections.abc import Iterable

from sleepzoo.datasets.problems import some_of


def nameless(notices: Iterable[str], recording: str) -> list[str]:
    """Take a recording's name out of its notices, so that those of several nights are equal."""
    return [
        notice.removeprefix(f"{recording}: ").replace(recording, "the recording")
        for notice in notices
    ]


def grouped(nights: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Given each night's name and notices, return each notice once, after its nights' names."""
    concerned = defaultdict(list)
    for name, notices in nights:
        for notice in dict.fromkeys(notices):  # A step repeats itself for each channel.
            concerned[notice].append(name)
    return [f"{some_of(names)}: {notice}" for notice, names in concerned.items()]
