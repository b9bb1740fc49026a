"""Which row of a table is its header, and what each column holds."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import filterfalse

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stage_names import (
    EMPTY_CELL,
    is_scored_name,
    is_word_for_stage,
    simplified,
    stage_name,
)
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.io.hypnograms.clock import parse_moment
from sleepzoo.io.hypnograms.scoring import Request
from sleepzoo.io.tables import Rows, as_number

NO_VALUE = ("", "n/a", "na", "nan", ".", "...", "…", "-")
# Each role's names, best first.
_NAMES = {
    "stage": "stage, sleep stage, stages, sleep stages, hypnogram, hypno, hypnogramm, "
    "hypnogramme, hipnograma, ipnogramma, sleep state, staging, score, scoring",
    "event": "annotation, annotations, event, evenement, ereignis, evento, description, class, "
    "label, labels, trial type, event type, state, value, gebeurtenis",
    "onset": "recording onset, onset, start sec, start seconds, elapsed time, elapsed, "
    "seconds, sec",
    "time": "start time, start, heure de debut, startzeit, anfangszeit, begin, time, clock time, "
    "clock, timestamp, datetime, date time, heure, zeit, uhrzeit, debut, beginn, hora, "
    "hora de inicio, inicio, ora, ora di inizio, inizio, tijd, starttijd, begintijd",
    "date": "date, start date, datum, fecha",
    "duration": "duration, duration sec, duration seconds, dur, length, duree, dauer, duracion, "
    "durata, duur, duracao",
    "end": "end time, stop time, end, stop, heure de fin, endzeit, ende, fin, fine, einde, fim",
    "epoch": "epoch, epoch number, epoch no, epoch nr, epoch index, epochs, epoche, epoque, "
    "epoca, first epoch, start epoch, from epoch",
    "last epoch": "last epoch, end epoch, stop epoch, to epoch",
    "night": "subject, subject id, participant, participant id, recording, night, file, "
    "patient, patient id, record, recording id, filename",
    "session": "session, session id, visit, run, nap, id, study, study id",
    "scorer": "scorer, annotator id, annotator, rater",
    "method": "annotation method",
    "classes": "classes",
    "heartbeat": "rpoint, r peak, r peaks, rr, rri, rr interval, ibi, beat",
}
_ROLES = {
    name.replace(" ", ""): (role, rank)
    for role, names in _NAMES.items()
    for rank, name in enumerate(names.split(", "))
}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[ _](ms|s|min|minutes|h|hours)$", re.IGNORECASE)
_SECONDS_IN = {
    **dict.fromkeys(("ms", "msec"), 1e-3),
    **dict.fromkeys(("min", "minutes"), 60),
    **dict.fromkeys(("h", "hours"), 3600),
    "epochs": EPOCH_SECONDS,
}
# Not #N/A or #VALUE!, which a spreadsheet leaves in a row that still counts.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
# "#2" or "#0,30,N2" is a row whose first character was lost, or one that was struck out.
_STRUCK_ROW = re.compile(r"#([\d.:/].*|\w{,4})")
_UNITS_CELL = re.compile(r"[(\[].*[)\]]|-|ms|s|sec|seconds|min|h|hh:mm:ss")
_TOTAL = re.compile(r"(grand )?(totale?|totaal|sum|summe|gesamt|somme|suma):?", re.IGNORECASE)
_NUMBER_OR_TIME = re.compile(r"\d[\d .,:/-]*(?:e-\d+)?")
_MAX_PREAMBLE = 200
_MAX_TITLE = 10
_MAX_COLUMNS = 5000


@dataclass(frozen=True)
class Table:
    """A header, whose names are empty if the file has none, and rows of the same width."""

    header: list[str]
    rows: Rows
    is_ragged: bool = False  # The file's rows differed in width.

    def cells(self, column: int) -> list[str]:
        """Return one column."""
        return [row[column] for row in self.rows]

    def columns(self, role: str) -> list[int]:
        """Return the columns whose names give them a role, best first."""
        return list(self._columns_by_role.get(role, ()))

    @cached_property
    def _columns_by_role(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for role, _, column in sorted((*_role(name), at) for at, name in enumerate(self.header)):
            columns.setdefault(role, []).append(column)
        return columns

    def find(self, role: str) -> int | None:
        """Return the best column for a role that holds something."""
        return next((column for column in self.columns(role) if any(self.cells(column))), None)

    def where(self, column: int, value: str) -> "Table":
        """Return the rows that hold a value in a column."""
        return replace(self, rows=[row for row in self.rows if row[column] == value])

    def title(self, column: int) -> str:
        """Return a column's name, or its number from 1, for a message."""
        return repr(self.header[column][:40] or str(column + 1))

    def unit(self, column: int) -> float:
        """Return the seconds in the unit that a column's name gives."""
        match = _UNIT.search(self.header[column])
        return _SECONDS_IN.get((match[1] or match[2] or "").lower(), 1) if match else 1


