"""Manifests: tables that pair recordings with hypnograms, a row for each scoring."""

import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepzoo.core.clock import Moment, parsed_moment
from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.datasets.discovery.metadata import typed_columns
from sleepzoo.datasets.discovery.names import night_name
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles, by_file_name
from sleepzoo.io.recordings import is_recording
from sleepzoo.io.tables import Rows, as_number, is_workbook, read_rows
from sleepzoo.io.text import encoding_of

_PER_SCORING = ("recording", "hypnogram", "scorer", "scheme", "step", "column")
_VERBATIM = {"recording", "hypnogram", "aliases"}
_NAMES = ("subject", "scorer", "database", "population")

Row = dict[str, str]
COLUMNS = (
    *("recording", "hypnogram", "subject", "scorer", "night", "database", "population"),
    *("scheme", "step", "column", "mains", "aliases"),
)
# They stay among a night's metadata, so that they come along in its tables.
LIGHTS = ("lights_off", "lights_on")
# Best first, since a table may have both a "Subject ID" and a "Patient name".
_SPELLINGS = {
    "recording": ("recording", "edf", "psg"),
    "hypnogram": ("hypnogram",),
    "subject": ("subject", "participant", "patient", "person"),
    "scorer": ("scorer", "rater"),
    "lights_off": ("lightsoff", "lightoff", "lightsout", "lightsofftime", "lightsouttime"),
    "lights_on": ("lightson", "lighton", "lightsontime"),
}
_UNIT = re.compile(r"[(\[].*[)\]]|-+|units?|path|file|id|text", re.IGNORECASE)
_FILE = re.compile(r"\.[A-Za-z]\w*$")
_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|mean|average|avg|median|sd|std|count|min|max|n|summe|gesamt"
    r"|mittelwert|moyenne|media|totale|totaal|gemiddelde)\b[\W\dn]*",
    re.IGNORECASE,
)
_ENDINGS = ("", "s", "file", "filename", "path", "filepath", "id", "name")


def read_manifest(path: Path, *, signals: bool = True) -> tuple[list[NightFiles], list[str]]:
    """Return the manifest's nights, and a problem for each row that makes no sense.

    If no ``signals`` are needed, a night's first hypnogram stands in for a recording left blank.
    """
    header, cells = read_table(path, ("recording",) if signals else ("recording", "hypnogram"))
    if "subject" not in header:
        notify(
            f"{path} has no column 'subject', so subjects are guessed from the file names. "
            "Add it, or one person's nights may count as two people's, and leak across a split."
        )
    rows = [dict(zip(header, row + [""] * len(header), strict=False)) for row in cells]
    _unify_spellings(rows)
    if not signals:
        _stand_in_for_recordings(rows)
    further = [name for name in header if name and name not in COLUMNS]
    nights: dict[Path, list[tuple[Row, dict[str, object]]]] = {}
    problems = []
    for line, row, metadata in zip(cells, rows, typed_columns(rows, further, path), strict=True):
        quoted = f"{path}: the row {', '.join(line).rstrip(', ')!r}"
        if any(line[len(header) :]):
            problems.append(f"{quoted} has more cells than the header. Quote text with commas.")
        elif not row["recording"]:
            lacking = "recording" if signals else "hypnogram"
            problems.append(f"{quoted} names no {lacking}. Fill it in, or delete the row.")
        else:
            nights.setdefault(_locate(row["recording"], path.parent), []).append((row, metadata))

    entries = []
    several_folders = len({recording.parent for recording in nights}) > 1
    for recording, listed in nights.items():
        try:
            row = _merged([row for row, _ in listed])
            if "subject" in row and not row["subject"]:
                raise SleepzooError("its subject is blank. Fill it in.")
            # Further columns may describe a scoring, so the night takes the first value of each.
            metadata = {k: v for _, values in listed[::-1] for k, v in values.items()}
            lights_in(metadata)
            guess = by_file_name(recording, Path(recording.anchor), several_folders)
            stands_in = not signals and not is_recording(recording)
            entry = NightFiles(
                row.get("night") or (stands_in and night_name(recording)) or recording.stem,
                row.get("subject") or guess.subject,
                recording,
                _told_apart([_scoring(row, recording, path.parent) for row, _ in listed]),
                database=row.get("database") or (None if "subject" in row else guess.database),
                population=row.get("population") or None,
                aliases=_aliases(row.get("aliases", "")),
                mains=_positive(row, "mains"),
                metadata=metadata,
            )
            entries.append(entry)
        except SleepzooError as error:
            problems.append(f"{path}, {recording.name}: {error}")
    if "night" in header:
        _name_numbered_nights(entries)
    return entries, problems


