"""Pairing the recordings in a lab's own folder with their hypnograms, by name."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from sleepzoo.core.errors import notify
from sleepzoo.datasets.discovery.file_kinds import is_unreadable, lacks_eeg_and_eog, sort_by_content
from sleepzoo.datasets.discovery.hypnograms import has_stages
from sleepzoo.datasets.discovery.names import (
    Words,
    download_number,
    names_a_session,
    natural_order,
    words,
)
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles, by_file_name
from sleepzoo.datasets.problems import some_of
from sleepzoo.io.hypnograms import is_model_output


def pair_files(
    files: Sequence[Path], root: Path, *, beside_database: bool = False
) -> tuple[list[NightFiles], list[str]]:
    """Return an entry for each recording, and a problem for each hypnogram that has no recording.

    A hypnogram belongs to the recording whose name its own name contains. The rest of its name,
    and any folder that the recording is not in, name its scorer. Beside the nights of a known
    database, only the files that make a whole night count.
    """
    kinds = sort_by_content(files)
    if not (beside_database or kinds.recordings or kinds.tables or kinds.hypnograms):
        kinds.hypnograms, kinds.possible = kinds.possible, []
    # A table that only may be a recording takes no hypnogram from one that surely is.
    by_name, by_folder = _index(kinds.recordings)
    tables_by_name, tables_by_folder = _index(kinds.tables)
    by_name, by_folder = tables_by_name | by_name, tables_by_folder | by_folder
    several_folders = len({path.parent for path in kinds.recordings or kinds.tables}) > 1
    recordings = sorted(kinds.recordings + kinds.tables, key=natural_order)
    entries = {path: by_file_name(path, root, several_folders) for path in recordings}
    by_path = _by_path(recordings, root) | by_name

    problems: list[str] = []
    for path in kinds.hypnograms:
        names = by_name if download_number(path) is None else by_path
        owners, extra = _owners(path, names, by_folder)
        if len(owners) == 1:
            entries[owners[0]].scorings.append(HypnogramFile(path, _scorer(path, owners[0], extra)))
        elif owners:
            problems.append(ambiguous(path, owners))
        else:
            problems.append(unpaired(path))
    unsure = kinds.possible + kinds.others
    owners_of = {path: _owners(path, by_name, by_folder) for path in unsure}
    _add_unsure(entries, owners_of, kinds.possible, beside_database)
    for entry in entries.values():
        problems += map(unpaired, _take_strays(entry, by_folder))
    return _whole_nights(list(entries.values()), problems, kinds.tables, beside_database)


def _index(recordings: list[Path]) -> tuple[dict[Words, list[Path]], dict[Path, list[Path]]]:
    by_name: dict[Words, list[Path]] = defaultdict(list)
    by_folder: dict[Path, list[Path]] = defaultdict(list)
    for path in recordings:
        by_name[words(path.stem)].append(path)
        by_folder[path.parent].append(path)
    return by_name, by_folder


def _by_path(recordings: list[Path], root: Path) -> dict[Words, list[Path]]:
    """A cohort's pages name the corrections of p01/night.edf p01_night_corrected.csv."""
    by_path = defaultdict(list)
    for path in recordings:
        parts = path.relative_to(root).with_suffix("").parts
        for name in {words("/".join(parts[first:])) for first in range(len(parts) - 1)}:
            by_path[name].append(path)
    return by_path


def _add_unsure(
    entries: dict[Path, NightFiles],
    owners_of: dict[Path, tuple[list[Path], Words]],
    possible: list[Path],
    beside_database: bool,
) -> None:
    """Let files that are not plainly hypnograms stand in where needed, and tell of the rest."""
    candidates: dict[Path, list[HypnogramFile]] = defaultdict(list)
    unreadable = []
    for path, (owners, extra) in owners_of.items():
        if len(owners) != 1:
            continue
        entry = entries[owners[0]]
        if path in possible:
            candidates[owners[0]].append(HypnogramFile(path, _scorer(path, owners[0], extra)))
        elif (is_damaged := is_unreadable(path)) and (extra or entry.scorings):
            unreadable.append(path)
        elif not extra and (is_damaged or not beside_database):
            entry.doubtful.append(HypnogramFile(path))  # Reading it will say what is wrong.
    taken = _take_possible(entries, candidates)
    if unused := [path for path in possible if path not in taken] + unreadable:
        notify(
            f"{some_of(unused)}: passed over, as damaged or not plainly a hypnogram. To use such "
            "a file, name its column 'stage', or list it in a manifest."
        )


def _take_possible(
    entries: dict[Path, NightFiles], possible: dict[Path, list[HypnogramFile]]
) -> list[Path]:
    """Give the files that only may be hypnograms to the nights that have nothing better."""
    taken: list[HypnogramFile] = []
    for recording, files in possible.items():
        scorings = entries[recording].scorings
        if all(is_model_output(each.path) for each in scorings) and not has_stages(recording):
            scorings += files
            taken += files
    if named := [each.path for each in taken if each.scorer]:
        notify(f"{some_of(named)}: not plainly a hypnogram, but taken as one for lack of another.")
    return [each.path for each in taken]


