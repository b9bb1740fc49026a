"""Text and tables that hold a W or a 2 here and there, but are no hypnograms."""

import re

import numpy as np

from sleepzoo.io.hypnograms.scoring import Request
from sleepzoo.io.hypnograms.tables.columns import Table
from sleepzoo.io.tables import Rows, as_number

_WORD = re.compile(r"[^\W\d_]{2,}")
_SENTENCE_WORDS = 6


def refuse_prose(rows: Rows, table: Table, request: Request) -> None:
    """Refuse a README or a licence, whose initials and numbered clauses look like stages."""
    if any(map(table.columns, ("onset", "time", "epoch"))):
        return
    lines = [row for row in rows[:1000] if not row[0].startswith("#")]
    sentences = sum(map(_is_sentence, lines))
    # A stage with a note, or a time with a long event, is a row of the table.
    noted = sum(_is_sentence(row) and len(row) > 1 and _is_value(row[0], request) for row in lines)
    if sentences - noted > max(1, len(lines) / 5):
        raise request.no_stages("it is prose")


def refuse_heartbeats(table: Table, request: Request) -> None:
    """Refuse a table with a row for each heartbeat, even if a column gives the beat's stage."""
    is_named = bool(table.columns("heartbeat"))
    if not is_named and any(map(table.columns, ("duration", "end", "event"))):
        return
    for column in (c for role in ("onset", "time", "epoch") for c in table.columns(role)):
        times = np.array([as_number(row[column]) for row in table.rows[:1000]], dtype=float)
        gaps = np.diff(times) * table.unit(column)
        if len(gaps) < 5 or np.isnan(gaps).any():
            continue
        pace = np.median(gaps)
        if column in table.columns("epoch"):
            is_beats = is_named and pace == 0
        else:  # Stages may come each second too, but then evenly.
            is_beats = 0.2 < pace < 2 and (is_named or np.mean(abs(gaps - pace) < 0.002) < 0.5)
        if is_beats and table.unit(column) <= 1:
            raise request.no_stages("it is a table of heartbeats (or name a column with column=)")


def _is_sentence(row: list[str]) -> bool:
    return len(_WORD.findall(" ".join(row))) >= _SENTENCE_WORDS


def _is_value(cell: str, request: Request) -> bool:
    return request.may_be_stage(cell) or not _WORD.search(cell)
