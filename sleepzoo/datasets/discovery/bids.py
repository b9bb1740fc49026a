"""What a BIDS dataset keeps beside its recordings: people, mains frequency and its name."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.datasets.discovery.metadata import typed_columns
from sleepzoo.io.tables import read_rows


def bids_details(recording: Path) -> dict[str, Any]:
    """Return a recording's subject, database, mains frequency and participant's columns."""
    participant = recording.name.split("_")[0]
    inside = [folder for folder in recording.parents[:3] if folder.name == participant]
    root = inside[0].parent if inside else recording.parent
    details: dict[str, Any] = {}

    name = _json(root / "dataset_description.json").get("Name")
    if isinstance(name, str) and name.strip():
        details["database"] = name.strip()

    # A sidecar applies to every recording at or below its folder that has all of its entities.
    entities = set(recording.stem.split("_"))
    for folder in reversed([each for each in recording.parents if each.is_relative_to(root)]):
        for sidecar in sorted(folder.glob("*eeg.json"), key=lambda path: len(path.name)):
            if set(sidecar.stem.split("_")) <= entities:
                mains = _json(sidecar).get("PowerLineFrequency")
                if isinstance(mains, int | float) and mains > 0:
                    details["mains"] = float(mains)

    events = recording.with_name(f"{recording.stem[: -len('eeg')]}events.tsv")
    if events.is_file():
        columns = {name.casefold() for row in read_rows(events)[:1] for name in row}
        # BOAS's headband recordings were staged by a model alone.
        details["model_labelled"] = "stage_ai" in columns and "stage_hum" not in columns

    table = root / "participants.tsv"
    if table.is_file():
        metadata = _participants(table, table.stat().st_mtime_ns).get(participant, {})
        details["metadata"] = dict(metadata)
        # In BOAS each sub-N is a night, and pid is the person.
        if str(metadata.get("pid", "n/a")) != "n/a":
            details["subject"] = f"pid-{metadata['pid']}"
    return details


@lru_cache(maxsize=1)
def _participants(table: Path, modified: int) -> dict[str, dict[str, object]]:
    header, *cells = read_rows(table) or [[]]
    header = [name.casefold() for name in header]
    rows = [dict(zip(header, row, strict=False)) for row in cells]
    values = typed_columns(rows, [name for name in header if name != "participant_id"], table)
    return {row.get("participant_id", ""): each for row, each in zip(rows, values, strict=True)}


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else {}
    except (OSError, ValueError, RecursionError) as error:
        raise SleepzooError(f"{path} cannot be read as JSON ({error}). Mend it.") from error
    return content if isinstance(content, dict) else {}