def is_manifest(path: Path) -> bool:
    """Tell whether a file is a table that names recordings or hypnograms."""
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx") or is_recording(path):
        return False
    try:
        with collect_warnings():
            header, rows = read_table(path, ("recording", "hypnogram"))
    except (SleepzooError, OSError):
        return False
    named = [dict(zip(header, row, strict=False)) for row in rows]
    files = (row.get(column, "") for row in named for column in ("recording", "hypnogram"))
    return any(map(_FILE.search, files))


def lights_in(metadata: Mapping[str, Any]) -> tuple[Moment, Moment]:
    """Return a night's lights marks from its manifest: clock times, or seconds from its start."""
    off, on = (metadata.get(name) for name in LIGHTS)
    for name, mark in zip(LIGHTS, (off, on), strict=True):
        try:
            moment = None if mark is None else parsed_moment(mark)
        except SleepzooError as error:
            raise SleepzooError(f"{name}: {error}") from None
        if isinstance(moment, float) and 0 < moment < 24 and not moment.is_integer():
            raise SleepzooError(
                f"{name} is {mark}, which may be a time of day. Write it as in 23:05, or as whole "
                "seconds from the start."
            )
    return off, on


def spell_aliases(aliases: Mapping[str, str]) -> str:
    """Return channel aliases as a manifest's cell."""
    return json.dumps(dict(aliases), ensure_ascii=False) if aliases else ""


def _unify_spellings(rows: list[Row]) -> None:
    """Make all spaces plain, and give each name the spelling that it has first."""
    first: dict[tuple[str, str], str] = {}
    for row in rows:
        for column in row.keys() - _VERBATIM:
            cell = row[column] = " ".join(unicodedata.normalize("NFC", row[column]).split())
            if column in _NAMES:
                row[column] = first.setdefault((column, _folded(cell)), cell)


def _stand_in_for_recordings(rows: list[Row]) -> None:
    """Rows are of one night if they give it one name and subject, and name their scorers."""
    first: dict[tuple[str, str | None], str] = {}
    for row in rows:
        file = row.get("hypnogram", "")
        if file and row.get("night") and row.get("scorer"):
            file = first.setdefault((row["night"], row.get("subject")), file)
        row["recording"] = row.get("recording") or file


def _name_numbered_nights(entries: list[NightFiles]) -> None:
    """Where the column counts each person's nights (1, 2, 1, 2), it cannot name them alone."""
    names = [entry.name for entry in entries]
    if all(map(str.isdecimal, names)) and len(set(names)) < len(names):
        for entry in entries:
            entry.metadata = {"night": int(entry.name), **entry.metadata}
            entry.name = f"{entry.subject}-night{entry.name}"


def _merged(rows: list[Row]) -> Row:
    """Return what the rows of one recording say about the night, which must be one thing."""
    merged = {}
    for column in rows[0].keys() & set(COLUMNS) - set(_PER_SCORING):
        values = list(dict.fromkeys(row[column] for row in rows if row[column]))
        if len(values) > 1:
            raise SleepzooError(f"its {column} is both {values[0]!r} and {values[1]!r}. Keep one.")
        merged[column] = values[0] if values else ""
    return merged


def _scoring(row: Row, recording: Path, folder: Path) -> HypnogramFile:
    return HypnogramFile(
        _locate(row["hypnogram"], folder) if row.get("hypnogram") else recording,
        row.get("scorer", ""),
        row.get("scheme", "").casefold() or None,
        _positive(row, "step"),
        row.get("column") or None,
    )


def _told_apart(scorings: list[HypnogramFile]) -> list[HypnogramFile]:
    """Drop repeated rows, name every scorer of several, and note who shares a table's rows."""
    scorings = list(dict.fromkeys(scorings))
    uses = Counter((each.path, each.column) for each in scorings)
    return [
        replace(
            each,
            scorer=each.scorer or each.column or f"scorer_{number}",
            rows_of=each.scorer or None if uses[each.path, each.column] > 1 else None,
        )
        if len(scorings) > 1
        else each
        for number, each in enumerate(scorings, start=1)
    ]


