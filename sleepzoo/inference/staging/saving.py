"""A result as a file: the table, a hypnogram, the figure or the page."""

import csv
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.io.hypnograms import write as hypnogram_files
from sleepzoo.io.recordings import is_recording
from sleepzoo.io.tables import guarded

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
SUFFIXES = (*hypnogram_files.SUFFIXES, ".html", *FIGURE_SUFFIXES)


def check_target(path: PathLike) -> Path:
    """Return a path that ``Staging.save`` can write, and where no recording would be lost."""
    file = Path(path).expanduser()
    check_choice(f"{path}: the suffix", file.suffix.lower(), SUFFIXES)
    if is_recording(file) and file.exists() and file.stat().st_size:
        raise SleepzooError(f"{path} is a recording, and would be lost. Choose another name.")
    return file


def save(staging: "Staging", path: PathLike, signals: bool) -> None:
    """Write what the suffix names. Each format imports only what it needs."""
    file = check_target(path)
    suffix = file.suffix.lower()
    if suffix in FIGURE_SUFFIXES:
        from sleepzoo.plots.saving import save_figure

        return save_figure(staging.plot(), file)
    if staging._first and staging.start is None:
        notify(
            f"{file} begins {staging._first * EPOCH_SECONDS} s into a recording without a start "
            "time, and cannot say so. To pair it with the recording, save the uncropped result."
        )
    if suffix == ".csv":
        _write_table(staging, file)
    elif suffix == ".html":
        from sleepzoo.inference.staging.page.write import write_page

        write_page(staging, file, signals)
    else:
        hypnogram_files.write_hypnogram(staging.hypnogram, file)


def table_columns(staging: "Staging") -> dict[str, Any]:
    """Return the columns of ``Staging.to_frame``."""
    epochs = np.arange(len(staging))
    columns = {
        "epoch": epochs,
        "onset": staging.onsets,
        "duration": np.full(len(staging), EPOCH_SECONDS),
        "stage": staging.hypnogram.labels,
        "confidence": staging.confidence,
        **dict(zip(class_names(staging.classes), staging.probabilities.T, strict=True)),
        "flag": staging.flags,
    }
    if staging.variance is not None:
        columns["variance"] = staging.variance[epochs, staging.stages]
    return columns


def time_columns(staging: "Staging") -> dict[str, list[str]]:
    """Return the columns that place a saved table in time, as far as that is known."""
    columns = {}
    if staging.start is not None:
        start = staging.start.replace(tzinfo=None)
        onsets = staging.onsets.tolist()
        columns["time"] = [(start + timedelta(seconds=s)).isoformat(" ") for s in onsets]
    for name in ("lights_off", "lights_on"):
        if (seconds := getattr(staging, name)) is not None:
            columns[name] = [str(float(seconds))] * len(staging)
    return columns


def _write_table(staging: "Staging", file: Path) -> None:
    """pandas takes longer to import than a night takes to stage."""
    columns = table_columns(staging) | time_columns(staging)
    cells = (map(_cell, np.asarray(values).tolist()) for values in columns.values())
    with atomic_write(file) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, lineterminator="\n").writerows([columns, *zip(*cells, strict=True)])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return guarded(value)
