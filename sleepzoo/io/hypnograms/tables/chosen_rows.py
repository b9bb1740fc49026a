"""The rows of one scorer and one recording, in a table that may hold several."""

import math
from collections import defaultdict
from itertools import pairwise

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stage_names import simplified
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.scoring import Entry, Request
from sleepzoo.io.hypnograms.tables.columns import Table
from sleepzoo.io.hypnograms.tables.stage_column import HUMAN

# No night has so long a pause between two epochs.
_PAUSE_SECONDS = 4 * 3600
_NOT_RECORDINGS = ("onset", "time", "date", "duration", "end", "epoch", "stage", "event")


def one_scorer(table: Table, request: Request) -> tuple[Table, str | None]:
    """Keep the rows of the scorer that the user names, of the only one, or of the human one."""
    column, method = table.find("scorer"), table.find("method")
    if column is None:
        return table, None
    scorers = sorted(set(table.cells(column)) - {"", "n/a"})
    listed = _listed(scorers)
    if request.scorer is not None:
        chosen = [scorer for scorer in scorers if scorer.casefold() == request.scorer.casefold()]
    elif len(scorers) < 2:
        return table, next(iter(scorers), None)
    else:
        described = {(row[column], row[column if method is None else method]) for row in table.rows}
        chosen = list({scorer for scorer, how in described if HUMAN.search(simplified(how))})
    if len(chosen) != 1:
        raise SleepzooError(f"{request.file} has rows by {listed}. Choose one with scorer=.")
    if request.scorer is None:
        notify(f"{request.file} has rows by {listed}. {chosen[0]!r} is used; scorer= chooses.")
    return table.where(column, chosen[0]), chosen[0]


def one_recording(table: Table, stages: int, request: Request) -> Table:
    """Keep the rows that hold each of the names that the user gave, such as "s1" and "night 2"."""
    for name in request.recording:
        columns = [c for c in _grouping_columns(table, stages) if name in table.cells(c)]
        if not columns:
            raise SleepzooError(
                f"{request.file} has no rows of the recording {name!r}. Leave recording= out to "
                "see which it has."
            )
        # Of the columns that hold the name, the one that chooses something.
        table = table.where(max(columns, key=lambda c: len(set(table.cells(c))) > 1), name)
    return table


def refuse_several_recordings(
    table: Table, stages: int, entries: list[Entry], request: Request
) -> None:
    """Refuse a table in which time begins again or a new night does. A row is an entry."""
    is_stage = {
        label: request.may_be_stage(label) and request.name_of(label) != UNSCORED_NAME
        for label in set(table.cells(stages))
    }
    rows = [index for index, entry in enumerate(entries) if is_stage[entry.label]]
    onsets = [entries[index].onset for index in rows]
    steps = list(enumerate((b - a for a, b in pairwise(onsets)), 1))
    pauses = [at for at, step in steps if step > _PAUSE_SECONDS]
    # Without times, any row may begin a recording.
    breaks = {at for at, step in steps if not 0 <= step <= _PAUSE_SECONDS}
    repeats = len(set(onsets)) < len(onsets) and not math.isnan(onsets[0])
    for column in _grouping_columns(table, stages):
        # Time may go back in one recording too, if its rows are sorted by something else.
        is_suspect = repeats or pauses or column in table.columns("session")
        if not is_suspect and column not in table.columns("night"):
            continue
        names = [table.rows[index][column] for index in rows]
        groups: dict[str, list[Entry]] = defaultdict(list)
        for name, index in zip(names, rows, strict=True):
            groups[name].append(entries[index])
        if not 1 < len(groups.keys() - {""}) <= max(2, len(rows) / 2):
            continue
        changes = [at for at, (a, b) in enumerate(pairwise(names), 1) if a != b]
        in_blocks = len(changes) < len(groups)
        if (
            column in table.columns("night")
            or (in_blocks and breaks & set(changes))
            or (repeats and _are_different_scorings(list(groups.values())))
        ):
            raise SleepzooError(
                f"{request.file} holds several nights or recordings, by its column "
                f"{table.title(column)}: {_listed(list(groups))}. Choose one with recording=."
            )
    again = next((at for at, step in steps if step < 0 and onsets[at] == onsets[0]), None)
    staged = [entries[index][:2] for index in rows]
    if again and staged != staged[:again] * (len(staged) // again):  # Or it was pasted twice.
        raise SleepzooError(
            f"{request.file}: its times begin again at entry {rows[again] + 1}, so it holds "
            "several recordings. Save each in a file of its own, or name them in a column."
        )


def _grouping_columns(table: Table, stages: int) -> list[int]:
    """Return the columns that may name recordings, those with a name such as "subject" first."""
    taken = {stages, *(column for role in _NOT_RECORDINGS for column in table.columns(role))}
    columns = dict.fromkeys(
        [*table.columns("night"), *table.columns("session"), *range(len(table.header))]
    )
    return [column for column in columns if column not in taken]


def _are_different_scorings(groups: list[list[Entry]]) -> bool:
    """Tell whether no group gives a time twice, and they are not just copies of each other."""
    scorings = [{entry.onset: entry.label for entry in group} for group in groups]
    is_whole = all(len(s) == len(group) for s, group in zip(scorings, groups, strict=True))
    return is_whole and any(scoring != scorings[0] for scoring in scorings)


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:20]) + ", ..." * (len(names) > 20)
