"""Hypnograms as CSV, as text and as EDF+ annotations."""

import csv
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike
from sleepzoo.io.edf.header import read_header
from sleepzoo.io.edf.read import holds_signals
from sleepzoo.io.hypnograms.formats.edf_annotations import write_edf_annotations
from sleepzoo.io.hypnograms.tables.row_lengths import repeats_of


def write_hypnogram(hypnogram: Hypnogram, path: PathLike) -> None:
    """Write a hypnogram in the format that the suffix names, whole or not at all.

    Parameters
    ----------
    hypnogram : Hypnogram
    path : str or Path
        ``.csv``: the columns epoch (from 0), onset and duration (s), stage and, if the start is
        known, time. ``.txt``: one stage's name to a line, without the start.
        ``.edf``: EDF+ annotations, one for each run of a stage. A recording is never overwritten.
    """
    if not isinstance(hypnogram, Hypnogram):
        raise SleepzooError(
            f"Expected a Hypnogram, not a {type(hypnogram).__name__}. "
            "Use sleepzoo.Hypnogram(stages)."
        )
    writers = {".csv": _write_table, ".txt": _write_list, ".edf": write_edf_annotations}
    writer = writers.get(Path(path).suffix.lower())
    if writer is None:
        raise SleepzooError(f"{path}: a hypnogram is saved as .csv, .txt or .edf. Use one of them.")
    if not len(hypnogram):
        raise SleepzooError(f"{path} is not written, because the hypnogram has no epochs.")
    if writer is write_edf_annotations and _holds_recording(Path(path).expanduser()):
        raise SleepzooError(f"{path} is a recording and would be lost. Save under another name.")
    with atomic_write(path) as temporary:
        writer(hypnogram, temporary)


def _holds_recording(file: Path) -> bool:
    with suppress(SleepzooError, OSError):
        return holds_signals(read_header(file))
    return False


def _write_table(hypnogram: Hypnogram, file: Path) -> None:
    # No cell is free text, so there is no formula to guard against and no need for pandas.
    onsets = range(0, len(hypnogram) * EPOCH_SECONDS, EPOCH_SECONDS)
    columns: dict[str, list] = {
        "epoch": list(range(len(hypnogram))),
        "onset": list(onsets),
        "duration": [EPOCH_SECONDS] * len(hypnogram),
        "stage": hypnogram.labels,
    }
    if hypnogram.start is not None:
        start = hypnogram.start.replace(tzinfo=None)
        columns["time"] = [(start + timedelta(seconds=onset)).isoformat(" ") for onset in onsets]
    if hypnogram.classes != 5:
        columns["classes"] = [hypnogram.classes] * len(hypnogram)
    with file.open("w", encoding="utf-8", newline="") as stream:
        rows = zip(*columns.values(), strict=True)
        csv.writer(stream, lineterminator="\n").writerows([columns, *rows])


def _write_list(hypnogram: Hypnogram, file: Path) -> None:
    comment = [] if hypnogram.classes == 5 else [f"# classes: {hypnogram.classes}"]
    if repeats_of(hypnogram.stages) > 1:  # Or it would look like a list of shorter rows.
        comment.append(f"# step: {EPOCH_SECONDS}")
    file.write_text("\n".join([*comment, *hypnogram.labels, ""]), encoding="utf-8")
