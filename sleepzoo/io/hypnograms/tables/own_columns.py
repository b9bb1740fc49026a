"""The columns that our own tables add: the classes, the lights, and who gave each stage."""

from dataclasses import replace

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stage_names import simplified
from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.io.hypnograms.notes import with_notes
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Request, Scoring
from sleepzoo.io.hypnograms.tables.columns import NO_VALUE, Table
from sleepzoo.io.hypnograms.tables.row_times import column_seconds

_TRUTH = {
    **dict.fromkeys(("1", "1 0", "true", "yes"), True),
    **dict.fromkeys(("0", "0 0", "false", "no"), False),
}


def with_own_columns(scoring: Scoring, table: Table, request: Request) -> Scoring:
    """Add what those columns say to a scoring that has an entry for each row."""
    names = ["_".join(simplified(name).split()) for name in table.header]
    wanted = {"classes", "source", "checked"}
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
    return [_TRUTH.get(simplified(cell), False) for cell in cells]


def _named(source: str) -> str:
    return "" if source in NO_VALUE else source
