"""The table that Snooz keeps beside a recording, in which stages are one group of events."""

from dataclasses import replace

from sleepzoo.core.stage_names import simplified
from sleepzoo.io.hypnograms.scoring import Request, Scoring
from sleepzoo.io.hypnograms.tables.columns import find_table
from sleepzoo.io.hypnograms.tables.row_times import timed_entries
from sleepzoo.io.tables import Rows

_COLUMNS = {"group", "name", "start sec"}


def read_snooz(rows: Rows, request: Request) -> Scoring | None:
    """Read the rows of the group ``stage``. Another group's event may be named "2" as well."""
    if not any(set(map(simplified, row[:20])) >= _COLUMNS for row in rows[:20]):
        return None
    table = find_table(rows, replace(request, column="group"))
    names = list(map(simplified, table.header))
    if not set(names) >= _COLUMNS:
        return None
    scoring = timed_entries(table, names.index("name"), request)
    groups = map(simplified, table.cells(names.index("group")))
    stages = [e for e, group in zip(scoring.entries, groups, strict=True) if group == "stage"]
    if not stages:
        raise request.no_stages("none of its events is of the group 'stage'")
    return replace(scoring, entries=stages, events=scoring.entries, scheme="snooz", doubt_gaps=True)
