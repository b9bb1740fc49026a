"""Finding the nights in a folder: by a database's layout where one fits, and else by name."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.databases import get_layout, known_layouts
from sleepzoo.datasets.discovery.bids_events import pair_events, without_unscored_kinds
from sleepzoo.datasets.discovery.manifests import read_manifest
from sleepzoo.datasets.discovery.names import natural_order
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles
from sleepzoo.datasets.discovery.pairing import (
    Unpaired,
    nearest,
    pair_files,
    prefer_scorers,
    unpaired,
)
from sleepzoo.datasets.layout import Layout, match_path
from sleepzoo.datasets.problems import describe
from sleepzoo.io.mne_files import companions
from sleepzoo.io.recordings import is_recording, is_text, read_recording
from sleepzoo.io.text import decode

MANIFESTS = [f"manifest.{suffix}" for suffix in ("csv", "tsv", "xlsx")]
_LITTER = (".", "~$", "__MACOSX")
_BIDS_EXTRAS = ("code", "derivatives", "sourcedata", "stimuli")
_MARKER_BYTES = 4096
_DETAILS = ("subject", "database", "mains", "aliases", "metadata", "model_labelled")

Groups = dict[str, str]


@dataclass
class _Claim:
    """The nights that a layout finds, their problems, and every file that it accounts for."""

    entries: list[NightFiles] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    files: set[Path] = field(default_factory=set)


def find_entries(
    root: Path,
    layout: str | Layout | None,
    *,
    quiet_scorers: bool = False,
    only: list[Path] | None = None,
) -> tuple[list[NightFiles], list[str]]:
    """Return the nights in and below a folder, and the problems of pairing its files.

    ``quiet_scorers`` leaves out the warnings about whose stages are the reference. With ``only``,
    no other file is looked at.
    """
    files, problems = list_files(root) if only is None else (only, [])
    entries: list[NightFiles] = []
    if layout is None:
        entries, found, files = _follow_manifests(files)
        problems += found
        layouts = known_layouts()
    elif layout == "folder":
        layouts = []
    else:
        layouts = [layout if isinstance(layout, Layout) else get_layout(layout)]

    listed = len(entries)
    for each in layouts:
        claim = _claim_files(each, files, detect=layout is None)
        entries += claim.entries
        problems += claim.problems
        files = [path for path in files if path not in claim.files]

    if layout in (None, "folder"):
        homes = {root, *(entry.recording.parent for entry in entries[listed:])}
        beside_database = len(entries) > listed
        if beside_database and not any(map(is_recording, files)):
            # Its other folders, of actigraphy or heartbeats, are large and not worth opening.
            files = [path for path in files if path.parent in homes]
        paired, found = pair_files(files, root, beside_database=beside_database)
        entries += paired
        problems += found
    else:
        problems += [
            f"{path} is not named as the layout {layouts[0].name!r} expects. Restore its name, "
            "or leave out layout= (--layout)."
            for path in files
            if is_recording(path) and not is_text(path)
        ]
    with collect_warnings() if quiet_scorers else nullcontext():
        prefer_scorers(entries[listed:])
    return entries, problems


def passed_over(root: Path, entries: Sequence[NightFiles]) -> tuple[Path, ...]:
    """Return the files in and below a folder that are no night's recording or hypnogram."""
    used = {each.path for entry in entries for each in entry.scorings or entry.doubtful}
    used |= {path for entry in entries for path in (entry.recording, *companions(entry.recording))}
    files = list_files(root)[0]
    return tuple(path for path in files if path not in used and path.name.lower() not in MANIFESTS)


def _follow_manifests(files: list[Path]) -> tuple[list[NightFiles], list[str], list[Path]]:
    """Read each manifest, which speaks for its whole folder. Return the other files too."""
    entries: list[NightFiles] = []
    problems: list[str] = []
    manifests = [path for path in files if path.name.lower() in MANIFESTS]
    for manifest in sorted(manifests, key=lambda path: len(path.parts)):
        if manifest not in files:
            continue
        rivals = [path for path in manifests if path.parent == manifest.parent]
        if len(rivals) > 1:
            raise SleepzooError(f"There are both {rivals[0]} and {rivals[1]}. Pass one of them.")
        listed, found = read_manifest(manifest)
        entries += listed
        problems += found
        used = {path for e in listed for path in (e.recording, *(s.path for s in e.scorings))}
        files = [p for p in files if not p.is_relative_to(manifest.parent) and p not in used]
    return entries, problems, files