def _whole_nights(
    entries: list[NightFiles], problems: list[str], tables: list[Path], beside_database: bool
) -> tuple[list[NightFiles], list[str]]:
    """Where there are nights, pass over the unpaired files that are not meant as part of one."""
    bare = [e.recording for e in entries if not (e.scorings or has_stages(e.recording))]
    if len(bare) == len(entries) and not beside_database:
        return entries, problems
    suspect = {entry.recording for entry in entries if entry.doubtful}
    bare = [path for path in bare if path not in suspect]
    others = [p for p in bare if p not in tables and (beside_database or lacks_eeg_and_eog(p))]
    if beside_database:
        others += [problem.hypnogram for problem in problems if isinstance(problem, Unpaired)]
        problems = [problem for problem in problems if not isinstance(problem, Unpaired)]
    if others:
        notify(f"{some_of(others)}: passed over, as part of no scored night.")
    passed_over = {*others, *(path for path in bare if path in tables)}
    return [entry for entry in entries if entry.recording not in passed_over], problems


def ambiguous(hypnogram: Path, recordings: Sequence[Path]) -> str:
    """Word the problem of a hypnogram whose name fits several recordings."""
    return (
        f"{hypnogram} could belong to {recordings[0]} or {recordings[1]}. Rename the files, or "
        "pair them in a manifest."
    )


class Unpaired(str):
    """The problem of a hypnogram without a recording, which is none if no signals are needed."""

    hypnogram: Path


def unpaired(hypnogram: Path) -> Unpaired:
    """Word the problem of a hypnogram without a recording."""
    problem = Unpaired(
        f"{hypnogram} is a hypnogram with no recording. Give both the same name, or pair them "
        "in a manifest."
    )
    problem.hypnogram = hypnogram
    return problem


def _owners(
    hypnogram: Path, by_name: dict[Words, list[Path]], by_folder: dict[Path, list[Path]]
) -> tuple[list[Path], Words]:
    """Return the recordings that fit best, and the words of the hypnogram's name left over."""
    name = words(hypnogram.stem)
    for length in range(len(name), 0, -1):
        for start in range(len(name) - length + 1):
            extra = name[:start] + name[start + length :]
            found = by_name.get(name[start : start + length])
            if found and not names_a_session(extra):
                return nearest(hypnogram, found), extra
    # In a folder for each night, either name may be just a kind: psg.edf, "Sleep profile.txt".
    beside = by_folder.get(hypnogram.parent, [])
    if len(beside) == 1 and not (name and words(beside[0].stem)) and not names_a_session(name):
        return beside, () if name == words(hypnogram.parent.name) else name
    return [], ()


def nearest(hypnogram: Path, recordings: list[Path]) -> list[Path]:
    """Return those of several recordings of one name whose folder is most like the hypnogram's."""

    def closeness(recording: Path) -> tuple[int, int, bool]:
        # Not commonpath, which raises on Windows where a manifest or link leads to another drive.
        common = sum(map(hypnogram.is_relative_to, recording.parents))
        alike = len(set(recording.parent.parts) & set(hypnogram.parent.parts))
        return alike, common - len(recording.parts), recording.stem == hypnogram.stem

    best = max(map(closeness, recordings))
    return [recording for recording in recordings if closeness(recording) == best]


def _scorer(hypnogram: Path, recording: Path, extra: Words) -> str:
    folders = [part for part in hypnogram.parent.parts if part not in recording.parent.parts]
    return "_".join(words("/".join(folders)) + extra)


def prefer_scorers(entries: Iterable[NightFiles]) -> None:
    """Keep the results of an earlier ``stage`` from voting as one more scorer."""
    left_out: list[Path] = []
    used: list[Path] = []
    for entry in entries:
        # A browser keeps each download of one night's corrections, and numbers the later ones.
        downloads = {e: n for e in entry.scorings if (n := download_number(e.path)) is not None}
        if len(downloads) > 1:
            latest = max(downloads, key=downloads.__getitem__)
            entry.scorings = [e for e in entry.scorings if e == latest or e not in downloads]
            notify(
                f"{latest.path} is used, as the latest of {len(downloads)} files of corrections."
            )
        staged = [each.path for each in entry.scorings if is_model_output(each.path)]
        if staged and (len(staged) < len(entry.scorings) or has_stages(entry.recording)):
            entry.scorings = [each for each in entry.scorings if each.path not in staged]
            left_out += staged
        else:
            used += staged
    if left_out:
        notify(f"{some_of(left_out)}: a model's stages, left out. To use them, write a manifest.")
    if used:
        notify(f"{some_of(used)}: a model's stages, taken as the reference for lack of another.")


def _take_strays(entry: NightFiles, by_folder: dict[Path, list[Path]]) -> list[Path]:
    """Remove hypnograms that are more likely another night's, whose recording is missing.

    With ``ann/night.edf`` and ``ann/night.txt``, ``bob/night.txt`` is no second scoring.
    """
    home = entry.recording.parent
    away = [each for each in entry.scorings if not each.path.is_relative_to(home)]
    away = [each for each in away if not _names_folder(each.path, home)]
    if len(away) == len(entry.scorings):
        away = [each for each in away if each.path.parent in by_folder]
    entry.scorings = [each for each in entry.scorings if each not in away]
    return [each.path for each in away]


def _names_folder(hypnogram: Path, folder: Path) -> bool:
    is_corrections = download_number(hypnogram) is not None
    return is_corrections and set(words(folder.name)) <= set(words(hypnogram.stem))
