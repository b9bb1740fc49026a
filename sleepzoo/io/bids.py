"""What the files beside a BIDS recording declare: bad channels, types, positions, mains, lights."""

import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepzoo.core.channels.context import sites_by_position
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.lights import Lights, lights_among
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import OTHER_KIND, Signal
from sleepzoo.core.stage_names import simplified
from sleepzoo.io.hypnograms.formats.bids import sidecars
from sleepzoo.io.tables import as_number, read_rows
from sleepzoo.io.text import read_text

_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_eeg", re.IGNORECASE)
_NO_VALUE = ("", "n a", "na", "nan")
_KINDS = {
    **{kind: kind for kind in ("eeg", "eog", "emg", "ecg")},
    **{"heog": "eog", "veog": "eog", "ekg": "ecg"},
    **dict.fromkeys((*_NO_VALUE, "ref")),
}
# The coordinate systems in which x points to the nose and y to the left ear. BIDS's others have x
# towards the right ear and y towards the nose, but for "Other", which says nothing.
_NOSE_FIRST = ("eeglab", "eeglab hj", "ctf", "4dbti", "kityokogawa")
_STATUSES = ("good", "bad", *_NO_VALUE)


def with_sidecars(recording: Recording, file: Path) -> Recording:
    """Return a recording as its sidecars describe it. One that is not in BIDS stays as it is."""
    if not _NAME.fullmatch(file.stem):
        return recording
    described = recording.with_hints()
    try:
        for table in [each for each in sidecars(file, ".tsv", "channels") if _is_sidecar(each)][:1]:
            rows = {simplified(row["name"]): row for row in read_columns(table, "name")}
            _report_faults(table, rows, recording)
            described.signals = tuple(
                _declared(signal, rows.get(simplified(signal.label), {}), table)
                for signal in recording.signals
            )
        described.mains = stated_mains(file) or described.mains
        for table in sidecars(file, ".tsv", "electrodes")[:1]:
            described = _with_positions(described, table)
    except SleepzooError as error:  # The recording itself is sound.
        notify(f"{error} Until then, {file.name} is read without what it says.")
    for table in sidecars(file, ".tsv", "events")[:1]:
        described = described._with_lights(partial(_lights, table))
    return described


def stated_mains(file: Path) -> float | None:
    """Return the nearest sidecar's ``PowerLineFrequency``."""
    for sidecar in sidecars(file):
        mains = as_number(str(read_json(sidecar).get("PowerLineFrequency")))
        if mains and 10 <= mains <= 1000:
            return mains
    return None


def read_json(path: Path) -> dict[str, Any]:
    """Return a sidecar's fields, which are none if there is no such file."""
    try:
        content = json.loads(read_text(path)) if path.is_file() else {}
    except (OSError, ValueError, RecursionError) as error:
        raise SleepzooError(f"{path} cannot be read as JSON ({error}). Mend it.") from error
    return content if isinstance(content, dict) else {}


def read_columns(table: Path, needed: str) -> list[dict[str, str]]:
    """Return the rows below the header that has the column ``needed``, by lower-case names."""
    rows = read_rows(table)
    for index, row in enumerate(rows):
        names = ["_".join(cell.casefold().split()) for cell in row]
        if needed in names:
            below = (each + [""] * len(names) for each in rows[index + 1 :] if each != row)
            return [dict(zip(names, each, strict=False)) for each in below]
    raise SleepzooError(f"{table} has no column {needed!r}, which BIDS requires. Mend its header.")


def _is_sidecar(table: Path) -> bool:
    """A dataset may keep a table of its own under the bare name, as BOAS does with channels.tsv."""
    return "_" in table.stem or any("name" in map(simplified, row) for row in read_rows(table)[:5])


def _with_positions(recording: Recording, table: Path) -> Recording:
    twin = table.with_name(f"{table.stem[: -len('electrodes')]}coordsystem.json")
    frame = read_json(twin if twin.is_file() else [*sidecars(table, suffix="coordsystem"), twin][0])
    system = simplified(str(frame.get("EEGCoordinateSystem", "other")))
    positions = {}
    for row in read_columns(table, "name"):
        x, y, z = (_coordinate(row.get(axis, ""), table) for axis in "xyz")
        if x is not None and y is not None and z is not None and (x or y or z):
            positions[simplified(row["name"])] = (-y, x, z) if system in _NOSE_FIRST else (x, y, z)
    placed = recording.with_hints()
    placed.signals = tuple(
        replace(signal, position=positions.get(simplified(signal.label), signal.position))
        for signal in recording.signals
    )
    if system == "other" and sites_by_position(placed):
        notify(
            f"{table}: no coordsystem.json names its axes, so x is taken to point to the right "
            "ear and y to the nose. If x points to the nose, set EEGCoordinateSystem to EEGLAB."
        )
    return placed


def _coordinate(cell: str, table: Path) -> float | None:
    if (number := as_number(cell)) is None and simplified(cell) not in _NO_VALUE:
        raise SleepzooError(f"{table}: the position {cell[:40]!r} is no number. Correct it.")
    return number


def _declared(signal: Signal, row: dict[str, str], table: Path) -> Signal:
    kind = _KINDS.get(simplified(row.get("type", "")), OTHER_KIND)
    is_bad = simplified(row.get("status", "")) == "bad"
    problem = f"it is marked bad in {table.name}" if is_bad else signal.problem
    return replace(signal, kind=kind or signal.kind, problem=problem)


def _report_faults(table: Path, rows: dict[str, dict[str, str]], recording: Recording) -> None:
    """A mark that is not understood would let a bad channel in."""
    labels = set(map(simplified, recording.labels))
    for name, row in rows.items():
        status = simplified(row.get("status", ""))
        if name in labels and status not in _STATUSES:
            notify(f"{table}: the status {row['status']!r} is ignored. Write good, bad or n/a.")
        elif name not in labels and status == "bad":
            notify(f"{table} marks {row['name']!r} bad, and its recording has no such channel.")


def _lights(table: Path) -> Lights:
    return lights_among(
        (text, onset, as_number(row.get("duration", "")) or 0)
        for row in read_columns(table, "onset")
        if (onset := as_number(row["onset"])) is not None
        for text in row.values()
    )