def worded_cells(cells: Iterable[str]) -> Iterator[str]:
    """Pass over numbers and times. They are most of a table, and slow to look up as names."""
    return filterfalse(_NUMBER_OR_TIME.fullmatch, cells)


def find_table(rows: Rows, request: Request) -> Table:
    """Separate a table from the title, comments, row of units and row of totals around it."""
    rows = _without_comments(rows, request)
    if not rows:
        raise request.no_stages("it has no rows")
    scores = [_known_names(row, request) for row in rows[:_MAX_PREAMBLE]]
    at = max(range(len(scores)), key=lambda index: (scores[index], -index))
    if scores[at] > 1 or (scores[at] and not any(_is_data(row, request) for row in rows[:at])):
        header, body = rows[at], [row for row in rows[at + 1 :] if row != rows[at]]
        if sum(map(bool, header)) == 1 and header[0] and body and not _is_data(body[0], request):
            header, body = _without_known_header(body, request)  # That was a title.
        elif body and len(header) > 1 and _is_units(body[0]):
            units = dict(enumerate(body.pop(0)))
            header = [
                f"{name} {units.get(column, '')}".strip(" -") for column, name in enumerate(header)
            ]
    else:
        header, body = _without_known_header(rows, request)
    if len(header) > 1 and body and _TOTAL.fullmatch(body[-1][0]):
        body = body[:-1]
    if not body:
        raise request.no_stages("it has a header but no rows")
    if len(header) > 1 and _role(header[0])[0] != "epoch":
        body = _without_row_numbers(header, body)
    width = len(header) if len(header) > 1 else max(map(len, body))
    if width > _MAX_COLUMNS:
        raise request.no_stages(f"it is past the limit of {_MAX_COLUMNS:,} columns")
    if width * len(body) > 100 * sum(map(len, body)):
        raise request.no_stages("its rows do not form a table")
    is_ragged = len(set(map(len, body))) > 1
    header, *body = (row[:width] + [""] * (width - len(row)) for row in [header, *body])
    return Table(header, body, is_ragged)


def _without_comments(rows: Rows, request: Request) -> Rows:
    kept: Rows = []
    struck = []
    for row in rows:
        if not _COMMENT.match(row[0]) or _known_names(row, request) > 1:
            kept.append(row)
        elif kept and _STRUCK_ROW.fullmatch(row[0]) and _is_data(kept[-1], request):
            struck.append(row[0])
    if struck:
        notify(
            f"{request.file} has rows such as {struck[0][:40]!r} among its stages, which are "
            "skipped as comments. If they stand for epochs, correct them."
        )
    return kept


def _without_row_numbers(header: list[str], body: Rows) -> Rows:
    """Drop the row numbers that R writes without a name. Other extra cells are side notes."""
    numbered = (len(row) == len(header) + 1 and row[0] == str(n) for n, row in enumerate(body, 1))
    return [row[1:] for row in body] if body[0][-1] and all(numbered) else body


