"""A result as a table with a row for each epoch."""

import csv
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.core.support.files import atomic_write
from sleepzoo.io.tables import guarded

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging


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


def write_table(staging: "Staging", file: Path) -> None:
    """Write the CSV without pandas, which takes longer to import than a night takes to stage."""
    columns = table_columns(staging) | time_columns(staging)
    cells = (_cells(np.asarray(values)) for values in columns.values())
    with atomic_write(file) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, lineterminator="\n").writerows([columns, *zip(*cells, strict=True)])


def row_cells(staging: "Staging", epoch: int) -> dict[str, str]:
    """Return one epoch's row as ``write_table`` writes it."""
    columns = table_columns(staging) | time_columns(staging)
    return {name: str(_cells(np.asarray([column[epoch]]))[0]) for name, column in columns.items()}


def _cells(column: NDArray) -> list[object]:
    values = column.tolist()
    if column.dtype.kind == "f":
        return ["" if math.isnan(value) else f"{value:.6g}" for value in values]
    safe = {value: guarded(value) for value in set(values)}
    return [safe[value] for value in values]
