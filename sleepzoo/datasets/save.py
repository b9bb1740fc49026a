"""Writing a dataset as EDF files, hypnograms and a manifest."""

import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from sleepzoo.core.channels.context import lasting_aliases
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.discovery.manifests import COLUMNS, LIGHTS, spell_aliases
from sleepzoo.datasets.night import Night
from sleepzoo.io.edf.write import write_recording
from sleepzoo.io.hypnograms import write_hypnogram
from sleepzoo.io.tables import write_csv

_MANIFEST = "manifest.csv"
_MAX_STEM = 40
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def save_nights(nights: Sequence[Night], folder: PathLike, progress: bool) -> Path:
    """Write every night and the manifest, or else leave the folder as it was. Return it."""
    root = Path(folder).expanduser()
    if not nights:
        raise SleepzooError(f"The dataset has no nights to write to {root}. Check its filters.")
    files = [night.source for night in nights if isinstance(night.source, Path)]
    places = {place for file in files for place in (file.resolve(), file.parent.resolve())}
    if any(place.is_relative_to(root.resolve()) for place in places):
        raise SleepzooError(f"{root} holds this dataset's own recordings. Choose another folder.")
    is_new = not os.path.lexists(root)
    try:
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=root) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            _write(nights, new, progress)
            _move_in(new, root, old)
    except OSError as error:
        cause = error.strerror or error
        raise SleepzooError(f"{root} cannot be written: {cause}. Choose another path.") from error
    finally:
        if is_new:
            with suppress(OSError):
                root.rmdir()  # Only if it stayed empty.
    return root


def _write(nights: Sequence[Night], folder: Path, progress: bool) -> None:
    taken: set[str] = set()
    rows = []
    for night in track(nights, "Writing nights", enabled=progress):
        recording = night.recording()
        stem = _free_stem(night.name, taken)
        write_recording(recording, folder / f"{stem}.edf")
        # The hypnograms' files keep the lights marks, which have moved if the night was trimmed.
        further = {k: v for k, v in night.metadata.items() if k not in (*COLUMNS, *LIGHTS)}
        for scorer, hypnogram in night.hypnograms.items():
            name = _free_stem(f"{stem}_{scorer}", taken) if len(night.hypnograms) > 1 else stem
            write_hypnogram(hypnogram._with(start=None, scorer=None), folder / f"{name}.txt")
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
            rows.append(row | further)
    table = pd.DataFrame(rows, dtype=object).dropna(axis="columns", how="all")
    write_csv(table, folder / _MANIFEST)


def _move_in(new: Path, root: Path, old: Path) -> None:
    """Move the files of ``new`` into ``root``, and those that they replace into ``old``.

    The old files leave before the manifest changes, and the new ones come after it. So even a
    process that is killed leaves a manifest that lacks files, and never a mix of two exports.
    """
    names = sorted(file.name for file in new.iterdir() if file.name != _MANIFEST)
    moves = [(root / name, old / name) for name in names if (root / name).is_file()]
    moves += [(new / name, root / name) for name in (_MANIFEST, *names)]
    old.mkdir()
    if (root / _MANIFEST).is_file():
        shutil.copy2(root / _MANIFEST, old)
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if not source.exists():
                target.replace(source)
        if (old / _MANIFEST).exists():
            (old / _MANIFEST).replace(root / _MANIFEST)
        raise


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