def list_files(root: Path) -> tuple[list[Path], list[str]]:
    files: list[Path] = []
    errors: list[OSError] = []
    seen = set()
    for folder, subfolders, names in os.walk(root, onerror=errors.append, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen:  # A link has led back to where we have been.
            subfolders.clear()
            continue
        seen.add(real)
        passed_over = _BIDS_EXTRAS if "dataset_description.json" in names else ()
        subfolders[:] = sorted(
            name for name in subfolders if not name.startswith(_LITTER) and name not in passed_over
        )
        paths = (Path(folder, name) for name in names if not name.startswith(_LITTER))
        # A dead link stays, so that it is reported. A pipe would hang whoever opened it.
        files += [path for path in paths if os.path.isfile(path) or not os.path.exists(path)]  # noqa: PTH110, PTH113
    problems = [
        f"{e.filename} cannot be listed: {e.strerror}. Check its permissions." for e in errors
    ]
    return sorted(files, key=natural_order), problems


def _claim_files(layout: Layout, files: Sequence[Path], *, detect: bool) -> _Claim:
    """Pair the files that fit a layout. With ``detect``, claim none unless it is that database."""
    recordings = _matches(layout.recordings, files)
    if not recordings:
        return _Claim()
    entries = {path: _entry(layout, path, groups) for path, groups in recordings.items()}
    if layout.name == "bids":
        return _claim_bids(layout, files, entries, detect=detect)
    hypnograms, orphans = _attach_hypnograms(layout, files, recordings, entries)
    if detect:
        entries = _recognised(layout, entries)
        if not entries:
            return _Claim()
    claim = _Claim(problems=[*map(unpaired, orphans)], files={*entries, *orphans})
    claim.files.update(path for path, owners in hypnograms.items() if owners & entries.keys())
    if layout.ignore and len(entries) == len(recordings):
        claim.files.update(_matches(layout.ignore, files))
    return _with_nights(claim, layout, entries.values())


def _claim_bids(
    layout: Layout, files: Sequence[Path], entries: dict[Path, NightFiles], *, detect: bool
) -> _Claim:
    """BIDS pairs by entities, and its tables of events may hold stages or only marks."""
    tables = [path for pattern in layout.schemes for path in _matches(pattern, files)]
    problems = pair_events(tables, list(entries.values()))
    has_events = any(entry.scorings or entry.doubtful for entry in entries.values())
    if detect and not has_events and all(isinstance(each, Unpaired) for each in problems):
        return _Claim()
    claim = _Claim(problems=problems, files={*entries, *tables})
    claim.files.update(_matches(layout.ignore or "", files))
    return _with_nights(claim, layout, without_unscored_kinds(list(entries.values())))


def _with_nights(claim: _Claim, layout: Layout, entries: Iterable[NightFiles]) -> _Claim:
    for entry in entries:
        path = entry.recording
        try:
            details = layout.details(path) if layout.details else {}
            for name in details:
                check_choice(f"A detail of the layout {layout.name!r}", name, _DETAILS)
            claim.entries.append(replace(entry, **details))
        except SleepzooError as error:
            claim.problems.append(describe(path.name, error))
    return claim


def _matches(pattern: str, files: Sequence[Path]) -> dict[Path, Groups]:
    return {path: groups for path in files if (groups := match_path(pattern, path)) is not None}


def _entry(layout: Layout, recording: Path, groups: Groups) -> NightFiles:
    fields = {"stem": recording.stem, **groups}
    return NightFiles(
        layout.night.format(**fields),
        layout.subject.format(**fields),
        recording,
        database=layout.name,
        population=layout.population,
        aliases=layout.aliases,
        mains=layout.mains,
        any_length=layout.any_length,
    )


def _attach_hypnograms(
    layout: Layout,
    files: Sequence[Path],
    recordings: dict[Path, Groups],
    entries: dict[Path, NightFiles],
) -> tuple[dict[Path, set[Path]], list[Path]]:
    """Fill in the scorings. Return each hypnogram's recordings, and those that have none."""
    owners: dict[Path, set[Path]] = {}
    for pattern, scheme in layout.schemes.items():
        hypnograms = _matches(pattern, [path for path in files if path not in owners])
        if not hypnograms:
            continue
        shared = next(iter(hypnograms.values())).keys() & next(iter(recordings.values())).keys()
        by_key = defaultdict(list)
        for path, groups in recordings.items():
            if path.suffix.lower() != ".npz":  # Those are cut, so only their own stages fit.
                by_key[tuple(groups[name].casefold() for name in shared)].append(path)
        preferred = {path: {each.scorer for each in e.scorings} for path, e in entries.items()}
        for path, groups in hypnograms.items():
            candidates = by_key[tuple(groups[name].casefold() for name in shared)]
            owners[path] = set(nearest(path, candidates) if candidates else ())
            scoring = HypnogramFile(path, groups.get("scorer", ""), scheme, layout.step)
            for owner in owners[path]:
                if scoring.scorer not in preferred[owner]:
                    entries[owner].scorings.append(scoring)
    return owners, [path for path, found in owners.items() if not found]


def _recognised(layout: Layout, entries: dict[Path, NightFiles]) -> dict[Path, NightFiles]:
    """Keep the nights in those folders where at least one night bears the database out."""
    proven = set()
    for path, entry in entries.items():
        paired = entry.scorings or not layout.schemes or path.suffix.lower() in (".h5", ".npz")
        if path.parent not in proven and paired and _has_marker(layout, entry):
            proven.add(path.parent)
    if proven and not layout.marker:
        return entries
    return {path: entry for path, entry in entries.items() if path.parent in proven}


def _has_marker(layout: Layout, entry: NightFiles) -> bool:
    if not layout.marker:
        return True
    texts = [entry.recording.as_posix()]
    with suppress(OSError, SleepzooError), collect_warnings():
        for scoring in entry.scorings[:1]:
            with scoring.path.open("rb") as file:
                head = decode(file.read(_MARKER_BYTES))
            texts += [scoring.path.name, head]
        texts += read_recording(entry.recording).labels
    return any(re.search(layout.marker, text, re.IGNORECASE) for text in texts)
