"""OpenBCI's older text files, which describe their columns in comments and have no labels."""

import re

_TITLE = re.compile(r"\W*%\s*OpenBCI", re.IGNORECASE)
_CHANNELS = re.compile(r"Number of channels\W+(\d{1,3})", re.IGNORECASE)


def openbci_labels(comments: list[str], row: list[str]) -> list[str] | None:
    """Return the labels that its newer files have, given the lines above the first row of samples.

    The sample's index and the motion sensor get none, so they are not read.
    """
    lines = [line for line in comments if line.strip(" ,;\t")]
    if not lines or not _TITLE.match(lines[0]) or not lines[-1].lstrip('" ').startswith("%"):
        return None
    # A clock time, or Unix time in milliseconds, or both.
    times = [at for at, cell in enumerate(row) if ":" in cell or re.fullmatch(r"\d{13}", cell)]
    stated = _CHANNELS.search("\n".join(lines))
    # The boards have 4, 8 or 16 channels, and three columns of motion may follow.
    count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n < len(row) - len(times))
    labels = ["", *(f"EXG Channel {number}" for number in range(count)), *[""] * len(row)]
    for at in times[:1]:
        labels[at] = "Timestamp"
    return labels[: len(row)]
