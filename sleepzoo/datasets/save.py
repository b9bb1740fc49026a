"""Writing a dataset as EDF files, hypnograms and a manifest."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sleepzoo.core.channels.context import lasting_aliases
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.discovery.manifests import COLUMNS, spell_aliases
from sleepzoo.datasets.night import Night
from sleepzoo.io.edf.write import write_recording
from sleepzoo.io.hypnograms import write_hypnogram
from sleepzoo.io.tables import write_csv

_MAX_STEM = 40
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def save_nights(nights: Sequence[Night], folder: PathLike, progress: bool) -> Path:
    """Write every night and, last, the manifest. Return the folder."""
    root = Path(folder).expanduser()
    if not nights:
        raise SleepzooError(f"The dataset has no nights to write to {root}. Check its filters.")
    files = [night.source for night in nights if isinstance(night.source, Path)]
    places = {place for file in files for place in (file.resolve(), file.parent.resolve())}
    if any(place.is_relative_to(root.resolve()) for place in places):
        raise SleepzooError(f"{root} holds this dataset's own recordings. Choose another folder.")
    taken: set[str] = set()
    rows = []
    for night in track(nights, "Writing nights", enabled=progress):
        recording = night.recording()
        stem = _free_stem(night.name, taken)
        write_recording(recording, root / f"{stem}.edf")
        for scorer, hypnogram in night.hypnograms.items():
            name = _free_stem(f"{stem}_{scorer}", taken) if len(night.hypnograms) > 1 else stem
            write_hypnogram(hypnogram._with(start=None, scorer=None), root / f"{name}.txt")
            row = {
                "recording": f"{stem}.edf",
                "hypnogram": f"{name}.txt",
                "subject": night.subject,
                "scorer": scorer,
                "night": night.name,
                "database": night.database,
                "population": night.population,
                "aliases": spell_aliases(lasting_aliases(recording)) or None,
                "mains": recording.mains,
            }
            rows.append(row | {k: v for k, v in night.metadata.items() if k not in COLUMNS})
    table = pd.DataFrame(rows, dtype=object).dropna(axis="columns", how="all")
    write_csv(table, root / "manifest.csv")
    return root


def _free_stem(name: str, taken: set[str]) -> str:
    """Return a name that is safe on any file system and not yet in ``taken``, and add it."""
    base = re.sub(r"[^\w-]+", "_", name).strip("_-")[:_MAX_STEM] or "night"
    base += "_" * bool(_WINDOWS_DEVICE.fullmatch(base))
    stem, copies = base, 1
    while stem.casefold() in taken:
        copies += 1
        stem = f"{base}-{copies}"
    taken.add(stem.casefold())
    return stem
