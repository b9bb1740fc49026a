"""The list and the tables that we write. The reader of tables takes them back."""

import csv
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stage_names import annotation_text
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.display import printable
from sleepzoo.io.hypnograms.notes import as_comments, lights_of, notes_of
from sleepzoo.io.hypnograms.tables.row_lengths import repeats_of
from sleepzoo.io.tables import guarded

Row = dict[str, object]


def write_list(hypnogram: Hypnogram, file: Path) -> None:
    """Write a stage to a line. The notes come last, so that they move no stage to another line."""
    head = [] if hypnogram.classes == 5 else [f"# classes: {hypnogram.classes}"]
    if repeats_of(hypnogram.stages) > 1:  # Or it would look like a list of shorter rows.
        head.append(f"# step: {EPOCH_SECONDS}")
    notes = as_comments([note for note in notes_of(hypnogram) if note[0] != "classes"])
    file.write_text("\n".join([*head, *hypnogram.labels, *notes, ""]), encoding="utf-8")


def write_table(hypnogram: Hypnogram, file: Path) -> None:
    """Write a CSV with a row for each epoch. The lights are the same in every row."""
    lights = {"lights_off": hypnogram.lights_off, "lights_on": hypnogram.lights_on}
    lights = {name: at for name, at in lights.items() if at is not None}
    rows = [{"epoch": n, **row, **lights} for n, row in enumerate(_epoch_rows(hypnogram, "stage"))]
    _write_rows(rows, file, ",")


def write_bids_events(hypnogram: Hypnogram, file: Path) -> None:
    """Write an events.tsv with a row for each epoch and each lights mark."""
    rows = _epoch_rows(hypnogram, "trial_type")
    for row, label in zip(rows, hypnogram.labels, strict=True):
        row["trial_type"] = annotation_text(label)
    for label, onset, _ in lights_of(hypnogram):
        mark = {"onset": onset, "duration": 0, "trial_type": label, **_time(hypnogram, onset)}
        rows.append(dict.fromkeys(rows[0], "n/a") | mark)
    rows.sort(key=lambda row: float(str(row["onset"])))
    _write_rows([{k: "n/a" if v == "" else v for k, v in row.items()} for row in rows], file, "\t")


def _epoch_rows(hypnogram: Hypnogram, stage_column: str) -> list[Row]:
    rows = []
    for epoch, label in enumerate(hypnogram.labels):
        onset = epoch * EPOCH_SECONDS
        row: Row = {"onset": onset, "duration": EPOCH_SECONDS, stage_column: label}
        row |= _time(hypnogram, onset)
        if hypnogram.source is not None or hypnogram.checked is not None:
            source = "" if hypnogram.source is None else str(hypnogram.source[epoch])
            row["source"] = guarded(printable(source))
        if hypnogram.checked is not None:
            row["checked"] = int(hypnogram.checked[epoch])
        if hypnogram.classes != 5:
            row["classes"] = hypnogram.classes
        rows.append(row)
    return rows


def _time(hypnogram: Hypnogram, onset: float) -> Row:
    if hypnogram.start is None:
        return {}
    moment = hypnogram.start.replace(tzinfo=None) + timedelta(seconds=onset)
    return {"time": moment.isoformat(" ")}


def _write_rows(rows: Sequence[Row], file: Path, delimiter: str) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), delimiter=delimiter, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
