"""The list and the tables that we write, and what their own columns add when they are read."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stage_names import annotation_text, simplified
from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.core.support.display import printable
from sleepzoo.io.hypnograms.notes import as_comments, lights_of, notes_of, with_notes
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Request, Scoring
from sleepzoo.io.hypnograms.tables.columns import NO_VALUE, Table
from sleepzoo.io.hypnograms.tables.row_lengths import repeats_of
from sleepzoo.io.hypnograms.tables.row_times import column_seconds
from sleepzoo.io.tables import guarded

Row = dict[str, object]

_TRUTH = {
    **dict.fromkeys(("1", "1 0", "true", "yes"), True),
    **dict.fromkeys(("0", "0 0", "false", "no"), False),
}


def write_list(hypnogram: Hypnogram, file: Path) -> None:
    """Write a stage to a line. The notes come last, so that they move no stage to another line."""
    head = [] if hypnogram.classes == 5 else [f"# classes: {hypnogram.classes}"]
    if repeats_of(hypnogram.stages) > 1:  # Or it would look like a list of shorter rows.
        head.append(f"# step: {EPOCH_SECONDS}")
    notes = as_comments([note for note in notes_of(hypnogram) if note[0] != "classes"])
    file.write_text("\n".join([*head, *hypnogram.labels, *notes, ""]), encoding="utf-8")


def write_table(hypnogram: Hypnogram, file: Path) -> None:
    """Write a CSV with a row for each epoch. The last columns are the same in every row."""
    lights = {"lights_off": hypnogram.lights_off, "lights_on": hypnogram.lights_on}
    last: Row = {name: at for name, at in lights.items() if at is not None}
    if hypnogram._recording_id:
        last["recording_id"] = hypnogram._recording_id
    rows = [{"epoch": n, **row, **last} for n, row in enumerate(_epoch_rows(hypnogram, "stage"))]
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


def with_own_columns(scoring: Scoring, table: Table, request: Request) -> Scoring:
    """Add the classes, the lights and who gave each stage to a scoring with an entry a row."""
    names = ["_".join(simplified(name).split()) for name in table.header]
    wanted = {"classes", "source", "checked", "recording_id"}
    columns = {name: table.cells(names.index(name)) for name in wanted & set(names)}
    # A staging has a probability for each class, which the stages alone may not show.
    classes = next((n for n in (5, 4, 3, 2) if {*map(str.lower, class_names(n))} <= {*names}), None)
    declared = next((cell for cell in columns.get("classes", ()) if cell not in NO_VALUE), classes)
    is_staging = classes is not None and "confidence" in names
    credits = [Credit("", checked=False)] if is_staging else []
    has_checks = "checked" in columns and bool({"source", "epoch"} & set(names))
    if {"onset", "duration"} <= set(names) and (has_checks or "source" in columns):
        checked = [False if is_staging else None] * len(table.rows)
        checked = _checked(columns["checked"], request) if has_checks else checked
        sources = columns.get("source", [""] * len(table.rows))
        rows = zip(sources, checked, scoring.entries, strict=True)
        credits = [
            Credit(_named(source), by_person, at, at + (length if length > 0 else EPOCH_SECONDS))
            for source, by_person, (label, at, length) in rows
            if request.may_be_stage(label)
        ]
    if has_checks:
        scoring = replace(scoring, recording_id=max(columns.get("recording_id", ()), default=""))
    lights = _lights(table, names, request)
    scoring = replace(scoring, events=scoring.events + lights, credits=credits)
    return with_notes(scoring, [("classes", str(declared))])


def _lights(table: Table, names: list[str], request: Request) -> list[Entry]:
    """Read the seconds that every row repeats. Clock times or flags there are another program's."""
    marks = []
    for name in ("lights_off", "lights_on"):
        if name in names and _is_seconds(table.rows[0][names.index(name)]):
            seconds = column_seconds(table, names.index(name), request)
            if len(values := np.unique(seconds[~np.isnan(seconds)])) == 1:
                marks.append(Entry(name, float(values[0])))
    if len(marks) == 2 and marks[0].onset >= marks[1].onset:
        notify(f"{request.file}: its lights_on is not after its lights_off, and is left out.")
    return marks


def _is_seconds(cell: str) -> bool:
    return ":" not in cell and cell.lower() not in _TRUTH.keys() - {"0"}


def _checked(cells: list[str], request: Request) -> list[bool | None]:
    for cell in set(cells):
        if cell.lower() not in NO_VALUE and simplified(cell) not in _TRUTH:
            raise SleepzooError(
                f"{request.file}: {cell[:40]!r} in column 'checked' is not 1 (a person set or "
                "confirmed the stage) or 0 (a model gave it). Correct that row."
            )
    truths = {cell: _TRUTH.get(simplified(cell), False) for cell in set(cells)}
    return [truths[cell] for cell in cells]


def _named(source: str) -> str:
    return "" if source in NO_VALUE else source