def _positive(row: Row, column: str) -> float | None:
    if not row.get(column):
        return None
    number = as_number(row[column])
    if number is None or number <= 0:
        raise SleepzooError(f"{column} must be a number above 0, not {row[column]!r}.")
    return number


def _aliases(cell: str) -> dict[str, str]:
    try:
        aliases = json.loads(cell or "{}")
    except (ValueError, RecursionError):
        aliases = None
    if not isinstance(aliases, dict) or not all(isinstance(v, str) for v in aliases.values()):
        raise SleepzooError(f'aliases must read like {{"EEG": "C4-M1"}}, not {cell!r}.')
    return aliases


def _locate(cell: str, folder: Path) -> Path:
    """Find a file as Windows and macOS would: with either slash, and in any letter case."""
    path = Path(os.path.abspath(folder / os.path.expanduser(cell.replace("\\", "/"))))  # noqa: PTH100, PTH111
    if os.path.lexists(path):
        return path
    found = Path(path.anchor)
    for part in path.parts[1:]:
        try:
            alike = [each for each in found.iterdir() if _folded(each.name) == _folded(part)]
        except OSError:
            alike = []
        found = alike[0] if len(alike) == 1 else found / part
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def read_table(path: Path, files: Sequence[str] = ("recording",)) -> tuple[list[str], Rows]:
    """Return the name of each column, and the rows below a header with one of ``files``."""
    rows = read_rows(path)
    candidates = [each for each in enumerate(map(_header, rows)) if set(files) & set(each[1])]
    # A title such as "Recordings" may stand above the header, so one column alone comes last.
    found = [each for each in candidates if len(set(each[1]) & set(COLUMNS)) > 1] or [
        (index, names)
        for index, names in candidates
        if sum(map(bool, names)) > 1 or not any(any(row[1:]) for row in rows[index:])
    ]
    if not found:
        raise SleepzooError(
            f"{path} is not a manifest: no row names the columns. It needs the header recording, "
            "hypnogram, subject, and if you like scorer and further columns. To pair files by "
            "their names, pass their folder with layout='folder' (--layout folder)."
        )
    index, header = found[0]
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise SleepzooError(f"{path} has two columns for {twice[0]!r}. Rename one.")
    body = [row for row in rows[index + 1 :] if row != rows[index]]
    body = _without_units_and_totals(header, body)
    if not body:
        raise SleepzooError(f"{path} has a header and no rows. Add one for each hypnogram.")
    _notice_code_page(path, body)
    return header, body


def _without_units_and_totals(header: list[str], body: Rows) -> Rows:
    """Drop what a spreadsheet has around its nights: a row of units above, and sums below."""

    def cells(row: list[str], *columns: str) -> list[str]:
        return [cell for name, cell in zip(header, row, strict=False) if cell and name in columns]

    def is_units(row: list[str]) -> bool:
        own = cells(row, "recording", "hypnogram", "subject")
        return all(map(_UNIT.fullmatch, own)) and all(as_number(cell) is None for cell in row)

    def is_total(row: list[str]) -> bool:
        names_a_file = any(map(_FILE.search, cells(row, "recording", "hypnogram")))
        return not names_a_file and any(map(_TOTAL.fullmatch, row))

    below_units = body[1:] if body and is_units(body[0]) else body
    return [row for row in below_units if not is_total(row)]


def _notice_code_page(path: Path, rows: Rows) -> None:
    """A file does not say which code page it is in, and names would be garbled in silence."""
    if is_workbook(path) or encoding_of(path.read_bytes()).startswith("utf"):
        return
    if cell := next((cell for row in rows for cell in row if not cell.isascii()), None):
        notify(f"{path} is not UTF-8. If {cell!r} is misread, save it again as UTF-8.")


def _header(row: list[str]) -> list[str]:
    """Name each column: ``Subject ID`` is the subject, and ``Study Site`` is study_site."""
    names = [re.sub(r"\s+", "_", cell.casefold()) for cell in row]
    letters = [re.sub(r"[\W_]", "", name) for name in names]
    for column, spellings in _SPELLINGS.items():
        forms = (word + ending for word in spellings for ending in _ENDINGS)
        if form := next((form for form in forms if form in letters), None):
            names[letters.index(form)] = column
    return names
