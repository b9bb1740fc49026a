"""Finding the hypnograms in a folder, which needs no recordings and may be a staged cohort."""

from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

from sleepzoo.core.errors import notify
from sleepzoo.core.sleep_statistics import STATISTICS
from sleepzoo.datasets.discovery.folders import MANIFESTS, find_entries, list_files
from sleepzoo.datasets.discovery.hypnograms import has_stages
from sleepzoo.datasets.discovery.manifests import read_manifest
from sleepzoo.datasets.discovery.metadata import typed_columns
from sleepzoo.datasets.discovery.names import Words, download_number, night_name, words
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles, by_file_name
from sleepzoo.datasets.discovery.pairing import Unpaired, pair_files
from sleepzoo.datasets.problems import some_of
from sleepzoo.io.tables import read_rows

# What sleepzoo writes into a cohort's summary. Every other column is the study's.
SUMMARY_COLUMNS = (
    *("night", "status", "subject", "model", "channels", "epochs", "unscored_epochs"),
    *("flagged_epochs", "mean_confidence", "source", "checked_epochs", *STATISTICS),
    *("attention", "recording_id", "error"),
)


def find_hypnograms(root: Path) -> tuple[list[NightFiles], list[str]]:
    """Return the nights in and below a folder. Without a recording, a hypnogram stands for it."""
    files, problems = list_files(root)
    summaries = [path for path in files if is_cohort_summary(path)]
    staged = {path.parent for path in summaries}
    entries: list[NightFiles] = []
    manifests = [p for p in files if p.name.lower() in MANIFESTS and p.parent not in staged]
    for manifest in sorted(manifests, key=lambda path: len(path.parts)):
        if manifest in files:  # It speaks for its whole folder.
            listed, found = read_manifest(manifest, signals=False)
            entries += listed
            problems += found
            files = [path for path in files if not path.is_relative_to(manifest.parent)]

    files = [path for path in files if path not in summaries]
    if manifests or staged:
        paired, found = pair_files(files, root)
    else:
        paired, found = find_entries(root, None, quiet_scorers=True)
    problems += [problem for problem in found if not isinstance(problem, Unpaired)]
    for entry in paired:
        if not entry.scorings and has_stages(entry.recording):
            entry.scorings = [HypnogramFile(entry.recording)]
        entry.scorings = entry.scorings or entry.doubtful
    if bare := [entry.recording for entry in paired if not entry.scorings]:
        notify(f"{some_of(bare)}: a recording without a hypnogram, left out.")
    used = {each.path for entry in paired for each in entry.scorings}
    tables = (path for path in files if path.suffix.lower() in (".txt", ".csv", ".tsv"))
    if empty := [p for p in tables if p not in used and p.is_file() and not p.stat().st_size]:
        notify(f"{some_of(empty)}: empty, left out. If it was a hypnogram, copy it again.")

    unpaired = [problem.hypnogram for problem in found if isinstance(problem, Unpaired)]
    found_here = [entry for entry in paired if entry.scorings] + _alone(unpaired, root)
    _name_apart(found_here, root)
    for summary in summaries:
        _add_cohort_columns(found_here, summary)
    return entries + found_here, problems


def is_cohort_summary(path: Path) -> bool:
    """Tell whether a file is the table that ``stage_cohort`` writes."""
    if path.name != "summary.csv":
        return False
    return any(row[:2] == ["night", "status"] for row in read_rows(path)[:1])


def corrected_files(folder: Path, names: Sequence[str]) -> dict[str, Path]:
    """Return the last download of corrections for each night, which is named by its path there."""
    nights = {words(name): name for name in names}
    numbered = {p: n for p in list_files(folder)[0] if (n := download_number(p)) is not None}
    keys = {p: _key(p, folder, nights) for p in sorted(numbered, key=numbered.__getitem__)}
    return {nights[key]: path for path, key in keys.items() if key in nights}


def _key(path: Path, root: Path, nights: Container[Words] = ()) -> Words:
    """Return the words that stand for a file's night, which are those of its folders and name."""
    name = words(night_name(path))
    key = words(str(path.parent.relative_to(root))) + name
    # Corrections may be named after a night's whole path, and saved in any folder.
    is_elsewhere = download_number(path) is not None and key not in nights and name in nights
    return name if is_elsewhere else key


def _alone(hypnograms: list[Path], root: Path) -> list[NightFiles]:
    """Join only a night's formats and corrections. Other folders and words may be other nights."""
    groups: dict[Words, list[Path]] = defaultdict(list)
    for path in sorted(hypnograms, key=lambda path: download_number(path) is not None):
        groups[_key(path, root, groups)].append(path)
    several_folders = len({path.parent for path in hypnograms}) > 1
    entries = []
    for paths in groups.values():
        first = paths[0]
        name = night_name(first) or (first.stem if first.parent == root else first.parent.name)
        entry = by_file_name(first.with_name(name + first.suffix), root, several_folders)
        entries.append(replace(entry, recording=first, scorings=[*map(HypnogramFile, paths)]))
    return entries


def _name_apart(entries: list[NightFiles], root: Path) -> None:
    uses = Counter(entry.name for entry in entries)
    for entry in entries:
        if uses[entry.name] > 1:
            folder = entry.recording.parent.relative_to(root)
            entry.name = (folder if folder.name == entry.name else folder / entry.name).as_posix()


def _add_cohort_columns(entries: list[NightFiles], summary: Path) -> None:
    """Give the nights of a staged cohort their names, subjects and columns from its summary."""
    header, *cells = read_rows(summary)
    rows = [dict(zip(header, row, strict=False)) for row in cells if any(row)]
    further = [name for name in header if name and name not in SUMMARY_COLUMNS]
    by_words = {
        _key(each.path, summary.parent): entry
        for entry in entries
        for each in entry.scorings
        if each.path.is_relative_to(summary.parent)
    }
    missing = []
    for row, metadata in zip(rows, typed_columns(rows, further, summary), strict=True):
        if entry := by_words.get(words(row["night"])):
            entry.name, entry.metadata = row["night"], metadata | {"model": row.get("model")}
            entry.subject = row.get("subject") or entry.subject
            entry.recording_id = row.get("recording_id", "")
        else:
            missing.append(row["night"])
    if missing:
        notify(f"{some_of(missing)}: listed in {summary}, but without a hypnogram, so left out.")