def _without_known_header(rows: Rows, request: Request) -> tuple[list[str], Rows]:
    if _is_unnamed_series(rows):
        return [*rows[0][:-1], "stage"], rows[1:]
    if _is_named_by_numbers(rows, request):
        return rows[0], rows[1:]
    first = next((i for i, row in enumerate(rows[:_MAX_TITLE]) if _is_data(row, request)), None)
    if first is None:
        raise request.no_stages("it does not begin with stages, or with a header that names them")
    above, body = rows[:first], rows[first:]
    if not above:
        return [], body
    if len(above[-1]) == len(body[0]) and any(above[-1][1:]):
        return above[-1], body
    # To drop a misspelt stage as a title would shift the whole night.
    if any(len("".join(row)) <= 3 or row[0][:1] == "#" or rows.count(row) > 1 for row in above):
        return [], rows
    if body[0] == [EMPTY_CELL]:
        raise SleepzooError(
            f"{request.file} has an empty cell below its title, which may or may not stand for an "
            "epoch. Delete that row, or write ? in it."
        )
    if sum(map(bool, body[0])) == 1:
        notify(f"{request.file}: the text above its first stage is taken as a title, not a stage.")
    return [], body


def _is_unnamed_series(rows: Rows) -> bool:
    """Tell the 0 that pandas puts above a column without a name from a stage's code."""
    if rows[0] == ["0"]:
        return len(rows) > 1 and all(as_number(row[0]) is None for row in rows[1:])
    return rows[0] == ["", "0"] and len(rows) > 1 and rows[1][0] == "0"


def _is_named_by_numbers(rows: Rows, request: Request) -> bool:
    """Tell a header such as "1,2", above stages in words, if the user names one of its numbers."""
    if request.column is None or request.column not in rows[0]:
        return False
    column = rows[0].index(request.column)
    below = {row[column] for row in rows[1:] if len(row) > column}
    return any(map(is_scored_name, below)) and not any(as_number(cell) for cell in below)


def _is_data(row: list[str], request: Request) -> bool:
    """Tell a row of stages, numbers or times from a line of prose or of column names."""
    cells = [cell for cell in row if cell]
    kinds = [
        request.name_of(cell) is not None or as_number(cell) is not None or bool(parse_moment(cell))
        for cell in cells
    ]
    has_note = len(cells) == 2 and (is_scored_name(row[0]) or bool(parse_moment(row[0])))
    return all(kinds) or sum(kinds) > 1 or has_note


def _is_units(row: list[str]) -> bool:
    has_value = any(re.search(r"\d", cell) or is_scored_name(cell) for cell in row)
    return not has_value and any(map(_UNITS_CELL.fullmatch, row))


def _known_names(row: list[str], request: Request) -> int:
    # A column's number is no name: any row of codes may hold it.
    wanted = simplified(request.column) if request.column and not request.column.isdigit() else None
    names = row[:_MAX_PREAMBLE] if wanted else worded_cells(row[:_MAX_PREAMBLE])
    return sum(bool(_role(name)[0]) or simplified(name) == wanted for name in names)


@lru_cache(maxsize=1024)
def _role(name: str) -> tuple[str, int]:
    bare = name
    for _ in range(2):  # "Time [hh:mm:ss]" may have a row of units added to it.
        bare = _UNIT.sub("", bare.strip())
    words = simplified(bare)
    if role := _ROLES.get(words.replace(" ", "")):
        return role
    # Names such as stage_hum or predicted_stage, but no label such as "Sleep stage W".
    qualified = re.fullmatch(r"stage [a-z]{2,}\d*|([a-z]{2,}\d*|(\w+ ){,3}sleep) stage", words)
    if is_word_for_stage(words) or (qualified and not stage_name(name)):
        return "stage", len(_ROLES)
    if re.fullmatch(r"(epoch )?(start|onset)( time)?( in)?( sec| secs| seconds)?", words):
        return "onset", len(_ROLES)
    return "", 0
