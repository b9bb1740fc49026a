"""The scorers' files of a multi-scored database, read without its recordings."""

import functools
import re
from collections import defaultdict
from pathlib import Path
from typing import NoReturn

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import UNSCORED
from sleepzoo.datasets.databases import get_layout
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.layout import match_path
from sleepzoo.datasets.night import Night
from sleepzoo.io.hypnograms.read import read_hypnogram


def read_scorings(database: str, folder: Path, files: list[Path], shared: bool) -> Dataset:
    """Return nights that have stages and no signals. ``shared``: other databases lie there too."""
    layout = get_layout(database)
    found: dict[tuple[str, str], dict[str, Hypnogram]] = defaultdict(dict)
    for file in files:
        matches = (match_path(pattern, file) for pattern in layout.schemes)
        if (groups := next(filter(None, matches), None)) and _is_of(database, file, shared):
            night = groups.get("night", groups["subject"]), groups["subject"]
            if groups["scorer"] in found[night]:
                raise SleepzooError(
                    f"{folder} has two files by {groups['scorer']} for {night[0]}, one being "
                    f"{file}. Remove one."
                )
            found[night][groups["scorer"]] = read_hypnogram(file, scheme=layout.scheme)
    return Dataset(
        Night(
            name,
            subject,
            functools.partial(_no_signals, name),
            _of_equal_length(scorers),
            database=database,
            fingerprint=f"the stages of {name}",
        )
        for (name, subject), scorers in found.items()
    )


def _is_of(database: str, file: Path, shared: bool) -> bool:
    """Tell DOD-H's files from DOD-O's, which only the name of a folder does."""
    if not database.startswith("dod"):
        return True
    letters = re.findall(r"dod[-_ ]?([ho])/", file.as_posix().lower())
    return letters[-1] == database[-1] if letters else not shared


def _of_equal_length(scorers: dict[str, Hypnogram]) -> dict[str, Hypnogram]:
    longest = max(map(len, scorers.values()))
    return {
        name: Hypnogram(np.pad(own.stages, (0, longest - len(own)), constant_values=UNSCORED))
        for name, own in sorted(scorers.items())
    }


def _no_signals(name: str) -> NoReturn:
    raise SleepzooError(f"{name} has stages but no recording. Add the database's signals.")
