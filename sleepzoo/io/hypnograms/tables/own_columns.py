"""The columns that our own tables add: the classes, the lights, and who gave each stage."""

import math
from dataclasses import replace

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stage_names import simplified
from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.io.hypnograms.notes import with_notes
from sleepzoo.io.hypnograms.scoring import Credit, Request, Scoring
from sleepzoo.io.hypnograms.tables.columns import NO_VALUE, Table

_TRUTH = {"1": True, "1 0": True, "true": True, "0": False, "0 0": False, "false": False}


def with_own_columns(scoring: Scoring, table: Table, request: Request) -> Scoring:
    """Add what those columns say to a scoring that has an entry for each row."""
    names = ["_".join(simplified(name).split()) for name in table.header]
    wanted = {"classes", "lights_off", "lights_on", "source", "checked"}
    columns = {name: table.cells(names.index(name)) for name in wanted & set(names)}
    # A staging has a probability for each class, which the stages alone may not show.
    classes = next((n for n in (5, 4, 3, 2) if {*map(str.lower, class_names(n))} <= {*names}), None)
    notes = [("classes", str(classes))] + [
        (name, next((cell for cell in columns[name] if cell not in NO_VALUE), ""))
        for name in ("classes", "lights_off", "lights_on")
        if name in columns
    ]
    is_staging = classes is not None and "confidence" in names
    credits = [Credit("", checked=False)] if is_staging else []
    if "source" in columns and not math.isnan(scoring.entries[0].onset):
        checked = [False if is_staging else None] * len(table.rows)
        checked = _checked(columns["checked"], request) if "checked" in columns else checked
        rows = zip(columns["source"], checked, scoring.entries, strict=True)
        credits = [
            Credit(_named(source), by_person, at, at + (length if length > 0 else EPOCH_SECONDS))
            for source, by_person, (label, at, length) in rows
            if request.may_be_stage(label)
        ]
    return with_notes(replace(scoring, credits=credits), notes)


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
