"""Pairing a BIDS dataset's tables of stages with its recordings, by the entities in their names."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from sleepzoo.core.errors import notify
from sleepzoo.datasets.discovery.bids import bids_root
from sleepzoo.datasets.discovery.file_kinds import is_unreadable
from sleepzoo.datasets.discovery.hypnograms import has_stages
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles
from sleepzoo.datasets.discovery.pairing import ambiguous, nearest, unpaired
from sleepzoo.datasets.problems import some_of
from sleepzoo.io.hypnograms.read import is_hypnogram, is_plain_hypnogram

# Scoring that has an acquisition of its own differs from its recording in these alone.
_OF_THE_SCORING = ("acq", "desc")


def pair_events(tables: Sequence[Path], entries: Sequence[NightFiles]) -> list[str]:
    """Give each table of stages to its recording. Return the problems of those that have none."""
    by_path = {entry.recording: entry for entry in entries}
    by_subject = defaultdict(list)
    for path in by_path:
        by_subject[_entities(path)["sub"]].append(path)
    problems: list[str] = []
    named: set[Path] = set()  # Recordings with a scoring such as acq-PSGScoring for acq-PSG.
    unnamed = []
    for table in tables:
        own = _entities(table)
        fitting = [path for path in by_subject[own["sub"]] if _is_same_sitting(own, path)]
        fitting = [path for path in fitting if bids_root(path) == bids_root(table)] or fitting
        exact = [path for path in fitting if _entities(path) == own]
        if exact:
            # A recording's own table may hold only marks. It is tried if there is no other.
            is_plain = is_plain_hypnogram(table)
            for entry in map(by_path.__getitem__, nearest(table, exact)):
                (entry.scorings if is_plain else entry.doubtful).append(HypnogramFile(table))
        elif not is_hypnogram(table) and not is_unreadable(table):
            continue
        elif owners := _by_acquisition(own, fitting):
            named.update(owners)
            problems += _attach(table, owners, by_path)
        else:
            unnamed.append((table, fitting))
    for table, fitting in unnamed:
        # Beside acq-PSGScoring, acq-earScoring is of another acquisition.
        is_of_another = _entities(table).get("acq", "")[1:].endswith("scoring")
        owners = [path for path in fitting if not (is_of_another and path in named)]
        problems += _attach(table, owners, by_path)
    return problems


def without_unscored_kinds(entries: list[NightFiles]) -> list[NightFiles]:
    """Pass over the tasks and acquisitions that were scored for nobody, such as a waking task."""

    def kind(entry: NightFiles) -> tuple[str | None, str | None]:
        entities = _entities(entry.recording)
        return entities.get("task"), entities.get("acq")

    if not (scored := {kind(entry) for entry in entries if entry.scorings}):
        return entries
    for entry in entries:
        if kind(entry) not in scored and has_stages(entry.recording):
            scored.add(kind(entry))
    if others := [entry.recording for entry in entries if kind(entry) not in scored]:
        notify(f"{some_of(others)}: passed over, since nobody has stages for this task and acq.")
    return [entry for entry in entries if kind(entry) in scored]


def _attach(table: Path, owners: list[Path], by_path: dict[Path, NightFiles]) -> list[str]:
    if len(owners) != 1:
        return [ambiguous(table, owners) if owners else unpaired(table)]
    own = _entities(table)
    scorer = "_".join(own[key] for key in _OF_THE_SCORING if key in own)
    by_path[owners[0]].scorings.append(HypnogramFile(table, scorer))
    return []


def _is_same_sitting(table: dict[str, str], recording: Path) -> bool:
    """Tell whether the session, the task and any run that a table names are the recording's."""
    theirs = _entities(recording)
    keys = (table.keys() | {"ses"}) - set(_OF_THE_SCORING)
    return all(table.get(key) == theirs.get(key) for key in keys)


def _by_acquisition(table: dict[str, str], recordings: list[Path]) -> list[Path]:
    """Return the recordings with the longest acquisition that the table's own contains."""
    labels = {path: _entities(path).get("acq", "") for path in recordings}
    within = {path: acq for path, acq in labels.items() if acq and acq in table.get("acq", "")}
    longest = max(map(len, within.values()), default=0)
    return [path for path, acq in within.items() if len(acq) == longest]


def _entities(path: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in path.name.casefold().split("_")[:-1])
    return {key: value for key, _, value in pairs}
