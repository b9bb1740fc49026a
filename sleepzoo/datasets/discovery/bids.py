"""What a BIDS dataset keeps beside its recordings: people, mains frequency and its name."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import notify
from sleepzoo.core.stage_names import simplified
from sleepzoo.datasets.discovery.metadata import typed_columns
from sleepzoo.io.bids import read_columns, read_json, stated_mains
from sleepzoo.io.tables import read_rows

# What converters write where nobody gave a name.
_NO_NAME = re.compile(r"\W*(unspecified|untitled|unknown|todo.*|n/?a|none|(my )?dataset)?\W*", re.I)


def bids_root(recording: Path) -> Path:
    """Return the folder above a recording's subject."""
    participant = recording.name.split("_")[0]
    inside = [folder for folder in recording.parents[:3] if folder.name == participant]
    return inside[0].parent if inside else recording.parent


def bids_details(recording: Path) -> dict[str, Any]:
    """Return a recording's subject, database, mains frequency and participant's columns."""
    participant, root = recording.name.split("_")[0], bids_root(recording)
    details: dict[str, Any] = {}

    if description := read_json(root / "dataset_description.json"):
        name = " ".join(str(description.get("Name")).split())
        details["database"] = root.name if _NO_NAME.fullmatch(name) else name

    if mains := stated_mains(recording):
        details["mains"] = mains

    events = recording.with_name(f"{recording.stem[: -len('eeg')]}events.tsv")
    if events.is_file():
        columns = {name.casefold() for row in read_rows(events)[:1] for name in row}
        # BOAS's headband recordings were staged by a model alone.
        details["model_labelled"] = "stage_ai" in columns and "stage_hum" not in columns

    table = root / "participants.tsv"
    if table.is_file():
        people = _participants(table, table.stat().st_mtime_ns)
        metadata = people.get(_label(participant), {})
        details["metadata"] = dict(metadata)
        # In BOAS each sub-N is a night, and pid is the person.
        if str(metadata.get("pid", "n/a")) != "n/a":
            details["subject"] = f"pid-{metadata['pid']}"
        elif not metadata and any("pid" in each for each in people.values()):
            notify(f"{table} lacks {participant}, who counts as a subject apart. Add its pid.")
    return details


@lru_cache(maxsize=1)
def _participants(table: Path, modified: int) -> dict[str, dict[str, object]]:
    # A row without an id holds units or totals.
    rows = [row for row in read_columns(table, "participant_id") if _label(row["participant_id"])]
    names = [name for row in rows[:1] for name in row if name not in ("", "participant_id")]
    values = typed_columns(rows, names, table)
    return {_label(row["participant_id"]): each for row, each in zip(rows, values, strict=True)}


def _label(participant: str) -> str:
    return simplified(participant).removeprefix("sub ")
